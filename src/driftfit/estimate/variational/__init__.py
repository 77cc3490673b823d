"""Inputs of unknown shape, by the calculus of variations.

D. Kaschek and J. Timmer, A Variational Approach to Parameter Estimation in Ordinary Differential
Equations (2012). The best input for given parameters solves a boundary value problem, which takes
the place of the simulation in an ordinary multistart.
"""
