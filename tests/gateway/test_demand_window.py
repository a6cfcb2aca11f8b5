"""The gateway on the meters that buildings have: the window's mean, through gaps, restarts, export and registers."""

import json
from datetime import timedelta
from itertools import count

import pytest

from tests.gateway.bench import Bench
from tests.support.limiter import WAIT_C, site_of, zone
from zonewatt.bus.topics import adapter
from zonewatt.kpis import Scorecard
from zonewatt.messages import DemandWindow, Meter, Summary
from zonewatt.step.checkpoint import Checkpoint

REGISTER = {"topic": "meter", "unit": "kWh"}


class Metered(Bench):
    """Rooms a and b, with units of 3 kW. They are satisfied unless `temp_c` is raised."""

    rounds = 3

    def __init__(self, resume=None, kind="cycling", **changes):
        own = {"cap_covers": "building", "cap_w": 20_000, "strategy": "decentralized", "horizon_steps": 4}
        super().__init__(site_of([zone(kind, 1, 3000), zone(kind, 2, 3000)], **own | changes), resume)
        self.time = self.site.time_of(0)
        self.temp_c = 22.4
        self.told = {Meter: [], Summary: [], DemandWindow: []}

    def record(self, message):
        self.told.get(type(message), []).append(message)

    def wait(self, seconds, every_s=None, **said):
        """The points say this now, and again every so often."""
        interval_s = min(seconds, every_s or 60)
        for passed_s in range(0, seconds, interval_s):
            self.say(a=self.temp_c, b=self.temp_c, **(said if every_s or not passed_s else {}))
            self.settle()
            self.time += timedelta(seconds=min(interval_s, seconds - passed_s))

    def steps(self):
        """The records of those that have ended."""
        self.settle()
        return self.told[Meter]

    def restarted(self, **changes):
        """From its checkpoint as it stands on disk."""
        other = Metered(
            adapter(Checkpoint).validate_json(adapter(Checkpoint).dump_json(self.saved[-1])), **changes
        )
        other.time = self.time
        return other

    def notice(self, kind):
        return " ".join(each.text for each in self.told[Summary][-1].notice_details if each.kind == kind)


def test_a_meter_that_speaks_only_on_change_holds_each_reading_until_the_next():
    building = Metered()
    building.wait(660, meter=1000)
    building.wait(120, meter=9000)
    building.wait(120, meter=1000)
    (step,) = building.steps()
    assert (step.meter_w, step.estimated) == (pytest.approx(2067, abs=1), False)


@pytest.mark.parametrize("every_s", [None, 20], ids=["on change", "every 20 s"])
def test_the_energy_that_a_window_has_used_outlives_a_restart(every_s):
    building = Metered()
    building.wait(420, every_s, meter=11_000)
    building.wait(100, every_s, meter=1000)
    building = building.restarted()
    building.wait(380, every_s, meter=1000)
    assert building.told[DemandWindow][0].used_kwh == pytest.approx((11 * 420 + 100) / 3600)
    (step,) = building.steps()
    assert (step.meter_w, step.estimated) == (pytest.approx(5667, abs=1), False)


def test_it_does_not_outlive_its_own_window():
    building = Metered()
    building.wait(420, meter=11_000)
    building.time += timedelta(hours=2, seconds=480)
    building = building.restarted()
    building.wait(900, meter=1000)
    assert building.steps()[0].meter_w == pytest.approx(1000)


@pytest.mark.slow
def test_a_silence_is_filled_with_the_last_reading_and_marked_and_is_never_the_peak():
    building = Metered(step_s=3600)
    building.wait(1180, 20, meter=3000)
    building.wait(2400)
    building.wait(20, meter=12_000)
    building.wait(3600, 60, meter=2000)
    silent, sound = building.steps()
    assert (silent.meter_w, silent.estimated, silent.metered) == (pytest.approx(3050), True, False)
    assert (sound.estimated, sound.metered) == (False, True)
    scorecard = Scorecard(building.site)
    scorecard.add(silent)
    scorecard.add(sound)
    assert scorecard.kpis().peak_w == pytest.approx(2000)


