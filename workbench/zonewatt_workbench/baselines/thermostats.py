"""The baselines of a building with thermostats, which stand in the demand limiter's place or give it fixed targets."""

from dataclasses import replace
from math import inf

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.step.checkpoint import Checkpoint
from zonewatt.step.limiter.equipment import COOLING_SETBACK_K
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.readings import Command, Readings
from zonewatt.step.limiter.targets import Targets
from zonewatt.step.timetable import Timetable

#: Staged shedding has stages of 1 K: each priority has this many, lowest priority first.
STAGES = 5
SHED_OVER = 0.95
RESTORE_UNDER = 0.85
#: As is usual, a cooling set point is this far inside the band from an hour before people come, and
#: this far outside it otherwise. A heating one is at the band's edge, and set back as far as it goes.
INSIDE_K = 0.5
OUTSIDE_K = 2.2
PRECOOL_H = 5
PRECOOL_UNTIL_H = 12


class Uncontrolled(DemandLimiter):
    """`uncontrolled`: the building's own thermostats, with no cap on the meter."""

    holds_window = False

    def update(self, targets: Targets, readings: Readings) -> Command:
        released = np.full(len(targets.comfort), np.nan)
        return super().update(replace(targets, comfort=released, precool=released), readings)


class StagedShedding(Uncontrolled):
    """`reactive`: every few minutes it adds a stage if near the cap, and takes half a stage off if well under it."""

    def __init__(self, site: Site, resume: Checkpoint) -> None:
        super().__init__(site, resume)
        self._timetable = Timetable(site)
        self._stage = 0.0
        self._staged_at_s = -inf

    def update(self, targets: Targets, readings: Readings) -> Command:
        levels, rank = np.unique(targets.priority, return_inverse=True)
        interval_s = self.site.setpoint_interval_s
        if readings.time_s >= self._staged_at_s + interval_s:
            self._staged_at_s = readings.time_s
            power_w = self.meter.mean_w(readings.time_s - interval_s, readings.time_s)
            if power_w > SHED_OVER * readings.cap_w:
                self._stage = min(self._stage + 1, STAGES * len(levels))
            elif power_w < RESTORE_UNDER * readings.cap_w:
                self._stage = max(self._stage - 0.5, 0.0)
        shed_k = np.clip(self._stage - STAGES * (len(levels) - 1 - rank), 0, STAGES)
        shed_k = np.where(targets.modes.counts, shed_k, 0.0)
        request_w = targets.request_w * (1 - shed_k / STAGES)
        command = super().update(replace(targets, request_w=request_w), readings)
        setpoint = targets.range.rounded(np.maximum(self._usual(targets), targets.limit) - shed_k)
        has_thermostat = self.equipment.has_thermostat
        return replace(
            command,
            setpoint_c=np.where(has_thermostat, targets.modes.sign * setpoint, np.nan),
            withheld_w=np.where(has_thermostat, 0.0, targets.request_w - request_w),
        )

    def _usual(self, targets: Targets) -> Floats:
        """The signed set points of a plain schedule."""
        cools = ~targets.modes.heating
        next_hour = self._timetable.zone_bands_ahead(targets.time, self.site.steps_in(1 / 24) + 1)
        edge = next_hour.signed_edge(targets.modes.sign).max(axis=0)
        setback = targets.range.idle + np.where(cools, COOLING_SETBACK_K - OUTSIDE_K, 0.0)
        return np.where(np.isfinite(edge), edge + np.where(cools, INSIDE_K, 0.0), setback)


class Unplanned(DemandLimiter):
    """`unplanned`: the demand limiter, with no pre-cooling."""

    def update(self, targets: Targets, readings: Readings) -> Command:
        return super().update(replace(targets, precool=targets.comfort), readings)


class FixedPrecool(DemandLimiter):
    """`precool`: the demand limiter, with a rule in place of the plans. Rooms pre-cool as far as they may from
    five hours before people come until noon."""

    def update(self, targets: Targets, readings: Readings) -> Command:
        precools = (targets.occupied_in_h <= PRECOOL_H) & (targets.time.hour < PRECOOL_UNTIL_H)
        precool = np.where(precools, np.maximum(targets.range.fullest, targets.comfort), targets.comfort)
        return super().update(replace(targets, precool=precool), readings)
