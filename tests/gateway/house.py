"""The gateway, the zones and the allocator in memory, around the RC building with devices that can mislead."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from tests.support.sites import site_data
from zonewatt.messages import Meter, Settings, Status, Summary
from zonewatt.physics.network import Network
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.timetable import Timetable
from zonewatt_allocator.allocation.machine import AllocatorMachine
from zonewatt_gateway.field.driver import EventQueue, Reading, WriteResult
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_gateway.machine import GatewayMachine
from zonewatt_plant.buildings.rc import RcBuilding
from zonewatt_plant.weather.series import Weather
from zonewatt_zone.machine import ZoneMachine

LOW_C, HIGH_C, RATED_W, INTERVAL_S = 20.3, 23.0, 3000.0, 300
AIR_W_PER_K = 220.0
SETPOINT = {"kind": "setpoint", "min": 7, "max": 30}
ALWAYS = [{"from": "00:00", "to": "24:00", "low_c": LOW_C, "high_c": HIGH_C}]
OFFICE = [ALWAYS[0] | {"from": "08:00", "to": "18:00"}]


def house_site(outputs=({},), points=None, zone=None, hours=ALWAYS, **changes):
    """Heated rooms a, b, ... of 12 m², in that order of priority. `points` adds to each one's."""
    zones = site_data(range(1, len(outputs) + 1), {"max_power_w": RATED_W} | (zone or {}))["zones"]
    for each, output in zip(zones, outputs, strict=True):
        name = each["id"]
        on_mqtt = {} if "device" in output else {"topic": f"{name}/set", "release": "auto"}
        each["points"] = {"temp": {"topic": name}, "output": {"kind": "power"} | on_mqtt | output}
        if changes.get("mode") == "both":
            each["points"]["heating_output"] = each["points"]["output"] | {"topic": f"{name}/heat"}
        for key, more in (points or {}).items():
            each["points"][key] = {"topic": f"{name}/{key}"} | more
    gateway = {"outdoor": {"topic": "outdoor"}} | changes.pop("gateway", {})
    own = {"mode": "heating", "strategy": "negotiated", "cap_w": 20_000, "horizon_steps": 12}
    return Site.model_validate(
        site_data(zones=zones, schedules={"always": hours}, gateway=gateway, **own | changes)
    )


@dataclass
class Device:
    """A room's equipment, its output point and its sensors."""

    #: What the gateway has written, and what an operator holds over that.
    ours: float | None = None
    operators: float | None = None
    #: What becomes of a write: "done", "denied", "lost", or "unanswered" though it lands.
    writes: str = "done"
    reads_back: bool = False
    #: What is drawn of what is asked, and what reaches the room of that.
    draws: object = staticmethod(lambda watts: watts)
    delivers: object = staticmethod(lambda watts: watts)
    #: What its sensor says of a temperature, and its meter of a power. None is silence.
    reads: object = staticmethod(lambda temp_c: temp_c)
    meters: object = staticmethod(lambda watts: watts)
    #: As a thermostat: how much warmer it reads, and its proportional band if it has no integral action.
    offset_k: float = 0.0
    band_k: float | None = None
    #: Heat that the room loses beyond its model, for each kelvin above the outdoors.
    airing_w_per_k: float = 0.0
    #: Whether the last write to it was acknowledged.
    answered: bool = True
    asked_w: float = 0.0
    power_w: float = 0.0

    @property
    def value(self):
        return self.ours if self.operators is None else self.operators


