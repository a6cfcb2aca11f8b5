import numpy as np

from zonewatt.step.faults.flatline import FlatlineCheck
from zonewatt.step.faults.residual import Residual

STEP_S = 900
HEATING = np.ones(1)


class Sensor:
    def __init__(self, edge_c=20.0):
        self.check = FlatlineCheck(np.array([20.0]), *np.zeros((3, 1)))
        self._edge = np.array([edge_c])

    def step(self, temp_c=20.0, unshown_k=0.0, planned=True, powered=True):
        self.check.take(np.array([temp_c]))
        residual = Residual(np.array([unshown_k]), np.array([planned]), np.array([powered]))
        self.check.end_step(STEP_S, residual, HEATING, self._edge)

    def steps_until_suspected(self, **step):
        for count in range(1, 200):
            self.step(**step)
            if self.check.is_suspected[0]:
                return count
        return None


def test_a_still_reading_is_suspected_once_its_room_should_have_moved_by_1_5_k():
    assert Sensor().steps_until_suspected(unshown_k=0.4) == 4


def test_so_is_one_whose_room_should_have_left_its_band():
    assert Sensor().steps_until_suspected(unshown_k=-0.4, powered=False) == 4


def test_one_whose_room_coasts_within_its_band_is_not():
    assert Sensor(edge_c=15).steps_until_suspected(unshown_k=-0.02, powered=False) is None


def test_with_nothing_expected_a_powered_room_may_be_still_for_a_day():
    assert Sensor().steps_until_suspected() * STEP_S == 86_400 + STEP_S


def test_without_a_plan_it_may_be_still_for_two_hours():
    assert Sensor().steps_until_suspected(planned=False) * STEP_S == 7200


def test_a_room_whose_power_is_not_known_is_not_judged():
    assert Sensor().steps_until_suspected(unshown_k=np.nan) is None


def test_it_is_called_stuck_45_minutes_after_it_is_suspected_and_any_move_clears_it():
    sensor = Sensor()
    sensor.steps_until_suspected(unshown_k=2)
    stuck = []
    for _ in range(3):
        sensor.step(unshown_k=np.nan)
        stuck.append(bool(sensor.check.is_stuck[0]))
    assert stuck == [False, False, True]
    sensor.step(temp_c=20.1)
    assert not sensor.check.is_suspected[0]


def test_a_last_digit_that_flickers_is_no_move_and_is_not_passed_on():
    sensor = Sensor()
    for temp_c in (20.01, 20.0, 20.01, 20.0):
        sensor.step(temp_c, unshown_k=0.4)
    assert sensor.check.is_suspected[0]
    assert sensor.check.take(np.array([20.01]))[0] == 20.0
