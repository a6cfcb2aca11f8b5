"""The demand limiter on its own, with its targets and readings given by hand. Rooms a, b, ... are cooled."""

from dataclasses import replace

import numpy as np

from tests.support.sites import site_data
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.limiter.equipment import SetpointRanges
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.readings import Readings
from zonewatt.step.limiter.reasons import reasons_of
from zonewatt.step.limiter.targets import Targets
from zonewatt.step.modes import Modes
from zonewatt.step.settings import Circuits
from zonewatt.step.timetable import Timetable

SETPOINT = {"kind": "setpoint", "min": 16, "max": 29, "step": 0.5}
KINDS = {
    "cycling": {"on_off": {"min_on_s": 180, "min_off_s": 300}, "output": SETPOINT},
    "modulating": {"output": SETPOINT | {"step": 0.1}},
    "relay": {"on_off": {}, "output": {"kind": "switch"}},
    "watts": {"output": {"kind": "power"}},
}
COMFORT_C = 23.5
WAIT_C = 29.0


def zone(kind, priority=1, rated_w=1000, output=None, on_off=None, **more):
    keys = KINDS[kind] | {"priority": priority, "max_power_w": rated_w, "area_m2": 100} | more
    keys |= {"on_off": keys["on_off"] | on_off} if on_off else {}
    return keys | {"output": keys["output"] | (output or {})}


def site_of(zones, meter=True, **changes):
    """`meter` is its point, or whether it has a plain one."""
    listed = []
    for place, keys in enumerate(map(dict, zones)):
        name = chr(ord("a") + place) if len(zones) <= 26 else f"z{place:05}"
        output = keys.pop("output") | {"topic": f"{name}/set", "release": "auto"}
        points = {"temp": {"topic": name}, "output": output}
        listed.append({"id": name, "schedule": "always", "points": points} | keys)
    gateway = {"meter": {"topic": "meter"} if meter is True else meter or None}
    return Site.model_validate(site_data(zones=listed, gateway=gateway, **{"cap_w": 10_000} | changes))


class Limiter:
    """Each `update` is one control interval after the last. The first is as a demand window begins."""

    def __init__(self, zones, resume=None, kind=DemandLimiter, **changes):
        site = site_of(zones, **changes)
        self.site = site
        self.limiter = kind(site, resume or Checkpoint())
        self.time_s = site.time_of(0).timestamp()
        self.cap_w = site.cap_w[0].cap_w
        self.standing_c = np.full(len(zones), np.nan)
        self._circuits = Circuits(site)
        modes = Modes.of(site)
        setpoint_range = SetpointRanges(site).under(modes)
        self.targets = Targets(
            time=site.time_of(0),
            priority=[each.priority for each in site.zones],
            modes=modes,
            range=setpoint_range,
            band=Timetable(site).zone_bands(site.time_of(0)),
            limit=setpoint_range.idle,
            comfort=modes.sign * COMFORT_C,
            precool=modes.sign * COMFORT_C,
            request_w=self._each(0),
            essential_w=self._each(0),
            occupied_in_h=self._each(0),
            empty_in_h=self._each(np.inf),
            held=self._each(0) > 0,
        )

    def _each(self, values):
        return np.full(len(self.site.zones), values, dtype=float)

    def want(self, **changes):
        """Set points are given in °C."""
        signed = ("limit", "comfort", "precool")
        sign = self.targets.modes.sign
        changes = {
            name: self._each(value) * (sign if name in signed else 1) for name, value in changes.items()
        }
        self.targets = replace(self.targets, **changes)

    def update(self, temp_c=25.0, meter_w=None, stage=np.nan, fixed_w=0.0):
        """`meter_w` is what the meter has shown since the last update."""
        interval_s = self.site.control_interval_s
        if meter_w is not None:
            self.limiter.meter.note_power(self.time_s - interval_s, meter_w)
            self.limiter.meter.note_power(self.time_s, meter_w)
        caps = self._circuits.caps(self.cap_w, {}, self.targets.modes.counts).less(self._each(fixed_w))
        readings = Readings(
            self.time_s,
            self.cap_w,
            caps,
            self._each(temp_c),
            self.standing_c,
            self._each(stage),
            self._each(fixed_w),
        )
        command = self.limiter.update(self.targets, readings)
        self.command = command
        is_locked = self.limiter.run_times.locked_s(self.time_s) > 0
        self.reasons = reasons_of(command.claims, command.verdicts, is_locked, command.is_released)
        self.standing_c = command.setpoint_c
        self.time_s += interval_s
        return command

    def setpoints_c(self, *given, **named):
        return self.update(*given, **named).setpoint_c.tolist()
