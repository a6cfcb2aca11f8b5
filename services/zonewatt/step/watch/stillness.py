"""A reading that stays exactly as it is, while its room should have moved. Temperatures are depths.

Each step has an expectation: the plan's, or else what the change of power should do. What a still reading
fails to show adds up, and past a bound it is withheld. The zone then runs on its model from where the
reading stopped, which changes the power, and so moves a sensor that is only coarse. Any movement clears it.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats

#: What a reading may owe; and once it has been still for long, in which time its room may have gone far.
OWED_K, LATE_OWED_K, LATE_S = 1.5, 1.0, 2.5 * 3600
#: Two values this close, and no third, are one value whose last digit flickers.
FLICKER_K = 0.07
#: It does no harm while the room, as reckoned, is no further than this short of its band.
HARMLESS_K = 1.0
#: Heat that goes unseen also gathers in the walls, and doubles its effect in about this long.
WALLS_S = 8 * 3600.0
#: No powered room is still for longer. With no plan to expect anything of it, much less will do.
LONGEST_S, LONGEST_UNPLANNED_S = 86_400.0, 7200.0
#: A reading is called stuck when it has been withheld for this long.
STUCK_S = 2700.0


class Stillness:
    def __init__(self, kept: Floats) -> None:
        self._value, self._other = kept[0].copy(), np.full(len(kept[0]), np.nan)
        self._owed_k, self._walls_k, self._worn, self._withheld_s = np.nan_to_num(kept[1:5])
        self._moved, self._flickers = np.zeros((2, len(self._value)), dtype=bool)
        self.moved_at_s, self._time_s = np.zeros(len(self._value)), 0.0

    @property
    def kept(self) -> Floats:
        return np.array([self._value, self._owed_k, self._walls_k, self._worn, self._withheld_s])

    @property
    def withheld(self) -> Flags:
        withheld: Flags = self._withheld_s > 0
        return withheld

    @property
    def stuck(self) -> Flags:
        stuck: Flags = self._withheld_s > STUCK_S
        return stuck

    def turn(self, turned: Flags) -> None:
        for each in (self._value, self._other, self._owed_k, self._walls_k):
            each[turned] *= -1

    def take(self, time_s: float, depth: Floats) -> Floats:
        """Returns the readings without their flicker."""
        is_near = (depth != self._value) & (np.abs(depth - self._value) <= FLICKER_K)
        self._other = np.where(is_near & np.isnan(self._other), depth, self._other)
        moved = np.isfinite(depth) & (depth != self._value) & (depth != self._other)
        self._flickers = ~moved & (self._flickers | ((depth == self._value) & np.isfinite(self._other)))
        self._value, self._moved = np.where(moved, depth, self._value), self._moved | moved
        self._other[moved], self.moved_at_s[moved], self._time_s = np.nan, time_s, time_s
        for each in (self._owed_k, self._walls_k, self._worn, self._withheld_s):
            each[moved] = 0.0
        return np.where(self._flickers & np.isfinite(depth), self._value, depth)

    def end_step(
        self, step_s: float, expected_k: Floats, planned: Flags, powered: Flags, edge: Floats
    ) -> None:
        """`expected_k` is NaN for a room that was not ours to move. `edge` is the band's, now or next."""
        still = ~self._moved & np.isfinite(expected_k)
        self._moved = np.zeros_like(still)
        self._owed_k += np.where(still, expected_k, 0.0)
        self._walls_k += still * self._owed_k * step_s / WALLS_S
        self._worn += still * step_s * np.where(planned, powered / LONGEST_S, 1 / LONGEST_UNPLANNED_S)
        owed_k = self._owed_k + self._walls_k
        too_deep = powered & (owed_k > np.where(self._time_s - self.moved_at_s > LATE_S, LATE_OWED_K, OWED_K))
        too_short = (owed_k < -OWED_K) & (self._value + owed_k < edge - HARMLESS_K)
        doubted = still & (too_deep | too_short | (self._worn >= 1))
        self._withheld_s = np.where(self.withheld, self._withheld_s + step_s, doubted * 1.0)
