"""The covariance that noise builds up in a linear system: Q' = J Q + Q J' + B, from Q = 0.

J is constant over each piece of an interval. A Taylor series gives Q and the propagator P over a
tiny step, and Q <- Q + P Q P', P <- P P doubles that step, which is stable however stiff J is.
"""

import math

import numpy as np
from scipy.linalg import matrix_balance

from driftfit.numerics.arrays import Floats, Indices

_TERMS = 6


def noise_propagation(jacobians: Floats, lengths: Floats, noisy: Indices) -> tuple[Floats, Floats]:
    """From J (intervals, pieces, n, n) to Q (noisy, intervals, n, n) and P (intervals, n, n).

    Each Q is for a unit diffusion of one noisy state.
    """
    pieces, n = jacobians.shape[1:3]
    steps = (lengths / pieces)[:, None, None, None]
    fastest = float(np.abs(jacobians * steps).sum(axis=3).max(initial=0.0))
    doublings = min(max(math.ceil(math.log2(20 * fastest + 1e-300)), 0), 200)
    steps = steps / 2**doublings
    a = jacobians * steps
    propagator = power = np.broadcast_to(np.eye(n), a.shape)
    source = np.eye(n)[noisy, :, None] * np.eye(n)[noisy, None, :]
    covariance = term = source[:, None, None] * steps * np.ones(a.shape)
    for order in range(1, _TERMS):
        power, half = a @ power / order, a @ term / (order + 1)
        term = half + half.swapaxes(-1, -2)
        propagator, covariance = propagator + power, covariance + term
    covariance, propagator = _doubled(covariance, propagator, doublings)
    total, whole = covariance[:, :, 0], propagator[:, 0]
    for piece in range(1, pieces):
        carry = propagator[:, piece]
        total = carry @ total @ carry.swapaxes(-1, -2) + covariance[:, :, piece]
        whole = carry @ whole
    return total, whole


def _doubled(covariance: Floats, propagator: Floats, doublings: int) -> tuple[Floats, Floats]:
    """From Q and P over one step to those over 2^doublings steps."""
    for _ in range(doublings):
        covariance = covariance + propagator @ covariance @ propagator.swapaxes(-1, -2)
        propagator = propagator @ propagator
    return covariance, propagator


def euler_spread_error(
    jacobian: Floats, noisy: Indices, step: float, span: float, implicit: bool
) -> float:
    """The largest share by which Euler's scheme misses a standard deviation that one noise causes.

    That is after `span`, or after three e-foldings if the system is unstable.
    """
    if not np.isfinite(jacobian).all():
        return 0.0
    jacobian = matrix_balance(jacobian, permute=False)[0]
    growth = float(np.linalg.eigvals(jacobian).real.max())
    horizon = min(span, 3 / growth) if growth > 0 else span
    doublings, identity = math.ceil(math.log2(max(horizon / step, 1.0))), np.eye(len(jacobian))
    with np.errstate(all="ignore"):
        length = np.array([step * 2.0**doublings])
        exact = noise_propagation(jacobian[None, None], length, noisy)[0][:, 0]
        change = step * jacobian
        propagator = np.linalg.pinv(identity - change) if implicit else identity + change
        entering = (propagator if implicit else identity).T[noisy]
        covariance = step * entering[:, :, None] * entering[:, None, :]
        covariance = _doubled(covariance, propagator.astype(float), doublings)[0]
        own, exact = (np.diagonal(q, axis1=1, axis2=2) for q in (covariance, exact))
        reached = exact > 1e-12 * exact.max(axis=1, keepdims=True)
        errors = np.abs(np.sqrt(own[reached] / exact[reached]) - 1)
    return float(np.nan_to_num(errors, nan=np.inf).max(initial=0.0))