def test_export_is_no_fault_and_is_headroom_while_it_lasts():
    building = Metered(cap_w=1000)
    building.temp_c = 25.0
    building.wait(60, meter=-8000)
    building.wait(840, 60, meter=-2000)
    assert max(building.written.values()) < 24
    assert building.steps()[0].other_w == pytest.approx(-8000, rel=0.06)
    assert not building.notice("meter_fault")
    building.wait(300, 60, meter=6500)
    assert building.written == {"a": WAIT_C, "b": WAIT_C}


def test_export_is_never_banked():
    building = Metered()
    building.wait(450, 30, meter=-6000)
    building.wait(450, 30, meter=10_000)
    assert building.steps()[0].meter_w == pytest.approx(5000)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cycling", "modulating"])
def test_a_meter_that_fails_leaves_room_for_the_other_loads(kind):
    building = Metered(kind=kind, cap_w=9000, meter={"topic": "meter", "stale_s": 300})
    building.wait(1800, 60, meter=5000)
    building.wait(600)
    building.temp_c = 24.3
    building.wait(1200)
    assert building.written["a"] < 24
    assert building.written["b"] == WAIT_C
    assert "The meter is silent" in building.notice("meter_fault")
    assert building.gateway.conductor.tick.available_w.tolist() == [4000] * 4


def test_three_phases_in_three_fields_are_added_up_before_export_is_left_out():
    building = Metered(meter=[{"topic": "p1", "field": f"l{phase}", "unit": "kW"} for phase in (1, 2, 3)])
    building.wait(900, 60, p1=json.dumps({"l1": 4.0, "l2": -1.5, "l3": 0.5}))
    assert building.steps()[0].meter_w == pytest.approx(3000)


def test_a_phase_that_falls_silent_is_not_taken_for_nothing():
    building = Metered(meter=[{"topic": name, "stale_s": 120} for name in ("l1", "l2")])
    building.wait(300, 60, l1=1000, l2=2000)
    building.wait(600, 60, l1=1000)
    (step,) = building.steps()
    assert (step.meter_w, step.estimated) == (pytest.approx(3000), True)
    assert "'meter.2' has been silent" in building.notice("sensor_silent")


@pytest.mark.slow
@pytest.mark.parametrize(
    "shown_kwh",
    [lambda kwh: 500 + kwh, lambda kwh: (99_998.6 + kwh) % 100_000, lambda kwh: kwh + 500 * (kwh < 1.4)],
    ids=["plain", "rolling over", "reset"],
)
def test_a_register_gives_the_mean_power(shown_kwh):
    building = Metered(meter=REGISTER)
    for half_minutes in range(91):
        building.wait(30, meter=round(shown_kwh(4 * half_minutes / 120), 3))
    assert [step.meter_w for step in building.steps()] == pytest.approx([4000] * 3, rel=0.002)
    assert not any(step.estimated for step in building.steps())


def test_the_registers_of_two_tariffs_are_added_up_though_one_stands_still():
    building = Metered(meter=[{"topic": name, "unit": "Wh"} for name in ("day", "night")])
    for minutes in range(31):
        building.wait(60, day=1000 + 50 * minutes, night=7000)
    assert [step.meter_w for step in building.steps()] == pytest.approx([3000] * 2)


def test_a_register_counts_what_passed_while_the_gateway_was_down():
    building = Metered(meter=REGISTER)
    for minutes in range(4):
        building.wait(60, meter=10 + 0.05 * minutes)
    building.time += timedelta(minutes=4)
    building = building.restarted(meter=REGISTER)
    for minutes in range(8):
        building.wait(60, meter=11.65 + 0.05 * minutes)
    assert building.steps()[0].meter_w == pytest.approx(8000)


