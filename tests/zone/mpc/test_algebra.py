import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are

from zonewatt_zone.mpc.algebra import exponential, steady_covariance


@pytest.mark.parametrize("seed", range(20))
def test_both_agree_with_scipy_on_stiff_networks_with_an_offset(seed):
    random, size = np.random.default_rng(seed), 2 + seed
    links = np.triu(10 ** random.uniform(-1, 3, (size, size)), 1)
    flows = links + links.T - np.diag((links + links.T).sum(axis=1) + random.uniform(1, 50, size))
    rates = np.zeros((size + 1, size + 1))
    rates[:size] = (
        np.column_stack((flows, 10 * np.eye(size, 1))) * 900 / 10 ** random.uniform(4, 8, (size, 1))
    )
    a = exponential(rates)
    assert a == pytest.approx(expm(rates), abs=1e-11)
    drift = np.diag([*[0.03**2] * size, 1.0])
    oracle = solve_discrete_are(a.T, np.eye(size + 1, 1), drift, [[0.05**2]])
    assert steady_covariance(a, drift, 0.05**2) == pytest.approx(oracle, rel=1e-6, abs=1e-8)
