"""Two matrix functions. SciPy has both, and is their oracle, but it would add a third to a zone's memory."""

import numpy as np

from zonewatt.horizon import Floats

#: For a matrix whose norm is under a half, the next term of Taylor's series is below a double's last digit.
_TAYLOR_TERMS = 14
#: Far more than any room needs: this many stand for 2^60 steps.
_MOST_DOUBLINGS = 60
#: A relative change that is only rounding.
_CONVERGED = 1e-14


def exponential(matrix: Floats) -> Floats:
    """By scaling and squaring: Taylor's series for a small fraction of the matrix, squared back up."""
    norm = np.abs(matrix).sum(axis=1).max()
    _, exponent = np.frexp(norm)
    halvings = max(int(exponent) + 1, 0)
    scaled = matrix / 2.0**halvings
    identity = np.eye(len(matrix))
    series = identity
    for term in range(_TAYLOR_TERMS, 0, -1):
        series = identity + scaled @ series / term
    return np.asarray(np.linalg.matrix_power(series, 2**halvings))


def steady_covariance(a: Floats, process_noise: Floats, sensor_variance: float) -> Floats:
    """Of a Kalman filter's prediction, where x+ = a x and only the first state is measured.

    This is the doubling algorithm: each pass doubles the number of steps of the Riccati recursion.
    """
    transition = a.T
    information = np.zeros_like(a)
    information[0, 0] = 1 / sensor_variance
    covariance = process_noise
    for _ in range(_MOST_DOUBLINGS):
        damping = np.linalg.inv(np.eye(len(a)) + information @ covariance)
        increase = transition.T @ covariance @ damping @ transition
        covariance = covariance + increase
        information = information + transition @ damping @ information @ transition.T
        transition = transition @ damping @ transition
        if np.abs(increase).max() <= _CONVERGED * np.abs(covariance).max():
            break
    return covariance
