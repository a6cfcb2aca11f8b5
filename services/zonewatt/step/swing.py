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
        #: Over the open step: the integral of each reading, the seconds that this covers, and its extremes.
        self._integral_c_s = np.zeros(count)
        self._covered_s = np.zeros(count)
        self._low_c = np.full(count, np.nan)
        self._high_c = np.full(count, np.nan)

    def note(self, seconds: float, temp_c: Floats) -> None:
        """These readings have stood for so long."""
        is_read = np.isfinite(temp_c)
        self._integral_c_s += seconds * np.where(is_read, temp_c, 0.0)
        self._covered_s += np.where(is_read, seconds, 0.0)
        self._low_c = np.fmin(self._low_c, temp_c)
        self._high_c = np.fmax(self._high_c, temp_c)

    def end_step(self, temp_c: Floats) -> Floats:
        """The readings now, with the means in their place for the rooms that swing."""
        has_mean = self._switches & (self._covered_s > 0) & np.isfinite(temp_c)
        mean_c = (self._integral_c_s / np.maximum(self._covered_s, 1e-9)).round(4)
        step_swing_k = (self._high_c - self._low_c) / 2
        self.swing_k += SWING_SHARE * np.where(has_mean, step_swing_k - self.swing_k, 0.0)
        self._integral_c_s.fill(0.0)
        self._covered_s.fill(0.0)
        self._low_c.fill(np.nan)
        self._high_c.fill(np.nan)
        return np.where(has_mean, mean_c, temp_c)
