"""When a zone that can do both turns from heating to cooling, or back.

Its controller advises, since it sees what is coming. Without advice a zone turns when its room is on the
wrong side of its band, now or next. A change counts when power is first used in the new mode, and there
are at most four in any 24 hours, unless the room is outside its limits. A room with no reading does not turn.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.timetable import DAY_S, Bands

MOST_CHANGES = 4
#: How far outside its band a room turns without advice, and against it.
UNADVISED_K, OVERRULING_K = 0.2, 0.7
HEATING_BELOW_C = 15.0
#: A thermostat holds its room within this of the edge that it keeps.
EDGE_K = 1.0
_NEVER_S = -1e12


class Changeover:
    def __init__(self, site: Site, kept: Mapping[str, Sequence[float]]) -> None:
        self._ids, self._two_way = list(site.index), np.array([site.is_two_way(zone) for zone in site.zones])
        rows = (kept.get(zone_id, ()) for zone_id in site.index)
        known = np.array(
            [r if len(r) == 1 + MOST_CHANGES else [0.0, *[_NEVER_S] * MOST_CHANGES] for r in rows]
        )
        #: The sign of the mode that each last used, or 0; and when its last changes were, the oldest first.
        self.used, self._changed_s = known[:, 0] * self._two_way, known[:, 1:]

    @property
    def kept(self) -> dict[str, list[float]]:
        rows = np.column_stack((self.used, self._changed_s)).tolist()
        return {zone_id: row for zone_id, row in zip(self._ids, rows, strict=True) if row[0]}

    def note(self, time_s: float, sign: Floats, powered: Flags) -> None:
        changed = powered & (self.used == -sign)
        self._changed_s[changed] = np.column_stack(
            (self._changed_s[changed, 1:], np.full(changed.sum(), time_s))
        )
        self.used = np.where(powered & self._two_way, sign, self.used)

    def at_first(self, sign: Floats, outdoor_c: float) -> Floats:
        """With nothing else to go by, a zone that has not yet run goes by the weather."""
        return np.where(self._two_way & (self.used == 0), 1.0 if outdoor_c < HEATING_BELOW_C else -1.0, sign)

    def as_it_ran(self, sign: Floats, temp_c: Floats, band: Bands) -> Floats:
        """A zone that is taken over from its own control is being held near one edge of its band, which tells its
        mode better than the weather does. `temp_c` is NaN for the others."""
        is_near_low = temp_c - band.low_c < EDGE_K
        is_near_high = band.high_c - temp_c < EDGE_K
        return np.where(self._two_way & (is_near_low != is_near_high), np.where(is_near_low, 1.0, -1.0), sign)

    def choose(
        self, time_s: float, sign: Floats, advice: Floats, temp_c: Floats, ahead: Bands, limits: Bands
    ) -> Floats:
        """`advice` is a sign, or 0 for none. `ahead` has the bands over the horizon, from now."""
        coming_k = ahead[ahead.occupied.argmax(axis=0), np.arange(len(sign))].outside_k(temp_c)
        now_k, past_limit_k = ahead[0].outside_k(temp_c), limits.outside_k(temp_c)
        wanted = np.where(advice == 0, _against(coming_k, UNADVISED_K, sign), advice)
        wanted = _against(past_limit_k, UNADVISED_K, _against(now_k, OVERRULING_K, wanted))
        rested = np.abs(time_s - self._changed_s[:, 0]) > DAY_S
        may = (wanted == self.used) | rested | (np.abs(past_limit_k) > OVERRULING_K)
        return np.where(may & self._two_way & np.isfinite(temp_c), wanted, sign)


def _against(outside_k: Floats, least_k: float, otherwise: Floats) -> Floats:
    """The mode that mends it."""
    return np.where(np.abs(outside_k) > least_k, -np.sign(outside_k), otherwise)
