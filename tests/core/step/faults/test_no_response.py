import numpy as np

from zonewatt.step.faults.no_response import NoResponseCheck, Response

STEP_S = 900
EDGE = np.array([20.0])


def after(*steps, check=None):
    """Each step is the reading that it ends on, and the gain that was expected of it."""
    check = check or NoResponseCheck(1)
    for room, expected_gain_k in steps:
        check.take(np.array([room]), EDGE)
        check.end_step(STEP_S, np.array([expected_gain_k]))
    return check


def left():
    return after((17.0, 0.0), (17.0, 2.0), (16.9, 2.0))


def test_a_room_that_shows_none_of_3_k_in_half_an_hour_is_left_to_itself():
    assert left().state[0] == Response.RELEASED


def test_one_step_is_not_enough_however_much_was_expected():
    assert after((17.0, 0.1), (17.0, 0.1), (17.0, 9.0)).state[0] == Response.TRUSTED


def test_a_single_tick_of_a_coarse_sensor_is_a_response():
    assert after((17.0, 0.0), (17.0, 2.0), (17.5, 2.0)).state[0] == Response.TRUSTED


def test_a_room_of_which_no_gain_is_expected_may_stay_short():
    assert after(*[(17.0, 0.0)] * 96).state[0] == Response.TRUSTED


def test_a_room_in_its_band_is_not_judged():
    assert after(*[(19.8, 2.0)] * 8).state[0] == Response.TRUSTED


def test_one_that_was_left_is_trusted_when_it_is_back_in_its_band():
    assert after((19.0, np.nan), check=left()).state[0] == Response.RELEASED
    assert after((19.8, np.nan), check=left()).state[0] == Response.TRUSTED


def test_it_is_given_power_again_after_three_hours_and_trusted_if_it_then_gains():
    assert after(*[(16.0, np.nan)] * 11, check=left()).state[0] == Response.RELEASED
    retried = after(*[(16.0, np.nan)] * 12, check=left())
    assert retried.state[0] == Response.RETRIED
    assert after((16.5, 3.0), check=retried).state[0] == Response.TRUSTED


def test_it_is_left_again_if_it_does_not():
    assert after(*[(16.0, np.nan)] * 12, (16.0, 3.0), (16.1, 3.0), check=left()).state[0] == Response.RELEASED
