"""A host's clock that jumps."""

from datetime import timedelta

import pytest

from tests.gateway.bench import Bench
from tests.gateway.test_failing_safe import POWER, heated
from tests.gateway.test_machine import CAP_POINT, wired
from zonewatt.step.timetable import Timetable
from zonewatt_gateway.clock import SteadyClock
from zonewatt_gateway.field.driver import Reading
from zonewatt_gateway.forecast import Forecaster

YEAR_S = 365 * 86_400


def errors_s(*offsets_s):
    """How far the building's clock is out at each half minute, while the host's is out by these."""
    now = {"monotonic": 0.0, "wall": 1e9}
    clock = SteadyClock(lambda: now["wall"], lambda: now["monotonic"])
    found = []
    for offset_s in offsets_s:
        now["monotonic"] += 30
        now["wall"] = 1e9 + now["monotonic"] + offset_s
        found.append(clock().timestamp() - 1e9 - now["monotonic"])
    return found


@pytest.mark.parametrize("jump_s", [3600, YEAR_S, -3600])
def test_a_jump_is_ignored_unless_it_lasts_a_minute(jump_s):
    assert errors_s(0, jump_s, jump_s, 0, 0, 0) == [0] * 6
    assert errors_s(0, jump_s, jump_s, jump_s) == [0, 0, 0, jump_s]


def test_a_clock_that_is_set_back_makes_no_dead_sensor_fresh_again():
    bench = Bench(wired(temp={"stale_s": 1000}))
    bench.step(a=26, b=26)
    for _ in range(2):
        bench.step(b=26)
    assert "'a temp' has been silent" in bench.notices
    bench.time -= timedelta(hours=5)
    bench.step(b=26)
    assert "'a temp' has been silent" in bench.notices


def test_a_sensor_that_dies_as_the_clock_is_set_back_is_missed_in_its_usual_time():
    bench = Bench(wired(temp={"stale_s": 1000}))
    bench.step(a=26, b=26)
    bench.time -= timedelta(hours=5)
    for _ in range(3):
        bench.step(b=26)
    assert "'a temp' has been silent" in bench.notices


def test_the_gateway_is_told_of_a_jump_as_it_is_taken_up():
    now = {"monotonic": 0.0, "wall": 1e9}
    clock = SteadyClock(lambda: now["wall"], lambda: now["monotonic"])
    jumps_s = []
    clock.on_jump = jumps_s.append
    for now["monotonic"] in (30, 60, 90, 120):
        now["wall"] = 1e9 + now["monotonic"] + 3600
        clock()
    assert jumps_s == [3600]


def jump(bench, seconds):
    bench.time += timedelta(seconds=seconds)
    bench.gateway.note_jump(seconds)
    bench.settle()


def run_for(bench, minutes, **payloads):
    for _ in range(minutes):
        bench.time += timedelta(minutes=1)
        bench.say(**payloads)
        bench.settle()


def test_a_clock_that_is_set_forward_makes_no_reading_stale():
    bench = Bench(wired(gateway={"cap": CAP_POINT}))
    bench.step(a=26, b=26, others=4)
    jump(bench, YEAR_S)
    assert (bench.meter.cap_w, "silent" in bench.notices) == (1000, False)


@pytest.mark.slow
def test_a_clock_that_is_set_forward_cuts_no_relays_rest_short():
    site = heated({"kind": "switch"}, [1], zone={"on_off": {"min_on_s": 60, "min_off_s": 600}})
    bench = Bench(site)
    written = []
    for step, is_open in enumerate([0, 0, 1]):
        bench.step(a=18 + step / 10, a_window=is_open)
        written.append(bench.written["a"])
    bench.say(a_window=0)
    jump(bench, 3600)
    for _ in range(2):
        run_for(bench, minutes=8, a=18.1)
        written.append(bench.written["a"])
    assert written[1:] == [1, 0, 0, 1]


def run_metered(bench, minutes, meter_w):
    for minute in range(minutes):
        run_for(bench, minutes=1, a=21, a_window=0, meter=meter_w + minute % 2)


def month_peak_w(bench):
    (charge,) = bench.gateway.conductor.peaks.status(bench.time).charges
    return charge.peak_w


def billed():
    tariff = {"demand_charges": [{"price": 10}]}
    return heated(POWER, [1], gateway={"meter": {"topic": "meter"}}, tariff=tariff, cap_covers="building")


@pytest.mark.slow
@pytest.mark.parametrize("jump_s", [-3600, -600, 420])
def test_a_moments_power_at_a_jump_is_not_taken_for_the_months_peak(jump_s):
    bench = Bench(billed())
    run_metered(bench, 140, 2000)
    bench.say(meter=20_000)
    bench.settle()
    jump(bench, jump_s)
    bench.say(meter=20_000)
    bench.settle()
    run_metered(bench, 40, 2000)
    assert month_peak_w(bench) == pytest.approx(2000, abs=1)


@pytest.mark.slow
def test_nor_is_it_at_a_start_with_the_clock_behind():
    before = Bench(billed())
    run_metered(before, 140, 2000)
    bench = Bench(before.site, before.saved[-1], time=before.time - timedelta(hours=1))
    bench.say(a=21, a_window=0, meter=20_000)
    bench.settle()
    run_metered(bench, 40, 2000)
    assert month_peak_w(bench) == pytest.approx(2000, abs=1)


def test_a_retained_cap_that_is_dated_ahead_is_of_unknown_age():
    site = wired(gateway={"cap": CAP_POINT | {"field": "kw", "time_field": "at"}})
    bench = Bench(site)
    bench.step(a=26, b=26)
    ahead = bench.time + timedelta(hours=1)
    bench.events.append(Reading(site.gateway.cap, 1.0, retained=True, stamp=ahead.isoformat()))
    bench.step(a=26, b=26)
    assert bench.meter.cap_w == CAP_POINT["safe_w"]


def test_a_clock_that_is_ahead_for_a_step_leaves_the_day_before_in_the_forecast():
    site = wired()
    forecaster = Forecaster(site, Timetable(site))
    for step in range(96):
        forecaster.over_horizon(site.time_of(step), 10.0 + step % 2, 0.0)
    forecaster.over_horizon(site.time_of(96) + timedelta(days=365), 10.0, 0.0)
    forecast, _ = forecaster.over_horizon(site.time_of(96), 10.0, 0.0)
    assert forecast.outdoor_c[:4].tolist() == [10, 11, 10, 11]
