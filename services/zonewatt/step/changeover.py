"""Changeover: when a zone that can do both goes from heating to cooling, or back.

Its controller advises, since it sees what is coming. Without advice a zone changes over when its room is on the
wrong side of its band, now or next. A changeover counts when power is first used in the new mode, and there are at
most four in any 24 hours, unless the room is outside its limits. A room with no reading keeps its mode.

A mode is given by its sign: `HEATING`, `COOLING` or `NO_MODE`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.checkpoint import ChangeoverMemory
from zonewatt.step.modes import COOLING, HEATING, NO_MODE
from zonewatt.step.timetable import DAY_S, Bands

#: In any 24 hours. It allows a cold morning and a warm afternoon, twice over.
MOST_CHANGES = 4
#: How far outside its band a room changes over without advice: more than a sensor's noise.
UNADVISED_K = 0.2
#: How far outside its band it does so against advice: more than a thermostat's dead band.
OVERRULING_K = 0.7
#: The usual balance point: in colder weather a building needs heat.
HEATING_BELOW_C = 15.0
#: A thermostat holds its room within this of the edge that it keeps.
EDGE_K = 1.0
_NEVER_S = -1e12


class Changeover:
    def __init__(self, site: Site, kept: Mapping[str, Sequence[float]]) -> None:
        self._ids = list(site.index)
        self._is_two_way = np.array([site.is_two_way(zone) for zone in site.zones])
        #: The mode in which each zone last used power.
        self.used: Floats = np.full(len(self._ids), NO_MODE)
        #: A row for each zone: when its last changeovers were, the oldest first.
        self._changed_at_s = np.full((len(self._ids), MOST_CHANGES), _NEVER_S)
        for zone_id in kept.keys() & site.index.keys():
            place = site.index[zone_id]
            memory = ChangeoverMemory.of_list(kept[zone_id])
            if self._is_two_way[place] and len(memory.changed_at_s) == MOST_CHANGES:
                self.used[place] = memory.sign
                self._changed_at_s[place] = memory.changed_at_s

    @property
    def kept(self) -> dict[str, list[float]]:
        zones = zip(self._ids, self.used.tolist(), self._changed_at_s.tolist(), strict=True)
        return {
            zone_id: ChangeoverMemory(sign, changed_at_s).as_list()
            for zone_id, sign, changed_at_s in zones
            if sign != NO_MODE
        }

    def note(self, time_s: float, sign: Floats, powered: Flags) -> None:
        """These zones have used power in this mode, in the step that began at `time_s`."""
        has_changed = powered & (self.used == -sign)
        without_oldest_s = self._changed_at_s[has_changed, 1:]
        newest_s = np.full(has_changed.sum(), time_s)
        self._changed_at_s[has_changed] = np.column_stack((without_oldest_s, newest_s))
        self.used = np.where(powered & self._is_two_way, sign, self.used)

    def at_first(self, sign: Floats, outdoor_c: float) -> Floats:
        """With nothing else to go by, a zone that has not yet run goes by the weather."""
        by_weather = HEATING if outdoor_c < HEATING_BELOW_C else COOLING
        return np.where(self._is_two_way & (self.used == NO_MODE), by_weather, sign)

    def as_it_ran(self, sign: Floats, temp_c: Floats, band: Bands) -> Floats:
        """A zone that is taken over from its own control is being held near one edge of its band, which tells its
        mode better than the weather does. `temp_c` is NaN for the others."""
        is_near_low = temp_c - band.low_c < EDGE_K
        is_near_high = band.high_c - temp_c < EDGE_K
        by_edge = np.where(is_near_low, HEATING, COOLING)
        return np.where(self._is_two_way & (is_near_low != is_near_high), by_edge, sign)

    def choose(
        self, time_s: float, sign: Floats, advice: Floats, temp_c: Floats, ahead: Bands, limits: Bands
    ) -> Floats:
        """The mode for the coming step. `ahead` has the bands over the horizon, from now."""
        outside_coming_k = ahead.now_or_next().outside_k(temp_c)
        outside_now_k = ahead[0].outside_k(temp_c)
        past_limit_k = limits.outside_k(temp_c)

        # Each of these overrides those before it.
        wanted = _mode_that_corrects(outside_coming_k, UNADVISED_K, otherwise=sign)
        wanted = np.where(advice == NO_MODE, wanted, advice)
        wanted = _mode_that_corrects(outside_now_k, OVERRULING_K, otherwise=wanted)
        wanted = _mode_that_corrects(past_limit_k, UNADVISED_K, otherwise=wanted)

        has_a_change_left = np.abs(time_s - self._changed_at_s[:, 0]) > DAY_S
        is_allowed = (wanted == self.used) | has_a_change_left | (np.abs(past_limit_k) > OVERRULING_K)
        return np.where(is_allowed & self._is_two_way & np.isfinite(temp_c), wanted, sign)


def _mode_that_corrects(outside_k: Floats, least_k: float, otherwise: Floats) -> Floats:
    """Cooling for a room that is more than `least_k` too warm, and heating for one that is as much too cold."""
    return np.where(np.abs(outside_k) > least_k, -np.sign(outside_k), otherwise)
