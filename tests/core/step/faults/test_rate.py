import numpy as np
import pytest

from zonewatt.step.faults.rate import RateCheck, Reach


class Sensor:
    def __init__(self, *readings_c):
        self.check = RateCheck(np.array([np.nan]), np.array([np.nan]), np.zeros(1))
        self.time_s = 0.0
        for temp_c in readings_c:
            self.reads(temp_c)

    def reads(
        self, temp_c, after_s=60, down_k=0.0, up_k=0.0, kept_at_c=np.nan, just_released=False, to_band_k=0.0
    ):
        """Returns whether it is then suspected."""
        self.time_s += after_s
        reach = Reach(np.array([down_k]), np.array([up_k]))
        self.check.take(
            np.array([temp_c]),
            np.array([self.time_s]),
            reach,
            np.array([just_released]),
            np.array([to_band_k]),
        )
        self.check.wait(after_s, np.array([kept_at_c]))
        return bool(self.check.is_suspected[0])


@pytest.mark.parametrize(("temp_c", "is_jump"), [(22.0, False), (22.1, True), (18.0, False), (17.9, True)])
def test_a_move_of_over_2_k_at_once_is_a_jump(temp_c, is_jump):
    assert Sensor(20.0).reads(temp_c) is is_jump


@pytest.mark.parametrize(("temp_c", "is_jump"), [(25.9, False), (26.1, True)])
def test_each_hour_without_a_reading_allows_2_k_more(temp_c, is_jump):
    assert Sensor(20.0).reads(temp_c, after_s=7200) is is_jump


@pytest.mark.parametrize(("temp_c", "is_jump"), [(26.0, False), (26.2, True), (17.8, True)])
def test_equipment_explains_a_move_in_its_own_direction_alone(temp_c, is_jump):
    assert Sensor(20.0).reads(temp_c, up_k=4) is is_jump


def test_a_slow_sensor_may_show_late_what_the_equipment_did():
    sensor = Sensor(20.0)
    sensor.reads(20.0, up_k=4)
    assert not sensor.reads(25.0)
    assert sensor.reads(29.0)


@pytest.mark.parametrize("zero_c", [0.0, (0 - 32) * 5 / 9])
def test_zero_is_suspected_whatever_the_allowance_and_only_while_it_lasts(zero_c):
    sensor = Sensor(20.0)
    assert sensor.reads(zero_c, after_s=86_400, down_k=50)
    assert not sensor.reads(20.5)


def test_zero_is_believed_in_a_room_that_has_cooled_to_it():
    assert not Sensor(0.3).reads(0.0)


def test_a_sensor_that_has_shifted_stays_suspected_as_it_moves_until_it_jumps_back():
    sensor = Sensor(20.0, 28.0)
    assert sensor.reads(28.4)
    assert not sensor.reads(20.6)


def test_a_dead_sensor_need_come_only_half_of_the_way_back():
    assert not Sensor(20.0, 10.0, 10.0).reads(15.5, up_k=10)


def test_a_room_that_goes_back_as_it_is_released_does_not_clear_its_jump():
    assert Sensor(20.0, 16.0, 15.5).reads(19.5, up_k=4, just_released=True)


def test_a_room_that_cools_as_it_is_released_does_not_clear_a_jump_upward():
    assert Sensor(20.5, 24.9).reads(22.4, down_k=3.5, just_released=True)


@pytest.mark.parametrize(("to_band_k", "stays_suspected"), [(6.0, True), (0.0, False)])
def test_a_room_that_its_own_control_warms_does_not_clear_a_jump_downward(to_band_k, stays_suspected):
    assert Sensor(14.0, 8.2).reads(13.2, up_k=6, to_band_k=to_band_k) is stays_suspected


def test_half_an_hour_near_where_its_room_is_kept_clears_it():
    sensor = Sensor(20.0, 15.0, 16.5, 18.0)
    assert sensor.reads(19.0, after_s=1700, kept_at_c=20.0)
    assert not sensor.reads(19.1, after_s=100, kept_at_c=20.0)


def test_a_day_of_moving_clears_it_and_a_day_of_standing_does_not():
    assert not Sensor(20.0, 28.0).reads(28.1, after_s=86_400)
    assert Sensor(20.0, 28.0).reads(28.0, after_s=86_400)
