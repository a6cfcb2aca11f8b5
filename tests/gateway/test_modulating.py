"""The gateway with a meter, on virtual time: the cap is judged on what the rooms really draw."""

from datetime import timedelta

import numpy as np
import pytest

from tests.gateway.bench import Bench
from tests.gateway.shop import CAP_W, FANS_W, Shop, shop_data
from zonewatt.messages import Override, Settings, Status
from zonewatt.site import Site

pytestmark = pytest.mark.slow


class Trial(Bench):
    def __init__(self, shop=None, resume=None, live=True, **changes):
        super().__init__(Site.model_validate(shop_data(strategy="decentralized", **changes)), resume, live)
        self.shop, self.time, self.notices = shop or Shop(self.site.mode), self.site.time_of(0), ""
        self.writes, self._minutes_w = [], []
        #: What the meter says of a mean, and how often.
        self.reads, self.every_min, self.others = (lambda watts: watts / 1000), 1, {}

    def write(self, output, value):
        self.writes.append((output.topic[0], value))
        super().write(output, value)

    def run(self, steps):
        """Returns what each step really drew."""
        self.pass_minutes(15 * steps)
        return np.reshape(self._minutes_w[-15 * steps :], (steps, 15)).mean(axis=1)

    def pass_minutes(self, count):
        outputs = [(zone.points.output.kind == "setpoint", zone.id) for zone in self.site.zones]
        for _ in range(count):
            self.say(**dict(zip("abc", self.shop.temp_c, strict=True)), **self.others)
            self.settle()
            setpoint_c = [self.written.get(zone) if turned else None for turned, zone in outputs]
            power_w = [None if turned else self.written.get(zone) for turned, zone in outputs]
            self._minutes_w.append(self.shop.run(60, setpoint_c, power_w))
            if self.every_min == 1:  # a prompt meter shows the minute's power as soon as it flows
                self.read_meter()
                self.gateway.drain(self.now)
            self.time += timedelta(minutes=1)
            if len(self._minutes_w) % self.every_min == 0:
                self.read_meter()
        self.say(**dict(zip("abc", self.shop.temp_c, strict=True)))
        self.settle()

    def read_meter(self):
        reading = self.reads(np.mean(self._minutes_w[-self.every_min :]))
        self.say(**{} if reading is None else {"meter": reading})

    @property
    def short_k(self):
        return np.abs(self.shop.temp_c - np.clip(self.shop.temp_c, 22, 24))


def test_left_to_itself_the_shop_breaks_the_cap_and_shadow_mode_shows_it_and_writes_nothing():
    trial = Trial(live=False, cap_w=1500)
    drawn_w = trial.run(8)
    assert drawn_w.min() > 1.2 * CAP_W
    assert trial.meter.power_w.sum() == pytest.approx(drawn_w[-1])
    assert (trial.writes, "below what can be shed" in trial.notices) == ([], False)
    assert not any(trial.saved[-1].response.moments)


@pytest.mark.parametrize("mode", ["cooling", "heating"])
@pytest.mark.parametrize("every_min", [1, 5, 15])
def test_the_metered_cap_holds_and_the_lowest_priority_goes_short(mode, every_min):
    trial = Trial(mode=mode)
    trial.every_min = every_min
    drawn_w = trial.run(24)[4:]
    assert 0.85 * CAP_W < drawn_w.mean() < drawn_w.max() <= CAP_W
    assert trial.short_k[0] == 0
    assert trial.short_k[2] > 1
    assert "meter" not in trial.notices


def test_a_step_is_reported_as_it_ends_with_the_meters_mean_and_the_set_points():
    trial = Trial()
    drawn_w = trial.run(1)
    assert (trial.meter.step, trial.meter.metered) == (0, True)
    assert trial.meter.power_w.sum() == pytest.approx(drawn_w[-1])
    assert trial.meter.setpoint_c[0] <= 24 < trial.meter.setpoint_c[2]
    assert 3 <= trial.meter.writes.sum() <= len(trial.writes)


def test_an_override_moves_the_shortfall_to_another_room():
    trial = Trial()
    trial.run(8)
    trial.gateway.handle(Settings(revision=1, overrides={"a": Override(priority=9)}), 0)
    assert trial.run(8).max() <= 1.02 * CAP_W
    assert trial.short_k[2] < 0.05 < 1 < trial.short_k[0]


def test_a_proportional_thermostats_droop_is_made_up_for():
    trial = Trial(Shop(band_k=2))
    assert trial.run(24)[4:].max() <= 1.02 * CAP_W
    assert trial.short_k[0] < 0.1
    assert trial.written["a"] < 23.3


def test_the_cap_holds_with_every_zone_controller_dead():
    trial = Trial(deadline_s=0.5)
    trial.gateway.handle(Status(service="zones", online=False, zones=list("abc")), 0)
    trial.zones.handle = lambda *_: []
    assert trial.run(12)[2:].max() <= CAP_W
    assert set(trial.meter.fallbacks.values()) == {"no_plan"}
    assert trial.short_k[0] == 0


