"""Whether to believe a reading. A value is there only while it is plausible and fresh; otherwise it is NaN."""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site.fields import MAX_POWER_W

ROOM_C, OUTDOOR_C, SUN_W_PER_M2 = (-20.0, 55.0), (-70.0, 60.0), (-50.0, 2000.0)
POWER_W = (-50.0, MAX_POWER_W)  # an idle meter may read a little under zero
ANY = (-MAX_POWER_W, MAX_POWER_W)
#: A difference of temperature that is smaller than this may be a sensor's noise or its last digit.
NOISE_K = 0.2

Which = int | slice | list[int]


class Checks:
    """Of several sensors, each with a plausible range, and a time for which its reading stands."""

    def __init__(self, plausible: Sequence[tuple[float, float]], stale_s: Sequence[float]) -> None:
        self._least, self._most = np.reshape(plausible, (-1, 2)).T
        self._stale_s = np.array(stale_s)
        self._values, self.read_at_s, self._counted_s = np.full((3, len(stale_s)), np.nan)
        #: The integral of each value since its mean was last taken, and the seconds that this covers.
        self._area, self._covered_s = np.zeros((2, len(stale_s)))

    def take(self, which: Which, time_s: float, values: Floats | float) -> Floats:
        """Returns what is believed."""
        self._count(which, time_s)
        plausible = (self._least[which] <= values) & (values <= self._most[which])
        self._values[which], self.read_at_s[which] = np.where(plausible, values, np.nan), time_s
        return self.values(which, time_s)

    def set_back(self, seconds: float) -> None:
        """The clock has been. Each reading keeps its age."""
        self.read_at_s -= seconds
        self._counted_s -= seconds

    def values(self, which: Which, time_s: float) -> Floats:
        return np.where(time_s - self.read_at_s[which] <= self._stale_s[which], self._values[which], np.nan)

    def means(self, which: list[int], time_s: float) -> Floats:
        """Over the time since the last call. Equipment may cycle within a step."""
        self._count(which, time_s)
        area, covered_s = self._area[which], self._covered_s[which]
        self._area[which] = self._covered_s[which] = 0.0
        means: Floats = np.divide(area, covered_s, out=self.values(which, time_s), where=covered_s > 0)
        return means

    def _count(self, which: Which, time_s: float) -> None:
        values = self.values(which, time_s)
        seconds = np.fmax(time_s - self._counted_s[which], 0.0) * np.isfinite(values)
        self._area[which] += seconds * np.nan_to_num(values)
        self._covered_s[which] += seconds
        self._counted_s[which] = time_s
