"""A room whose thermostat decides its power, and whose meter shows a fan and a compressor that tires in the heat."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.limiter import site_of, zone
from tests.support.messages import state, tick
from zonewatt.messages import Forecast, Plan
from zonewatt_zone.machine import ZoneMachine

pytestmark = pytest.mark.slow

DAYS = {"always": [{"from": "08:00", "to": "18:00", "low_c": 21, "high_c": 24}]}
KEYS = {"strategy": "decentralized", "learn": True, "horizon_steps": 96, "energy_cost": "linear", "cop": 3}
SITE = site_of([zone("modulating", rated_w=6000)], schedules=DAYS, comfort_kwh_per_m2=2, **KEYS)
FAN_W = 400.0


def outdoor_c(step):
    return 33 + 6 * np.sin((step - 36) * np.pi / 48) + 3 * np.sin(step / 70)


class Room:
    """100 m². Its thermostat starts at a different hour on each day."""

    def __init__(self):
        self.machine = ZoneMachine(SITE, ["a"], "daqp", float)
        self.step = 0
        self.air_c = self.mass_c = 26.0
        self.power_w = 0.0

    def plan(self, **told):
        steps = self.step + np.arange(96)
        weather = np.column_stack((outdoor_c(steps), np.zeros((96, 6))))
        opened = replace(tick(SITE, self.step, cap_w=1e5), forecast=Forecast.of(weather, np.ones(96)))
        seen = replace(state(SITE, self.step, "a", self.air_c, self.power_w), **told)
        (plan,) = (
            m for each in (opened, seen) for m in self.machine.handle(each, 0.0) if isinstance(m, Plan)
        )
        return plan

    def live(self, steps):
        for _ in range(steps):
            self.plan()
            self._advance()
        return self

    def _advance(self):
        day, step = divmod(self.step, 96)
        occupied = 32 <= step < 72
        setpoint_c = 23.9 if 30 - 7 * (day % 4) <= step < 72 else 29.0
        gained_w = 200 * (outdoor_c(self.step) - self.air_c) + 300 * (24 - self.air_c) + 2000 * occupied
        free_c = self.air_c + (gained_w + 600 * (self.mass_c - self.air_c)) / 1700
        self.air_c = min(free_c, setpoint_c)
        self.mass_c += 0.06 * (self.air_c - self.mass_c)
        compressor_w = 1700 * (free_c - self.air_c) / (3 - 0.06 * (outdoor_c(self.step) - 35))
        self.power_w = compressor_w + FAN_W * (1.0 if occupied else compressor_w / 2000)
        self.step += 1


@pytest.fixture
def room():
    return Room().live(6 * 96 + 40)


def test_its_plan_foretells_the_meter_for_the_rest_of_the_day(room):
    plan = room.plan()
    metered_w = [room.live(1).power_w for _ in range(30)]
    assert plan.learned
    assert plan.power_w[:30] == pytest.approx(metered_w, rel=0.08)


def test_it_learns_that_a_watt_does_less_in_the_heat_and_that_the_fan_takes_some_anyway(room):
    plan = room.plan()
    effect = room.machine.controllers.beliefs.prediction.delivery.effect[0]
    assert effect[20] < effect[0] - 0.03
    assert 0.25 * FAN_W < plan.floor_w < 1.5 * FAN_W


def test_behind_one_meter_it_is_planned_from_its_own_temperature_and_not_the_average(room):
    average_c = room.air_c
    alike = Room().live(room.step).plan(shared_c=average_c)
    warmer = room.plan(shared_c=average_c, temp_c=average_c + 2)
    assert warmer.power_w[0] > 1.1 * alike.power_w[0]


def test_until_its_lead_begins_an_empty_room_plans_only_what_holds_its_night_setting():
    room = Room()
    room.air_c = 28.5
    plan = room.plan(lead_s=3600.0)
    assert plan.temp_c[:24].min() > 28
    assert plan.temp_c[32] == pytest.approx(23.9, abs=0.2)
