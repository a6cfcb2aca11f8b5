"""The out-of-range check: an occupied room that stays far from its band, while its output should bring it back.

Its output already gives all that it can, or nothing, so its model expects no more of it. It is told only by how long
that lasts.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.step.checks import NOISE_K

#: A room that comes this far back from its worst is on its way. It is more than a tick of a coarse sensor.
RETURN_K = 0.6
#: Longer than a morning's recovery takes to show, and than any turn of a unit that cycles.
ASTRAY_S = 4500.0


class OutOfRangeCheck:
    def __init__(self, count: int, bound_k: float) -> None:
        """A room is astray when it is more than `bound_k` outside its band."""
        self._bound_k = bound_k
        self._worst_k: Floats = np.full(count, np.nan)
        self._astray_s: Floats = np.zeros(count)

    @property
    def stands(self) -> Flags:
        stands: Flags = self._astray_s >= ASTRAY_S
        return stands

    def take(self, seconds: float, outside_k: Floats, should_return: Flags) -> None:
        """Time counts only while the output `should_return` the room, and that is at its worst. So a unit that
        waits its turn is not judged, nor is one that gains slowly on cold walls."""
        goes_on = (outside_k > self._bound_k) & ~(outside_k <= self._worst_k - RETURN_K)
        self._worst_k = np.where(goes_on, np.fmax(self._worst_k, outside_k), np.nan)
        counts = should_return & (outside_k > self._worst_k - NOISE_K)
        self._astray_s = (self._astray_s + seconds * counts) * goes_on
