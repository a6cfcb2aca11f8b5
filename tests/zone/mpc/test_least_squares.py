import numpy as np
import pytest

from zonewatt_zone.mpc.least_squares import LeastSquares, Moments
from zonewatt_zone.mpc.parameters import COUNT, FIXED, priors_for
from zonewatt_zone.mpc.sources import lag_matrix

YES = np.array([True])


def test_moments_are_stored_as_an_upper_triangle_with_the_heat_last():
    sample = np.arange(1.0, COUNT + 2)
    moments = Moments.zeros(1)
    moments.add_sample(sample[None, :-1], sample[-1:])
    stored = moments.stored(0)
    assert stored == np.outer(sample, sample)[np.triu_indices(COUNT + 1)].tolist()

    loaded = Moments.zeros(1)
    assert loaded.load(0, stored)
    assert np.array_equal(loaded.information, moments.information)
    assert np.array_equal(loaded.with_heat, moments.with_heat)
    assert np.array_equal(loaded.heat_squared, moments.heat_squared)


def test_an_earlier_releases_moments_have_nothing_for_equipment_and_other_lists_are_refused():
    moments = Moments.zeros(1)
    assert not moments.load(0, [1.0] * 10)
    assert moments.load(0, [1.0] * 276)
    assert moments.with_heat[0].tolist() == [1] * FIXED + [0] * 3
    assert moments.heat_squared[0] == 1


def test_a_sample_counts_only_once_it_is_confirmed():
    priors = priors_for(900, YES)
    fit = LeastSquares(priors, 900)
    fit.add_sample(YES, np.ones((1, COUNT)), np.ones(1))
    fit.discard(YES)
    fit.confirm(YES)
    assert fit.solve(0)
    assert fit.parameters == pytest.approx(priors.guess)

    fit.add_sample(YES, np.ones((1, COUNT)), np.ones(1))
    assert fit.sampled_s[0] == 0
    fit.confirm(YES)
    assert fit.sampled_s[0] == 900


def test_a_lag_that_halves_goes_half_way_in_each_step():
    first_output_and_inputs = np.array([8.0, 0, 0, 4])
    assert (lag_matrix(0.5, 3) @ first_output_and_inputs).tolist() == [4, 2, 3]
