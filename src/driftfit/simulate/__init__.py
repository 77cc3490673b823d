"""Compile a model with AMICI, and simulate a problem's experiments and observables."""
