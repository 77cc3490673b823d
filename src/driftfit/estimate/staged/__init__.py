"""Sensitivity-guided stages: Juillet, Bos, Gaudichon, Tomé and Fouillet, Parameter Estimation for
Linear Compartmental Models (2009).

Small nested fits narrow the box. The last stage is a multistart of everything in that box, and each
of its starts ends in the original one.
"""
