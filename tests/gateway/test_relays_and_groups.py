"""Relays that come back on by themselves, watchdogs, and several outputs that act as one."""

from datetime import timedelta

import pytest
from pydantic import ValidationError

from tests.gateway.bench import Bench
from tests.gateway.thermostats import rooms_site
from zonewatt_gateway.field.driver import Reading, WriteResult


def relay(topic, **more):
    return {"topic": topic, "kind": "switch", "release": "OFF"} | more


class Cold(Bench):
    """Rooms that stay short of their band, and devices that hold what they were last sent."""

    def __init__(self, points, **changes):
        site = rooms_site(
            points, meter=False, strategy="decentralized", zone={"max_power_w": 1000}, **changes
        )
        super().__init__(site, time=site.time_of(0))
        self.stands, self.writes, self.denied = {}, [], set()

    def write(self, output, value):
        self.writes.append((self.time, output.topic))
        is_denied = output.topic in self.denied
        self.stands |= {} if is_denied else {output.topic: value}
        self.events.append(WriteResult(output, value, "denied" if is_denied else None, is_denied))

    def run(self, seconds):
        for _ in range(seconds // 10):
            self.say(a=21, b=21, c=21, outdoor=0)
            self.say(**{f"{topic}/power": 1000 * (value or 0) for topic, value in self.stands.items()})
            for each in self.wiring.outputs.values():
                if point := getattr(each, "readback", None):
                    self.events.append(Reading(point, "ON" if self.stands.get(each.topic) else "OFF"))
            self.settle()
            self.time += timedelta(seconds=10)
            self.now += 6


@pytest.mark.parametrize(
    ("points", "within_s"),
    [
        (lambda name: {"output": relay(f"{name}/r"), "power": {"topic": f"{name}/r/power"}}, 70),
        (lambda name: {"output": relay(f"{name}/r", readback={"topic": f"{name}/is"})}, 10),
    ],
    ids=["their meters", "read-backs"],
)
def test_relays_that_come_back_on_after_a_power_cut_are_soon_off_again(points, within_s):
    rooms = Cold(points, cap_w=1200)
    rooms.run(120)
    rooms.stands = dict.fromkeys(rooms.stands, 1.0)
    rooms.run(within_s)
    assert sum(rooms.stands.values()) <= 1


def test_repeat_s_feeds_a_watchdog_and_saves_nothing_more_for_it():
    rooms = Cold(lambda name: {"output": relay(f"{name}/r", repeat_s=30)}, count=1)
    rooms.run(130)
    assert [(time - rooms.site.time_of(0)).seconds for time, _ in rooms.writes] == [0, 30, 60, 90, 120]
    saves = len(rooms.saved)
    rooms.run(120)
    assert len(rooms.saved) == saves


def heaters(name):
    return {
        "output": [{"topic": f"{name}/{each}", "kind": "power", "release": "0"} for each in ("left", "right")]
    }


@pytest.mark.slow
def test_two_heaters_share_their_zones_power():
    rooms = Cold(heaters, count=1, cap_w=300)
    rooms.run(1800)
    assert rooms.stands == pytest.approx({"a/left": 150, "a/right": 150}, abs=0.01)


def test_a_write_to_two_heaters_has_failed_if_either_has():
    rooms = Cold(heaters, count=1)
    rooms.denied = {"a/right"}
    rooms.run(1000)
    assert "The point 'a output' cannot be written: at a/right, denied." in rooms.notices


def test_two_valves_are_set_within_what_both_take():
    valve = {"kind": "setpoint", "release": "20"}
    valves = [
        valve | {"topic": "a/one", "min": 5, "max": 21},
        valve | {"topic": "a/two", "min": 7, "max": 30},
    ]
    rooms = Cold(lambda _: {"output": valves}, count=1)
    rooms.run(10)
    assert rooms.stands == {"a/one": 21, "a/two": 21}


def test_outputs_of_different_kinds_cannot_act_as_one():
    with pytest.raises(ValidationError, match="same `kind`"):
        Cold(lambda name: {"output": [relay(f"{name}/r"), *heaters(name)["output"]]})
