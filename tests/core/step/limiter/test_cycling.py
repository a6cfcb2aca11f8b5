"""Units of 1 kW that are comfortable at 23.5 °C, and are told to wait with 29 °C."""

from functools import partial

import numpy as np
import pytest

from tests.support.limiter import COMFORT_C, WAIT_C, Limiter, zone
from zonewatt.messages import Hold
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt_workbench.baselines.thermostats import Unplanned

RUN, WAIT = COMFORT_C, WAIT_C


def units(*priorities, resume=None, each=None, **changes):
    return Limiter([zone("cycling", priority, **each or {}) for priority in priorities], resume, **changes)


def running(limiter):
    return limiter.limiter.run_times.running.tolist()


def test_units_are_admitted_by_priority_while_the_budget_lasts():
    limiter = units(3, 1, 2, cap_w=2500)
    assert limiter.setpoints_c([28, 25, 25], meter_w=0) == [WAIT, RUN, RUN]
    assert limiter.reasons == ["cap", "comfort", "comfort"]


def test_the_other_loads_come_off_the_budget_and_export_adds_to_it():
    assert units(1, 2, cap_w=2500, cap_covers="building").setpoints_c(meter_w=1000) == [RUN, WAIT]
    assert units(1, 2, cap_w=500, cap_covers="building").setpoints_c(meter_w=-2000) == [RUN, RUN]


def test_a_satisfied_unit_takes_nothing_and_is_left_alone():
    limiter = units(1, 2, cap_w=1500)
    assert limiter.setpoints_c([22.5, 25], meter_w=0) == [RUN, RUN]
    assert limiter.reasons == ["satisfied", "comfort"]


@pytest.mark.parametrize(("first_c", "second_c"), [(21.8, WAIT), (21.0, RUN)], ids=["near", "far"])
def test_power_is_kept_for_a_unit_that_is_set_by_hand_while_its_room_is_near_that_set_point(
    first_c, second_c
):
    limiter = units(1, 2, cap_w=1500)
    limiter.targets = limiter.targets.fixed_at(np.array([22.0, np.nan]))
    assert limiter.setpoints_c([first_c, 25], meter_w=0) == [22, second_c]


def test_in_shadow_mode_a_unit_that_runs_on_is_still_said_to_wait_for_the_cap():
    limiter = units(1, cap_w=0, kind=partial(DemandLimiter, live=False))
    for _ in range(6):
        limiter.standing_c = np.array([np.nan])
        limiter.update(meter_w=1000, stage=1)
    assert limiter.reasons == ["cap"]
    assert limiter.command.setpoint_c.tolist() == [WAIT]


def test_a_unit_that_waits_starts_once_the_window_has_saved_enough_for_it():
    limiter = units(1, 2, cap_w=1700)
    limiter.update(meter_w=0)
    second_c = [limiter.setpoints_c(meter_w=1000)[1] for _ in range(5)]
    assert second_c == [WAIT] * 4 + [RUN]


def test_a_unit_that_runs_goes_on_until_its_share_of_the_window_is_used():
    limiter = units(1, 2, cap_w=1520, resume=Checkpoint(switches={"a": [1, 0], "b": [1, 0]}))
    second_c = [limiter.setpoints_c(meter_w=2000)[1] for _ in range(8)]
    assert second_c == [RUN] * 7 + [WAIT]


def test_limits_come_before_comfort_and_comfort_before_precooling():
    limiter = units(1, 2, 3, cap_w=2500)
    limiter.want(precool=[21.5, RUN, RUN], limit=27)
    assert limiter.setpoints_c([22.5, 25, 27.5], meter_w=0) == [RUN] * 3
    assert limiter.reasons == ["cap", "comfort", "limit"]


def test_a_unit_precools_where_there_is_room_and_waits_no_further_back_than_its_limit():
    limiter = units(1, 2, cap_w=2500)
    limiter.want(precool=[21.5, RUN], limit=27)
    assert limiter.setpoints_c([22.5, 25], meter_w=0) == [21.5, RUN]
    limiter.cap_w = 0
    assert limiter.setpoints_c([22.5, 25], meter_w=0, stage=0) == [RUN, 27]


