"""Kernels that know only arrays."""