def test_power_outputs_share_the_meter_with_thermostats_by_priority():
    trial = Trial(outputs={"c": {"kind": "power"}})
    assert 0.9 * CAP_W < trial.run(16)[4:].max() <= CAP_W
    assert trial.short_k[1] == 0
    assert 0 < trial.written["c"] < 0.5 * trial.shop.power_w[0]
    assert trial.meter.power_w[2] == pytest.approx(trial.written["c"], rel=0.3)


def test_set_points_keep_to_their_step_and_bounds_and_are_seldom_written():
    trial = Trial(outputs={zone: {"kind": "setpoint", "min": 21, "max": 30, "step": 0.5} for zone in "abc"})
    assert trial.run(24)[2:].max() <= 1.03 * CAP_W
    assert all(21 <= value <= 30 and value % 0.5 == 0 for _, value in trial.writes)
    counts = [sum(zone == each for zone, _ in trial.writes) for each in "abc"]
    assert 6 <= min(counts) <= max(counts) <= 6 * 10  # each is refreshed once an hour


def test_a_cap_that_falls_within_a_step_is_acted_on_at_once():
    trial = Trial(cap_w=9000, gateway={"cap": {"topic": "limit", "safe_w": 0}})
    trial.others = {"limit": 9000}
    trial.run(4)
    assert trial.written["c"] <= 24
    trial.time += timedelta(seconds=20)
    trial.say(limit=3000)
    trial.settle()
    assert trial.written["c"] > 26


def test_a_cap_below_what_can_be_shed_is_named_until_it_rises():
    trial = Trial(cap_w=FANS_W / 2)
    trial.run(4)
    assert "The cap is below what can be shed" in trial.notices
    assert trial.written == dict.fromkeys("abc", 30)
    trial.gateway.handle(Settings(revision=1, cap_w=CAP_W), 0)
    trial.run(4)
    assert "below what can be shed" not in trial.notices


@pytest.mark.parametrize(
    ("reads", "notice"),
    [
        (lambda _: None, "The meter is silent"),
        (lambda _: "unavailable", "The meter gives no number"),
        (lambda watts: watts, "The meter reads what this building could not draw"),
        (lambda watts: -watts, "The meter reads what this building could not draw"),
        (lambda watts: watts / 1e6, "The meter shows next to nothing"),
        (lambda _: 3.0, "The meter has not moved"),
    ],
    ids=["silent", "words", "watts-as-kw", "reversed", "megawatts-as-kw", "frozen"],
)
def test_a_meter_that_cannot_be_believed_is_named_and_done_without_until_it_is_back(reads, notice):
    trial = Trial()
    trial.run(8)
    honest, trial.reads = trial.reads, reads
    assert trial.run(8)[4:].max() <= CAP_W
    assert notice in trial.notices
    assert not trial.meter.metered
    assert trial.short_k[0] == 0
    trial.reads = honest
    assert 0.9 * CAP_W < trial.run(8).max() <= 1.02 * CAP_W
    assert "meter" not in trial.notices


def test_one_absurd_sample_changes_nothing():
    trial, samples = Trial(), iter([1e9])
    trial.run(8)
    trial.reads = lambda watts: next(samples, watts / 1000)
    assert trial.run(2).min() > 0.95 * CAP_W


def test_what_the_limiter_has_learned_survives_a_restart():
    first = Trial()
    first.run(12)
    second = Trial(first.shop, first.saved[-1])
    gains = [each.gateway.loop.limiter.modulating.response.gain for each in (first, second, Trial())]
    assert gains[1] == pytest.approx(gains[0], rel=0.02)
    assert gains[2] != pytest.approx(gains[0], rel=0.02)


def test_with_no_meter_equals_that_do_not_all_fit_are_served_whole_or_not_at_all():
    trial = Trial(cap_w=7600)
    trial.gateway.handle(Settings(revision=1, overrides=dict.fromkeys("bc", Override(priority=1))), 0)
    trial.reads = lambda _: None
    trial.run(4)
    assert sorted(value <= 24 for value in trial.written.values()) == [False, True, True]
    assert trial.written["c"] == 30


@pytest.mark.parametrize(
    "reads", [lambda watts: round(watts / 1000, 1), lambda _: 2.4], ids=["coarse", "gas"]
)
def test_a_meter_that_is_still_for_a_good_reason_costs_no_comfort(reads):
    trial = Trial(cap_w=8000)
    trial.reads = reads
    trial.run(1)
    trial.writes.clear()  # those made before its first reading
    trial.run(32)
    assert max(value for _, value in trial.writes) <= 24


def test_a_cap_that_falls_late_in_a_step_is_not_applied_to_what_was_already_drawn():
    trial = Trial(cap_w=9000, gateway={"cap": {"topic": "limit", "safe_w": 0}})
    trial.others = {"limit": 9000}
    trial.run(4)
    trial.pass_minutes(11)
    trial.say(limit=5500)
    trial.settle()
    assert trial.written["a"] <= 24 < 24.5 < trial.written["c"]


def test_a_meter_that_dies_as_the_clock_is_set_back_is_still_missed():
    trial = Trial()
    trial.run(4)
    trial.time, trial.reads = trial.time - timedelta(hours=3), lambda _: None
    trial.run(4)
    assert "The meter is silent" in trial.notices
