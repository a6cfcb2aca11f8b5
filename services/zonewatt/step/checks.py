"""Whether to believe a reading. A value is there only while it is plausible and fresh; otherwise it is NaN."""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site.fields import MAX_POWER_W

#: The least and the most that is plausible of each kind of reading.
ROOM_C = (-20.0, 55.0)
OUTDOOR_C = (-70.0, 60.0)
SUN_W_PER_M2 = (-50.0, 2000.0)
POWER_W = (-50.0, MAX_POWER_W)  # an idle meter may read a little under zero
ANY = (-MAX_POWER_W, MAX_POWER_W)
#: A difference of temperature that is smaller than this may be a sensor's noise or its last digit.
NOISE_K = 0.2

#: One sensor or several, by their indices.
Which = int | slice | list[int]


class Checks:
    """Of several sensors, each with a plausible range, and a time for which its reading stands."""

    def __init__(self, plausible: Sequence[tuple[float, float]], stale_s: Sequence[float]) -> None:
        count = len(stale_s)
        self._least = np.array([least for least, _ in plausible])
        self._most = np.array([most for _, most in plausible])
        self._stale_s = np.array(stale_s)
        self._values = np.full(count, np.nan)
        self.read_at_s = np.full(count, np.nan)
        #: The integral of each value since its mean was last taken, the seconds that this covers, and its end.
        self._integral = np.zeros(count)
        self._covered_s = np.zeros(count)
        self._integrated_to_s = np.full(count, np.nan)

    def take(self, which: Which, time_s: float, values: Floats | float) -> Floats:
        """New readings. Returns what is believed."""
        self._integrate(which, time_s)
        is_plausible = (self._least[which] <= values) & (values <= self._most[which])
        self._values[which] = np.where(is_plausible, values, np.nan)
        self.read_at_s[which] = time_s
        return self.values(which, time_s)

    def set_back(self, seconds: float) -> None:
        """The clock has been set back. Each reading keeps its age."""
        self.read_at_s -= seconds
        self._integrated_to_s -= seconds

    def values(self, which: Which, time_s: float) -> Floats:
        is_fresh = time_s - self.read_at_s[which] <= self._stale_s[which]
        return np.where(is_fresh, self._values[which], np.nan)

    def means(self, which: list[int], time_s: float) -> Floats:
        """Over the time since the last call. Equipment may cycle within a step."""
        self._integrate(which, time_s)
        covered_s = self._covered_s[which]
        latest = self.values(which, time_s)
        means: Floats = np.divide(self._integral[which], covered_s, out=latest, where=covered_s > 0)
        self._integral[which] = 0.0
        self._covered_s[which] = 0.0
        return means

    def _integrate(self, which: Which, time_s: float) -> None:
        values = self.values(which, time_s)
        elapsed_s = np.fmax(time_s - self._integrated_to_s[which], 0.0)
        believed_s = np.where(np.isfinite(values), elapsed_s, 0.0)
        self._integral[which] += believed_s * np.nan_to_num(values)
        self._covered_s[which] += believed_s
        self._integrated_to_s[which] = time_s
