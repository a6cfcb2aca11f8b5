"""How far short of its set point each room settles, so that the set point can make up for it.

A proportional thermostat needs a gap to draw any power, and any thermostat may read its room
differently from our sensor. A gap counts only while the room is steady. A room that is deeper than its
set point may only be idle, so nothing is learned in that direction. Temperatures are depths.
"""

import numpy as np

from zonewatt.horizon import Floats

LARGEST_K = 2.0
STEADY_K, STEADY_BEATS = 0.12, 4
MEMORY_BEATS = 6


class Droop:
    def __init__(self, idle: Floats) -> None:
        """`idle` is each thermostat's bound, at which its room says nothing of it."""
        self._idle = idle
        self.k = np.zeros(len(idle))
        self._smooth = np.full(len(idle), np.nan)

    def note(self, measured: Floats, in_effect: Floats, wanted: Floats) -> None:
        gap_k = in_effect - measured
        news_k = gap_k - self.k
        steady = (np.abs(measured - self._smooth) < STEADY_K) & (in_effect > self._idle + STEADY_K)
        counted_k = np.where(steady & (np.abs(news_k) < LARGEST_K), news_k, 0.0)
        # A room at the limit of its equipment looks the same, until it gets where it is wanted and goes on.
        overshot = (measured > wanted) & (gap_k > -STEADY_K) & (news_k < 0)
        self.k = np.clip(self.k + np.where(overshot, news_k / 2, counted_k / MEMORY_BEATS), 0.0, LARGEST_K)
        smooth = self._smooth + (measured - self._smooth) / STEADY_BEATS
        self._smooth = np.where(np.isnan(smooth), measured, smooth)
