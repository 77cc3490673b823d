"""The refit of a model whose states are driven by noise, with given weights or estimated ones.

A. Sommer, Numerical Methods for Parameter Estimation in Dynamical Systems with Noise, dissertation,
Heidelberg University, chapters 5 and 6.
"""