class House:
    def __init__(self, site, network=None, hour=0, season=None, building=None):
        self.site, self.wiring, self.timetable = site, Wiring.of(site), Timetable(site)
        fine = site.model_copy(update={"step_s": INTERVAL_S})
        self.season = season or Weather(fine)
        self.building = building or RcBuilding(fine, self.season, network or Network())
        self.devices = {zone.id: Device() for zone in site.zones}
        #: Under `mode: both` those cool, and these heat.
        self.heaters = {zone.id: Device() for zone in site.zones if zone.points.heating_output}
        self.by_output = {zone.points.output: (zone.id, self.devices[zone.id]) for zone in site.zones}
        self.by_output |= {
            site.zone(name).points.heating_output: (name, d) for name, d in self.heaters.items()
        }
        self._gains_w = np.array([zone.gains_w_per_m2 * zone.area_m2 for zone in site.zones])
        self.interval, self.start, self.now = round(hour * 12), site.time_of(0), 0.0
        self.time = self.start + timedelta(hours=hour)
        if building is None:
            self.building.restore([21.0] * len(self.building.snapshot()))
        self.disk, self.others = Checkpoint(), {}
        self.meter_reads = lambda watts: watts
        self.temps_c, self.powers_w, self.writes, self.summaries, self.records = [], [], [], [], []
        self.gateway = self.zones = None
        self.start_gateway()

    def start_gateway(self):
        self.events, resume = EventQueue(), replace(self.disk, run=self.disk.run + 1)
        save = lambda checkpoint: setattr(self, "disk", checkpoint)  # noqa: E731
        self.gateway = GatewayMachine(
            self.site, self.wiring, self.events, self.write, lambda: self.time, resume, save, 0
        )
        if self.zones is None:
            self.start_zones()
        self._announce(True)

    def start_zones(self):
        self.zones = ZoneMachine(self.site, self.site.index, "daqp", float)
        self.allocator = AllocatorMachine(self.site, Settings())
        self._announce(True)

    def stop_zones(self):
        self.zones = None
        self._announce(False)

    def _announce(self, online):
        if self.gateway:
            self.deliver([Status(service="allocator", online=online)])
            self.deliver([Status(service="zones", online=online, zones=list(self.site.index))])

    def write(self, output, value):
        zone, device = self.by_output[output]
        self.writes.append((zone, value))
        if device.writes in ("done", "unanswered"):
            device.ours = value
        failure = {"done": None, "denied": "denied"}.get(device.writes, "no answer")
        device.answered = not failure
        in_effect = device.value if device.reads_back and not failure else None
        self.events.append(WriteResult(output, value, failure, device.writes == "denied", in_effect))

    def say(self, sensor, value, **more):
        if sensor and value is not None:
            self.events.append(Reading(sensor, value if isinstance(value, str) else float(value), **more))

    def settle(self):
        """Until the gateway has nothing more to take in or to write."""
        for turn in range(12):
            self.now += 0.1
            out = self.gateway.expire(self.now) if self.gateway else []
            self.deliver(out)
            if turn and not (out or self.events):
                break

    def deliver(self, messages):
        queue = list(messages)
        for message in queue:
            for machine in (self.gateway, self.zones, self.zones and self.allocator):
                queue += machine.handle(message, self.now) if machine else []
            if isinstance(message, Summary | Meter):
                (self.summaries if isinstance(message, Summary) else self.records).append(message)

    def report(self):
        gateway = self.wiring.gateway
        for (zone, points), temp_c in zip(self.wiring.zones.items(), self.building.temp_c, strict=True):
            device = self.devices[zone]
            self.say(points.temp, device.reads(temp_c))
            self.say(points.power, points.power and device.meters(device.power_w))
        for output, (_, device) in self.by_output.items():
            self.say(device.reads_back and device.writes in ("done", "denied") and output, device.value)
        self.say(gateway.outdoor, self.season.over(self.interval, 1)[0, 0])
        self.say(gateway.meter, self.meter_reads(sum(each.power_w for _, each in self.by_output.values())))
        for sensor, value in self.others.items():
            self.say(sensor, value)

    def run(self, hours):
        """Returns each room's true temperature at the end of each interval."""
        intervals = round(hours * 12)
        for _ in range(intervals):
            self.report()
            self.settle()
            self.live()
        return np.array(self.temps_c[-intervals:])

    def live(self):
        bands, temps_c = self.timetable.zone_bands(self.time), self.building.temp_c
        outdoor_c, heat_w = self.season.over(self.interval, 1)[0, 0], np.zeros(len(temps_c))
        for output, (zone, device) in self.by_output.items():
            place, sign = self.site.index[zone], 1 if device is self.heaters.get(zone) else self.site.sign
            temp_c, own_c = temps_c[place], sign * bands.signed_edge(sign, 0.5)[place]
            device.asked_w = self._asked_w(self.site.zones[place], output, device, sign, temp_c, own_c)
            device.power_w = device.draws(device.asked_w)
            heat_w[place] += sign * device.delivers(device.power_w) - device.airing_w_per_k * (
                temp_c - outdoor_c
            )
        self.building.advance(self.interval, heat_w, self._gains_w * bands.occupied)
        self.interval, self.now = self.interval + 1, self.now + INTERVAL_S
        self.time = self.start + timedelta(seconds=self.interval * INTERVAL_S)
        self.temps_c.append(self.building.temp_c)
        self.powers_w.append([device.power_w for device in self.devices.values()])

    def _asked_w(self, zone, output, device, sign, temp_c, own_c):
        value = device.value
        if output.kind == "switch" and value is not None:
            return value * zone.max_power_w
        if output.kind != "setpoint" and value is not None:
            return value if output.first_state is None else output.states[int(value) - output.first_state]
        short_k = sign * ((own_c if value is None else value) - temp_c - device.offset_k)
        wanted_w = device.asked_w + AIR_W_PER_K * short_k
        if device.band_k:  # it settles within the interval
            wanted_w /= 1 + AIR_W_PER_K * device.band_k / RATED_W
        return float(np.clip(wanted_w, 0, RATED_W if output.kind == "setpoint" else zone.safe_power_w))

    def notices(self, *, ever=False):
        """By kind and zone. There is no forecast here, which is said all the time."""
        every = (each for summary in self.summaries[0 if ever else -1 :] for each in summary.notice_details)
        return {(each.kind, each.zone): each for each in every if each.kind != "no_forecast"}
