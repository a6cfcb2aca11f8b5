import numpy as np
import pytest

from zonewatt.horizon import Moves
from zonewatt.step.timetable import Bands
from zonewatt_zone.mpc.changeover import should_heat
from zonewatt_zone.mpc.comfort import narrowed, over_moves, unconfirmed_back_off_k, with_far_edge_at
from zonewatt_zone.mpc.costs import move_weights
from zonewatt_zone.mpc.thermostats import holding_u

COOLING = np.array([[-1.0]])
ONE_STEP_THEN_THREE = Moves(starts=np.array([0, 1]), lengths=np.array([1, 3]))


def bands_of(low_c, high_c):
    return Bands(np.array([low_c], float), np.array([high_c], float), np.isfinite([low_c]))


def test_a_move_has_its_narrowest_band_and_counts_the_steps_in_which_that_binds():
    comfort = over_moves(bands_of([22, 22, 21, 21], [26, 25, 24, 24]), ONE_STEP_THEN_THREE, COOLING)
    assert comfort.bands.low_c.tolist() == [[22, 22]]
    assert comfort.bands.high_c.tolist() == [[26, 24]]
    assert comfort.binding_steps.tolist() == [[1, 2]]


def test_a_back_off_stops_at_the_middle_and_leaves_an_empty_room_free():
    bands = narrowed(bands_of([20, 22, -np.inf], [26, 23, np.inf]), np.array([[1.0]]))
    assert bands.low_c.tolist() == [[21, 22.5, -np.inf]]
    assert bands.high_c.tolist() == [[25, 22.5, np.inf]]


def test_the_back_off_grows_by_a_kelvin_an_hour_once_a_reading_has_stood_for_half_an_hour():
    assert unconfirmed_back_off_k(np.array([0.0, 1800, 5400])).tolist() == [0, 0, 1]


def test_only_the_far_edge_gives_way_to_the_free_response():
    bands = with_far_edge_at(
        np.array([[19.0, 27]]), bands_of([22, 22], [24, 24]), COOLING, np.array([[True]])
    )
    assert bands.low_c.tolist() == [[19, 22]]
    assert bands.high_c.tolist() == [[24, 24]]


def test_a_change_into_a_long_move_costs_less():
    assert move_weights(10, ONE_STEP_THEN_THREE).tolist() == [10, 5]


def test_holding_a_setting_counts_on_what_earlier_moves_left():
    response = np.array([[[2.0, 0, 0], [1, 2, 0], [1, 1, 2]]])
    assert holding_u(np.array([[0.0, 4, 5]]), response).tolist() == [[0, 2, 1.5]]


@pytest.mark.parametrize(
    ("too_cold_k", "is_heating", "heats"),
    [(1.2, False, False), (1.4, False, True), (0.8, True, True), (0.7, True, False)],
)
def test_a_zone_changes_over_only_for_a_clearly_greater_need(too_cold_k, is_heating, heats):
    outside_k = np.array([[-too_cold_k, 1.0]])
    assert should_heat(outside_k, np.zeros(2), np.ones((1, 2)), np.array([is_heating])).tolist() == [heats]