def test_a_falling_cap_never_cuts_a_minimum_run_time():
    limiter = units(1)
    limiter.update(meter_w=0)
    limiter.cap_w = 0
    setpoints_c = [limiter.setpoints_c(meter_w=1000)[0] for _ in range(3)]
    assert limiter.reasons == ["minimum_run"]
    assert setpoints_c + limiter.setpoints_c(meter_w=1000) == [RUN] * 3 + [WAIT]


def test_an_open_window_does_not_cut_one_either():
    limiter = units(1)
    limiter.update(meter_w=0)
    limiter.targets = limiter.targets.under({0: Hold(cause="window", power_w=0)})
    assert [limiter.setpoints_c(meter_w=1000)[0] for _ in range(4)] == [RUN] * 3 + [WAIT]


def test_a_rising_cap_does_not_cut_a_minimum_off_time():
    limiter = units(1, cap_w=0, resume=Checkpoint(switches={"a": [1, 0]}))
    assert limiter.setpoints_c(meter_w=1000) == [WAIT]
    limiter.cap_w = 10_000
    setpoints_c = [limiter.setpoints_c(meter_w=0)[0] for _ in range(5)]
    assert limiter.reasons == ["minimum_off"]
    assert setpoints_c + limiter.setpoints_c(meter_w=0) == [WAIT] * 5 + [RUN]


def test_a_set_point_is_taken_to_act_only_after_its_delay():
    limiter = units(1, each={"output": {"delay_s": 120}})
    limiter.standing_c = np.array([WAIT])
    for _ in range(3):
        limiter.update(meter_w=None)
        limiter.standing_c = np.array([WAIT])
    limiter.standing_c = np.array([RUN])
    seen = []
    for _ in range(3):
        limiter.update(meter_w=None)
        seen += running(limiter)
    assert seen == [False, False, True]


def test_within_the_dead_band_a_step_on_the_meter_tells_which_unit_has_started():
    limiter = Limiter([zone("cycling", rated_w=1000), zone("cycling", rated_w=3000)])
    limiter.update([23.0, 23.0], meter_w=200)
    limiter.update([23.8, 23.9], meter_w=200)
    assert running(limiter) == [False, False]
    limiter.update([23.9, 23.9], meter_w=1150)
    assert running(limiter) == [True, False]


def test_a_running_point_comes_before_what_the_room_suggests():
    limiter = units(1, 1)
    limiter.update(meter_w=0)
    limiter.update([26, 22], meter_w=1000, stage=[0, 1])
    assert running(limiter) == [False, True]


def test_a_unit_of_two_stages_counts_with_one_near_its_set_point():
    limiter = units(1, each={"on_off": {"stages": 2}, "rated_w": 2000}, cap_w=1500)
    assert limiter.setpoints_c(24.0, meter_w=0) == [RUN]
    limiter = units(1, each={"on_off": {"stages": 2}, "rated_w": 2000}, cap_w=1500)
    assert limiter.setpoints_c(26.0, meter_w=0) == [WAIT]


@pytest.mark.parametrize(("standing_c", "first_c"), [(28.0, RUN), (RUN, WAIT)], ids=["obeys", "does not"])
def test_a_unit_that_does_not_obey_is_counted_first(standing_c, first_c):
    limiter = units(1, 2, cap_w=1200, resume=Checkpoint(switches={"b": [1, 0]}))
    limiter.want(comfort=[RUN, 28], precool=[RUN, 28])
    limiter.update([22, 25], meter_w=1000)
    limiter.standing_c = np.array([RUN, standing_c])
    assert limiter.setpoints_c([25, 25], meter_w=1000, stage=[0, 1])[0] == first_c


