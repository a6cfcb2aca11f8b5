"""The baselines of a metered building, which stand in the steering's place or give it fixed goals."""

from dataclasses import replace

import numpy as np

from zonewatt.site import Site
from zonewatt.step.steering.beat import Beat, Steerer, Turn
from zonewatt.step.steering.goals import IDLE_K, Goals
from zonewatt.step.steering.path import Steering
from zonewatt.step.timetable import Timetable

#: The limiter's stages of 1 K: each priority has this many, lowest priority first.
STAGES = 5
SHED_OVER, RESTORE_UNDER = 0.95, 0.85
#: As is usual, a cooling set point is this far inside the band from an hour before people come, and
#: this far outside it otherwise. A heating one is at the band's edge, and set back as far as it turns.
INSIDE_K, SETBACK_K = 0.5, 2.2
PRECOOL_H, PRECOOL_UNTIL_H = 5, 12


class Uncontrolled(Steerer):
    """`uncontrolled`: the building's own thermostats, with no cap."""

    def __init__(self, site: Site) -> None:
        self._count = len(site.zones)

    def turn(self, goals: Goals, _beat: Beat) -> Turn:
        return Turn(np.full(self._count, np.nan), goals.request_w, np.zeros(self._count))


class DemandLimiter(Steerer):
    """`reactive`: near the cap it adds a stage in each beat, and well under it takes half a stage off."""

    def __init__(self, site: Site) -> None:
        self._site, self._timetable = site, Timetable(site)
        self._stage = 0.0

    def turn(self, goals: Goals, beat: Beat) -> Turn:
        site, dials, modes = self._site, goals.dials, goals.modes
        levels, rank = np.unique(goals.priority, return_inverse=True)
        if beat.power_w > SHED_OVER * beat.cap_w:
            self._stage = min(self._stage + 1, STAGES * len(levels))
        elif beat.power_w < RESTORE_UNDER * beat.cap_w:
            self._stage = max(self._stage - 0.5, 0.0)
        shed_k = np.clip(self._stage - STAGES * (len(levels) - 1 - rank), 0, STAGES) * modes.counts
        edge = (
            self._timetable.zone_bands_ahead(goals.time, site.steps_in(1 / 24) + 1)
            .depth(modes.sign)
            .max(axis=0)
        )
        inside_k, setback = INSIDE_K * ~modes.heating, dials.idle + (IDLE_K - SETBACK_K) * ~modes.heating
        usual = np.where(np.isfinite(edge), edge + inside_k, setback)
        setpoint_c = np.where(
            dials.is_thermostat, modes.sign * dials.nearest(np.maximum(usual, goals.limit) - shed_k), np.nan
        )
        power_w = goals.request_w * (1 - shed_k / STAGES)
        return Turn(setpoint_c, power_w, goals.request_w - power_w)


class FixedPrecool(Steering):
    """`precool`: our steering, with a rule in place of the plans. Rooms go as deep as they may from five
    hours before people come until noon."""

    def __init__(self, site: Site) -> None:
        super().__init__(site.model_copy(update={"comfort_kwh_per_m2": None}))  # which would shorten its lead

    def turn(self, goals: Goals, beat: Beat) -> Turn:
        storing = (goals.due_h <= PRECOOL_H) & (goals.time.hour < PRECOOL_UNTIL_H)
        planned = np.where(storing, np.maximum(goals.dials.deepest, goals.comfort), goals.comfort)
        return super().turn(replace(goals, planned=planned, dearer_in_h=0.0), beat)