@pytest.mark.slow
def test_an_hourly_register_that_repeats_itself_is_spread_over_the_hours_and_named_as_too_rare():
    building = Metered(meter=REGISTER, step_s=3600)
    building.wait(10)
    for kwh in (1000, 1004, 1004):
        building.wait(3600, meter=kwh)
    building.wait(60, meter=1012)
    start_s = building.site.time_of(0).timestamp() + 10
    meter = building.gateway.loop.limiter.meter
    hours_kwh = [
        meter.imported_j(start_s + 3600 * hour, start_s + 3600 * (hour + 1)) / 3.6e6 for hour in range(3)
    ]
    assert hours_kwh == pytest.approx([4, 4, 4])
    assert [step.meter_w for step in building.steps()[1:]] == pytest.approx([4000, 4000])
    assert "too rarely to control by" in building.notice("meter_fault")


@pytest.mark.slow
def test_a_clock_that_moves_on_between_its_readings_loses_no_energy():
    building = Metered()
    calls = count()
    building.gateway._clock = lambda: building.time + timedelta(microseconds=next(calls))
    building.wait(420, 60, meter=11_000)
    building.wait(480, 60, meter=1000)
    assert building.steps()[0].meter_w == pytest.approx(5667, abs=1)


@pytest.mark.slow
def test_the_register_of_a_tariff_that_has_ended_may_fall_silent():
    building = Metered(meter=[{"topic": name, "unit": "Wh", "stale_s": 300} for name in ("day", "night")])
    building.say(night=7000)
    for minutes in range(46):
        building.wait(
            60, **{"day": 50 * minutes} if minutes <= 15 else {"night": 7000 + 100 * (minutes - 15)}
        )
    assert (building.steps()[-1].meter_w, building.steps()[-1].estimated) == (
        pytest.approx(6000, rel=0.02),
        False,
    )


@pytest.mark.slow
def test_a_buildings_meter_in_the_wrong_unit_is_named():
    building = Metered()
    building.temp_c = 24.2
    for minutes in range(46):
        building.wait(60, meter=11 + minutes / 100)
    assert "shows next to nothing" in building.notice("meter_fault")


@pytest.mark.slow
@pytest.mark.parametrize("meter", [{"topic": "meter"}, REGISTER], ids=["drops to nothing", "register stops"])
def test_what_a_meter_showed_while_it_was_failing_is_not_taken_for_the_other_loads(meter):
    building = Metered(meter=meter, cap_w=12_000)
    building.temp_c = 24.2
    for minutes in range(100):
        sound = min(minutes, 40)
        power_w = (11_000 + minutes) * (minutes <= 40)
        building.wait(60, meter=sound * 11 / 60 if meter is REGISTER else power_w)
    assert "has not moved" in building.notice("meter_fault")
    assert building.told[DemandWindow][-1].other_w == pytest.approx(5000, rel=0.02)


@pytest.mark.slow
def test_the_cap_is_judged_on_the_whole_of_a_longer_window():
    building = Metered(cap_w=5000, tariff={"demand_window_s": 1800})
    scorecard = Scorecard(building.site)
    notices = []
    for meter_w in (7000, 2000, 7000, 4000):
        building.wait(900, 60, meter=meter_w)
        scorecard.add(building.steps()[-1])
        notices.append(building.notice("over_cap"))
    assert notices == [
        "",
        "",
        "",
        "In the last demand window the building drew 5,500 W, over the 5,000 W cap.",
    ]
    kpis = scorecard.kpis()
    assert (kpis.peak_w, kpis.cap_exceeded_steps, kpis.cap_overshoot) == pytest.approx((5500, 2, 0.1))


def test_the_running_window_is_published_each_minute_with_each_units_state():
    building = Metered(cap_w=6000)
    building.temp_c = 25.0
    building.wait(60, meter=2000)
    building.wait(120, 60, meter=5000)
    window = building.told[DemandWindow][-1]
    assert len(building.told[DemandWindow]) == 3
    assert (window.used_kwh, window.allowed_kwh) == pytest.approx((7 / 60, 1.5))
    assert window.projected_kwh == pytest.approx(7 / 60 + 5 * 13 / 60)
    assert (window.power_w, window.other_w) == (3000, 2000)
    assert {zone: unit.setpoint_c for zone, unit in window.units.items()} == building.written
    assert {zone: (unit.running, unit.reason) for zone, unit in window.units.items()} == {
        "a": (True, "comfort"),
        "b": (False, "cap"),
    }