def test_a_heat_pump_climbs_in_stages_that_never_call_its_resistance_heat():
    limiter = units(1, each={"on_off": {"aux_heat_k": 1.5}}, mode="heating")
    limiter.want(comfort=21.5, precool=21.5)
    rooms_c = np.arange(160, 215) / 10
    setpoints_c = np.array([limiter.setpoints_c(temp_c, meter_w=1000, stage=1)[0] for temp_c in rooms_c])
    assert (setpoints_c - rooms_c).max() <= 1.3 + 1e-9
    assert (setpoints_c > rooms_c).all()
    assert len(set(setpoints_c)) <= 7


def test_a_circuit_counts_every_unit_that_is_free_to_start_and_hands_over_only_when_one_has_surely_stopped():
    limiter = units(1, 2, each={"circuit": "roof"}, circuits={"roof": {"cap_w": 1500}})
    for _ in range(5):
        setpoints_c = limiter.setpoints_c([22, 25], meter_w=None, stage=0)
    assert setpoints_c == [WAIT, RUN]
    handover = [limiter.setpoints_c([25, 25], meter_w=None, stage=0) for _ in range(4)]
    assert handover == [[WAIT, WAIT]] * 3 + [[RUN, WAIT]]
    assert limiter.reasons == ["comfort", "circuit"]


@pytest.mark.parametrize("meter", [True, False], ids=["silent", "none"])
def test_without_a_meter_the_units_whose_ratings_fit_are_served(meter):
    assert units(1, 2, 3, cap_w=2500, meter=meter).setpoints_c() == [RUN, RUN, WAIT]


def test_a_meter_that_fails_leaves_room_for_the_other_loads_as_they_were():
    limiter = units(1, 2, cap_w=4500, cap_covers="building", meter={"topic": "meter", "stale_s": 60})
    limiter.update([22, 22], meter_w=3000)
    limiter.update([22, 22])
    assert limiter.setpoints_c([25, 25]) == [RUN, WAIT]
    assert not limiter.command.budget.carries_over


def test_all_kinds_of_equipment_share_one_ranking():
    zones = [zone("cycling", 1), zone("relay", 2), zone("watts", 3), zone("cycling", 4)]
    limiter = Limiter(zones, cap_w=2500 / 0.99)
    limiter.want(request_w=[0, 1000, 1000, 0])
    command = limiter.update(meter_w=0)
    assert command.power_w == pytest.approx([0, 1000, 500, 0])
    assert command.setpoint_c[[0, 3]].tolist() == [RUN, WAIT]


def test_the_baseline_unplanned_is_the_same_limiter_with_no_precooling():
    limiter = units(1, 2, cap_w=1500, kind=Unplanned)
    limiter.want(precool=21.5)
    assert limiter.setpoints_c([22.5, 25], meter_w=0) == [RUN, RUN]
    assert limiter.reasons == ["satisfied", "comfort"]


def test_minimum_times_outlive_a_restart():
    switched_s = units(1).time_s - 60
    limiter = units(1, 2, cap_w=0, resume=Checkpoint(switches={"a": [1, switched_s], "b": [1, 0]}))
    assert limiter.setpoints_c(meter_w=2000) == [RUN, WAIT]
    limiter = units(1, 2, resume=Checkpoint(switches={"a": [0, switched_s]}))
    assert limiter.setpoints_c(meter_w=0) == [WAIT, RUN]


def test_a_room_past_the_end_of_its_range_runs_there_and_gets_no_more_until_it_is_admitted():
    limiter = units(1, 3, cap_w=1500)
    assert limiter.setpoints_c([25, 29.6], meter_w=0) == [RUN, WAIT]
    assert limiter.reasons == ["comfort", "cap"]


def test_a_command_that_is_on_its_way_is_not_taken_back_and_its_minimum_run_is_counted():
    limiter = units(1, each={"output": {"delay_s": 120}})
    assert limiter.setpoints_c(meter_w=0, stage=0) == [RUN]
    limiter.cap_w = 0
    assert limiter.setpoints_c(meter_w=0, stage=0) == [RUN]
    assert limiter.command.claims.committed_w == pytest.approx([1000 * 180 / 840])
