"""Rooms with thermostats as people own them: late, with a mode or a gap, and turned by hand. Minute by minute."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from tests.gateway.bench import Bench
from tests.support.sites import site_data
from zonewatt.messages import Meter, Settings, Status, Summary
from zonewatt.site import Site
from zonewatt_allocator.allocation.machine import AllocatorMachine
from zonewatt_gateway.field.driver import Reading, WriteResult
from zonewatt_gateway.field.payloads import payload_for, value_in
from zonewatt_gateway.machine import GatewayMachine

AREA_M2, RATED_W = 30.0, 2000.0
#: The air's and the mass's J/K; W/K between them, and from the air to outdoors.
AIR, MASS, TO_MASS, TO_OUTDOORS = 300e3, 3e6, 300.0, 45.0
SETPOINT = {"kind": "setpoint", "min": 12, "max": 30, "step": 0.5, "release": "22.5"}


def output(topic, readback=False, **more):
    echo = {"readback": {"topic": f"{topic}/is"}} if readback else {}
    return {"topic": topic} | SETPOINT | echo | more


def rooms_site(
    points=lambda name: {"output": output(f"{name}/set")}, count=3, zone=None, meter=True, **changes
):
    """Heated rooms a, b, ..., in that order of priority, with a band from 22 to 24 °C."""
    zones = site_data(range(1, count + 1), {"area_m2": AREA_M2, "max_power_w": RATED_W} | (zone or {}))[
        "zones"
    ]
    for each in zones:
        each["points"] = {"temp": {"topic": each["id"]}} | points(each["id"])
    gateway = {"outdoor": {"topic": "outdoor"}} | ({"meter": {"topic": "meter"}} if meter else {})
    own = {"mode": "heating", "strategy": "negotiated", "cap_w": 20_000, "horizon_steps": 8}
    gateway |= changes.pop("gateway", {})
    return Site.model_validate(site_data(zones=zones, gateway=gateway, **own | changes))


@dataclass
class Thermostat:
    """Its topics end in `set`, or in `set` and `heat` if it has two set points; and in `mode`."""

    shows: dict = field(default_factory=lambda: {"set": 22.5, "mode": "heat"})
    delay_min: int = 0
    #: It switches, or else it is proportional.
    cycles: bool = False
    gap_k: float = 0.0
    obeys: bool = True
    refusals: int = 0
    #: Positive while it heats.
    output: float = 0.0

    def take(self, key, value):
        shows = self.shows | {key: value}
        if "heat" in shows and shows["set"] - shows["heat"] < self.gap_k:
            self.refusals += 1
        elif self.obeys:
            self.shows = shows

    def run(self, temp_c):
        calls_k = {"heat": self.shows["set"] - temp_c, "cool": temp_c - self.shows["set"]}
        if "heat" in self.shows:
            calls_k["heat"] = self.shows["heat"] - temp_c
            mode = max(calls_k, key=calls_k.get)
        else:
            mode = self.shows["mode"]
        call_k = calls_k.get(mode, -np.inf)
        runs = call_k > (-0.3 if self.output else 0.3)
        self.output = (1 if mode == "heat" else -1) * (
            runs if self.cycles else np.clip(2 * call_k + 0.5, 0, 1)
        )


class Rooms(Bench):
    def __init__(self, site, outdoor_c=0.0, resume=None, **thermostats):
        super().__init__(site, resume, time=site.time_of(0) + timedelta(hours=8))
        count = len(site.zones)
        self.outdoor_c, self.gains_w = outdoor_c, np.zeros(count)
        #: What the meter shows beside the rooms.
        self.other_w = 0.0
        self.temp_c, self._mass_c = np.full((2, count), 22.5)
        self.thermostats = {zone: Thermostat(**thermostats) for zone in site.index}
        self.allocator = AllocatorMachine(site, Settings())
        self.gateway.handle(Status(service="allocator", online=True), 0)
        self.allocator.handle(Status(service="zones", online=True, zones=list(site.index)), 0)
        self.minute, self._on_their_way = 0, []
        #: Each with its minute; and for each minute, a row.
        self.writes, self.named, self.records = [], [], []
        #: Every notice, of a zone or not.
        self.notices = []
        self.temps_c, self.powers_w = [], []

    def restart(self):
        """The gateway is killed, and starts again from what it had saved."""
        resume = replace(self.saved[-1], run=self.saved[-1].run + 1)
        self.gateway = GatewayMachine(
            self.site, self.wiring, self.events, self.write, lambda: self.time, resume, self.saved.append, 0
        )
        self.gateway.handle(Status(service="allocator", online=True), 0)
        self.gateway.handle(Status(service="zones", online=True, zones=list(self.site.index)), 0)

    def write(self, output, value):
        zone, key = output.topic.split("/")
        payload = value_in(payload_for(output, value).encode(), None)
        self.writes.append((self.minute, output.topic, payload))
        self._on_their_way.append((self.minute + self.thermostats[zone].delay_min, zone, key, payload))
        self.events.append(WriteResult(output, value))

    def record(self, message):
        if isinstance(message, Meter):
            self.records.append(message)
        if isinstance(message, Summary):
            self.named += [each for each in message.notice_details if each.zone]
            self.notices += message.notices

    def run(self, minutes):
        """Returns the rooms' true temperatures."""
        for _ in range(minutes):
            self._report()
            self.settle()
            for due, zone, key, payload in self._on_their_way:
                if due <= self.minute:
                    self.thermostats[zone].take(key, payload)
            self._on_their_way = [each for each in self._on_their_way if each[0] > self.minute]
            self._live()
            self.say(meter=np.abs(self.powers_w[-1]).sum() + self.other_w + self.minute % 2)
            self.gateway.drain(self.now)
            self.minute += 1
            self.now += 56
            self.time += timedelta(minutes=1)
        return np.array(self.temps_c[-minutes:])

    def _report(self):
        self.say(outdoor=self.outdoor_c, **dict(zip(self.site.index, self.temp_c.round(1), strict=True)))
        for output in self.wiring.outputs.values():
            if point := getattr(output, "readback", None):
                zone, key = output.topic.split("/")
                self.events.append(Reading(point, self.thermostats[zone].shows[key]))

    def _live(self):
        for thermostat, temp_c in zip(self.thermostats.values(), self.temp_c, strict=True):
            thermostat.run(temp_c)
        heat_w = RATED_W * np.array([each.output for each in self.thermostats.values()], dtype=float)
        to_mass_w = TO_MASS * (self.temp_c - self._mass_c)
        to_air_w = heat_w + self.gains_w + TO_OUTDOORS * (self.outdoor_c - self.temp_c) - to_mass_w
        self.temp_c = self.temp_c + 60 * to_air_w / AIR
        self._mass_c = self._mass_c + 60 * to_mass_w / MASS
        self.temps_c.append(self.temp_c)
        self.powers_w.append(heat_w)

    def windows_w(self):
        """The meter's true mean over each quarter of an hour."""
        return np.abs(self.powers_w).sum(axis=1)[: self.minute // 15 * 15].reshape(-1, 15).mean(axis=1)
