"""A controller with the default model, in a room that is far heavier and better insulated."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from tests.support.messages import state, tick
from tests.support.sites import make_site
from zonewatt.bus.topics import decode, encode, topic_of
from zonewatt.messages import Hold, Learned, Plan, Recalled, Status
from zonewatt_allocator.hub import Hub
from zonewatt_allocator.operator.store import Store
from zonewatt_workbench.simulation import open_simulation
from zonewatt_zone.machine import ZoneMachine

DAYS = {"always": [{"from": "08:00", "to": "18:00", "low_c": 22, "high_c": 24}]}
SITE = make_site([1], strategy="decentralized", learn=True, schedules=DAYS, horizon_steps=16)


class Room:
    def __init__(self):
        self.machine, self.step, self.kept = ZoneMachine(SITE, ["a"], "daqp", float), 0, []
        self.air_c = self.mass_c = 27.0
        self.power_w = 0.0

    def live(self, days, reads=lambda temp_c: temp_c, **told):
        for _ in range(round(96 * days)):
            seen = replace(state(SITE, self.step, "a", reads(self.air_c), self.power_w), **told)
            out = [m for each in (tick(SITE, self.step), seen) for m in self.machine.handle(each, 0.0)]
            (self.plan,) = (each for each in out if isinstance(each, Plan))
            self.kept += [each for each in out if isinstance(each, Learned)]
            self.power_w, occupied = self.plan.power_w[0], 32 <= self.step % 96 < 72
            for _ in range(15):
                inward_w = 500 * (self.mass_c - self.air_c)
                self.air_c += 60 * (inward_w + 15 * (35 - self.air_c) + 250 * occupied - self.power_w) / 6e5
                self.mass_c += 60 * (10 * (35 - self.mass_c) - inward_w) / 1e7
            self.step += 1
        return self


@pytest.fixture(scope="module")
def taught():
    return Room().live(5)


@pytest.mark.slow
def test_a_room_is_learned_and_then_predicted_far_better_than_by_its_prior(taught):
    assert not Room().live(1.5).plan.learned
    assert taught.plan.learned
    assert taught.plan.miss_k < 0.2 < 0.5 < taught.machine.controllers.beliefs.prior.square_miss[0] ** 0.5


@pytest.mark.slow
def test_a_prior_that_is_right_stays_in_use():
    with open_simulation(SITE) as building:
        for _ in range(4 * 96):
            building.step()
        assert not building.zones.controllers.beliefs.learned.any()


@pytest.mark.slow
def test_an_open_window_and_a_sensor_that_sticks_teach_nothing():
    room = Room().live(1)
    before_s = room.live(0.25, learn=False).kept[-1].taught_s
    stuck_c = room.live(0.25, learn=False).air_c
    room.live(0.25, lambda _: stuck_c).live(0.1, lambda _: None, hold=Hold(cause="sensor", power_w=0))
    assert room.live(0.25).kept[-1].taught_s <= before_s + 2 * 900


@pytest.mark.slow
def test_nonsense_leaves_a_room_that_is_stable_and_still_cooled_by_cooling():
    random = np.random.default_rng(1)
    room = Room().live(3, lambda _: random.uniform(5, 45))
    learner = room.machine.controllers.beliefs.learner
    assert np.abs(np.linalg.eigvals(learner.estimator.models.a[0])).max() < 1
    assert (np.diff(learner.condensed.step_k_per_w) > 0).all()


@pytest.mark.slow
def test_what_was_learned_outlasts_the_zone_and_the_allocator(taught, tmp_path):
    def allocator_hears(message):
        with closing(Store(tmp_path / "allocator.sqlite3", "test", ["a"])) as store:
            return Hub(SITE, store).handle(message, 0.0)

    assert allocator_hears(taught.kept[-1]) == []
    (again,) = allocator_hears(taught.kept[0])  # from a zone that began afresh
    (recalled,) = allocator_hears(Status(service="zone-a", online=True, zones=["a"]))
    assert again == recalled
    fresh, resized = Room(), Room()
    fresh.machine.handle(decode(SITE, Recalled, topic_of("test", Recalled, "a"), encode(recalled)), 0.0)
    resized.machine.handle(replace(recalled, basis=[900, 24, 1, 1]), 0.0)
    assert (fresh.live(0.1).plan.learned, resized.live(0.1).plan.learned) == (True, False)
