"""The air of a room whose equipment switches swings within a step. Its controller is given the step's mean."""

import numpy as np

from zonewatt.horizon import Flags, Floats

#: The part of a step's swing that is taken into the figure, so that one odd step does not move it far.
SWING_SHARE = 0.25


class Swing:
    def __init__(self, switches: Flags) -> None:
        count = len(switches)
        self._switches = switches
        #: How far each room has lately swung about its mean.
        self.swing_k = np.zeros(count)
        self._sum = np.zeros(count)
        self._seconds = np.zeros(count)
        self._low_c = np.full(count, np.nan)
        self._high_c = np.full(count, np.nan)

    def note(self, seconds: float, temp_c: Floats) -> None:
        known = np.isfinite(temp_c)
        self._sum += seconds * np.where(known, temp_c, 0.0)
        self._seconds += seconds * known
        self._low_c = np.fmin(self._low_c, temp_c)
        self._high_c = np.fmax(self._high_c, temp_c)

    def end_step(self, temp_c: Floats) -> Floats:
        """The readings now, with the means in their place for the rooms that swing."""
        known = self._switches & (self._seconds > 0) & np.isfinite(temp_c)
        mean_c = (self._sum / np.maximum(self._seconds, 1e-9)).round(4)
        self.swing_k += SWING_SHARE * np.where(known, (self._high_c - self._low_c) / 2 - self.swing_k, 0.0)
        self._sum[:] = self._seconds[:] = 0.0
        self._low_c[:] = self._high_c[:] = np.nan
        return np.where(known, mean_c, temp_c)
