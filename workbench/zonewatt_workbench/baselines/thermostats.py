"""The baselines of a metered building, which stand in the steering's place or give it fixed goals."""

from dataclasses import replace

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.step.beat import Beat, Turn
from zonewatt.step.goals import IDLE_K, Dials, Goals
from zonewatt.step.steering import Steering
from zonewatt.timetable import Timetable

#: The limiter's stages of 1 K: each priority has this many, lowest priority first.
STAGES = 5
SHED_OVER, RESTORE_UNDER = 0.95, 0.85
#: As is usual, a cooling set point is this far inside the band from an hour before people come, and
#: this far outside it otherwise. A heating one is at the band's edge, and set back as far as it turns.
INSIDE_K, SETBACK_K = 0.5, 2.2
PRECOOL_H, PRECOOL_UNTIL_H = 5, 12


class Uncontrolled:
    """`uncontrolled`: the building's own thermostats, with no cap."""

    def __init__(self, site: Site, _dials: Dials) -> None:
        self._count = len(site.zones)
        self.learned: list[float] = []

    def turn(self, goals: Goals, _beat: Beat) -> Turn:
        return Turn(np.full(self._count, np.nan), goals.request_w, np.zeros(self._count))


class DemandLimiter:
    """`reactive`: near the cap it adds a stage in each beat, and well under it takes half a stage off."""

    def __init__(self, site: Site, dials: Dials) -> None:
        self._site, self._dials, self._timetable = site, dials, Timetable(site)
        self._stage = 0.0
        self.learned: list[float] = []

    def turn(self, goals: Goals, beat: Beat) -> Turn:
        site, dials = self._site, self._dials
        levels, rank = np.unique(goals.priority, return_inverse=True)
        if beat.power_w > SHED_OVER * beat.cap_w:
            self._stage = min(self._stage + 1, STAGES * len(levels))
        elif beat.power_w < RESTORE_UNDER * beat.cap_w:
            self._stage = max(self._stage - 0.5, 0.0)
        shed_k = np.clip(self._stage - STAGES * (len(levels) - 1 - rank), 0, STAGES)
        edge = _edges(site, self._timetable, goals, 1)
        inside_k, setback = (
            (INSIDE_K, dials.idle + IDLE_K - SETBACK_K) if site.sign < 0 else (0.0, dials.idle)
        )
        usual = np.where(np.isfinite(edge), edge + inside_k, setback)
        setpoint_c = np.where(dials.is_thermostat, site.sign * dials.nearest(usual - shed_k), np.nan)
        power_w = goals.request_w * (1 - shed_k / STAGES)
        return Turn(setpoint_c, power_w, goals.request_w - power_w)


class FixedPrecool(Steering):
    """`precool`: our steering, with a rule in place of the plans. Rooms go as deep as they may from five
    hours before people come until noon."""

    def turn(self, goals: Goals, beat: Beat) -> Turn:
        storing = (goals.due_h <= PRECOOL_H) & (goals.time.hour < PRECOOL_UNTIL_H)
        planned = np.where(storing, np.maximum(self._dials.deepest, goals.comfort), goals.comfort)
        return super().turn(replace(goals, planned=planned, dearer_later=True), beat)


def _edges(site: Site, timetable: Timetable, goals: Goals, hours: int) -> Floats:
    """Each zone's deepest edge of a band within these hours; minus infinity if it stays empty."""
    ahead = {
        name: timetable.bands(name, goals.time, site.steps_in(hours / 24) + 1) for name in site.schedules
    }
    edges = {name: (each.low_c if site.sign > 0 else -each.high_c).max() for name, each in ahead.items()}
    return np.array([edges[zone.schedule] for zone in site.zones])
