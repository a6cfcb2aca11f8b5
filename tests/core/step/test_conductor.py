from dataclasses import replace

import numpy as np
import pytest

from tests.support.messages import plan, tick
from tests.support.sites import make_site
from zonewatt.messages import Settings, Status
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.conductor import Conductor, Rooms

SITE = make_site()


@pytest.fixture
def conductor():
    conductor = Conductor(SITE, Checkpoint())
    for zone in "abc":
        conductor.handle(Status(service=f"zone-{zone}", online=True, zones=[zone], instance=zone))
    return conductor


def begin(conductor, step, temp_c=26.0):
    return conductor.open(
        step, SITE.time_of(step), tick(SITE, step).forecast, Rooms(np.full(3, temp_c), np.zeros(3))
    )[0]


def test_when_every_zone_jumps_to_full_demand_the_cap_holds(conductor):
    begin(conductor, 0)
    for zone in "abc":
        conductor.handle(plan(SITE, 0, zone, 1e6 if zone == "b" else 1000))
    assert conductor.complete
    meter = conductor.close()
    assert meter.request_w.tolist() == [1000, 2000, 1000]
    assert meter.power_w == pytest.approx([1000, 500, 0])


def test_a_zone_with_no_plan_or_a_failed_solver_gets_a_thermostat_and_is_named(conductor):
    begin(conductor, 0)
    conductor.handle(plan(SITE, 0, "a", 100))
    conductor.handle(replace(plan(SITE, 0, "b", 0), fallback="solver_failed"))
    meter = conductor.close()
    assert meter.fallbacks == {"b": "solver_failed", "c": "no_plan"}
    assert meter.power_w == pytest.approx([100, 180 * 2.3, 180 * 2.3])


def test_a_silent_zone_is_waited_for_once_and_is_back_after_any_plan(conductor):
    begin(conductor, 0)
    conductor.handle(plan(SITE, 0, "a", 100))
    conductor.handle(plan(SITE, 0, "b", 100))
    assert not conductor.complete
    conductor.close()
    assert begin(conductor, 1).offline == ["c"]
    conductor.handle(plan(SITE, 1, "a", 100))
    conductor.handle(plan(SITE, 1, "b", 100))
    conductor.handle(plan(SITE, 0, "c", 900))
    assert conductor.complete
    assert conductor.close().fallbacks == {"c": "no_plan"}
    assert begin(conductor, 2).offline == []


def test_a_second_controller_neither_doubles_a_zone_nor_takes_it_offline(conductor, caplog):
    twin = Status(service="zone-a", online=True, zones=["a"], instance="twin")
    conductor.handle(twin)
    begin(conductor, 0)
    for zone, watts in [("a", 100), ("a", 700), ("b", 0), ("c", 0)]:
        conductor.handle(plan(SITE, 0, zone, watts))
    assert conductor.close().power_w[0] == 100
    conductor.handle(replace(twin, online=False))
    assert begin(conductor, 1).offline == []
    assert "zone a has a second controller" in caplog.text


def test_settings_act_from_the_next_tick_and_an_older_revision_is_ignored(conductor):
    begin(conductor, 0)
    conductor.handle(Settings(revision=5, cap_w=200))
    conductor.handle(Settings(revision=4, cap_w=9000))
    assert conductor.close().cap_w == 1500
    opened = begin(conductor, 1)
    assert (opened.revision, opened.cap_w[0]) == (5, 200)


def test_a_newer_run_on_the_same_broker_does_not_shut_this_one_out_for_good(conductor, caplog):
    conductor.handle(begin(conductor, 0))
    assert conductor.run == 1
    conductor.handle(tick(SITE, 0, run=50))
    assert begin(conductor, 1).run > 50
    assert "another plant or gateway" in caplog.text


@pytest.mark.parametrize(("temp_c", "served_w"), [(26.0, [1000, 500, 0]), (32.2, [1000, 410, 90])])
def test_what_is_essential_is_by_the_guards_own_readings_whatever_a_zone_claims(temp_c, served_w):
    site = make_site(limits={"high_c": 32})
    conductor = Conductor(site, Checkpoint())
    rooms = Rooms(np.array([26.0, 26.0, temp_c]), np.zeros(3))
    conductor.open(0, site.time_of(0), tick(site, 0).forecast, rooms)
    for zone in "abc":
        conductor.handle(replace(plan(site, 0, zone, 1000), essential_w=1000.0 * (zone == "c")))
    assert conductor.close().power_w == pytest.approx(served_w)


def test_a_room_beyond_its_limit_is_served_first_though_its_plan_asks_for_nothing():
    site = make_site(limits={"high_c": 32})
    conductor = Conductor(site, Checkpoint())
    conductor.open(
        0, site.time_of(0), tick(site, 0).forecast, Rooms(np.array([26.0, 26.0, 33.0]), np.zeros(3))
    )
    for zone, watts in {"a": 1000, "b": 1000, "c": 0}.items():
        conductor.handle(plan(site, 0, zone, watts))
    assert conductor.close().power_w == pytest.approx([1000, 500 - 180 * 1.3, 180 * 1.3])


def test_a_run_or_a_revision_that_nothing_could_follow_is_ignored(conductor):
    conductor.handle(tick(SITE, 0, run=2**53))
    conductor.handle(Settings(revision=2**53, cap_w=9000))
    opened = begin(conductor, 0)
    assert (opened.run, opened.revision, opened.cap_w[0]) == (1, 0, 1500)
