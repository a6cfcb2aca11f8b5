"""Two matrix functions. SciPy has both, and is their oracle, but it would add a third to a zone's memory."""

import numpy as np

from zonewatt.horizon import Floats

_TERMS, _MOST_DOUBLINGS = 14, 60


def exponential(matrix: Floats) -> Floats:
    """By Taylor's series for a small fraction of it, squared back up."""
    halvings = max(int(np.frexp(np.abs(matrix).sum(axis=1).max())[1]) + 1, 0)
    small, result = matrix / 2.0**halvings, (identity := np.eye(len(matrix)))
    for term in range(_TERMS, 0, -1):
        result = identity + small @ result / term
    return np.asarray(np.linalg.matrix_power(result, 2**halvings))


def steady_covariance(a: Floats, drift: Floats, noise: float) -> Floats:
    """Of a Kalman filter's prediction, where the first state is measured with this variance. Each pass of the
    loop doubles the number of steps of the Riccati recursion."""
    a, seen, covariance = a.T, np.zeros_like(a), drift
    seen[0, 0] = 1 / noise
    for _ in range(_MOST_DOUBLINGS):
        damped = np.linalg.inv(np.eye(len(a)) + seen @ covariance)
        more = a.T @ covariance @ damped @ a
        a, seen, covariance = a @ damped @ a, seen + a @ damped @ seen @ a.T, covariance + more
        if np.abs(more).max() <= 1e-14 * np.abs(covariance).max():
            break
    return covariance
