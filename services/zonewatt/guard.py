"""The guard: the last clamp in front of the actuators.

It needs only this step's requests, priorities and caps, so the caps hold whichever service is dead.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Flags, Floats


def trim_to_cap(request_w: Floats, priorities: Sequence[int], cap_w: float) -> Floats:
    """Serve the levels in order. The first that does not fit is cut in proportion; the rest get nothing."""
    if request_w.sum() <= cap_w:
        return request_w
    _, level = np.unique(priorities, return_inverse=True)
    asked_w = np.bincount(level, weights=request_w)
    above_w = np.concatenate(([0.0], np.cumsum(asked_w)[:-1]))
    # The margin keeps rounding from taking the sum over the cap, in whatever order it is added.
    left_w = np.maximum(cap_w * (1 - 1e-12) - above_w, 0.0)
    served = np.divide(left_w, asked_w, out=np.ones(len(asked_w)), where=asked_w > left_w)
    trimmed_w: Floats = request_w * served[level]
    return trimmed_w


#: Powers that differ by less than this are the same.
ROUNDING_W = 1e-3


@dataclass(frozen=True)
class Caps:
    """The building's cap, and then its circuits', each after the one that it is within."""

    cap_w: Floats
    #: A row for each cap, and a column for each zone: whether the zone's power counts against it.
    inside: Flags

    def less(self, power_w: Floats) -> "Caps":
        """What is left of each."""
        return Caps(np.maximum(self.cap_w - self.inside @ power_w, 0.0), self.inside)

    def fitting(self, whole_w: Floats, priorities: Sequence[int], first: Flags) -> Flags:
        """Of loads that run whole or not at all: those that fit, by priority, with the `first` before the rest."""
        fitting = np.ones(len(whole_w), dtype=bool)
        if (self.inside @ whole_w <= self.cap_w + 1e-9).all():
            return fitting
        left_w = self.cap_w
        for place in np.lexsort((np.array(priorities), ~first)).tolist():
            takes_w = np.where(self.inside[:, place], whole_w[place], 0.0)
            fitting[place] = (takes_w <= np.maximum(left_w, 0.0) + 1e-9).all()
            if fitting[place]:
                left_w = left_w - takes_w
        return fitting

    def trim(self, request_w: Floats, priorities: Sequence[int], first_w: Floats | None = None) -> Floats:
        """Serve the levels in order, under every cap. What one circuit cannot carry goes to zones outside it.
        `first_w` is the part of each request that is served, by priority, before any other part."""
        if (self.inside @ request_w <= self.cap_w).all():
            return request_w
        if first_w is not None and first_w.any():
            served_w = self.trim(np.minimum(first_w, request_w), priorities)
            return served_w + self.less(served_w).trim(request_w - served_w, priorities)
        if len(self.cap_w) == 1 and self.inside.all():
            return trim_to_cap(request_w, priorities, float(self.cap_w[0]))
        power_w = request_w.copy()
        left_w = self.cap_w * (1 - 1e-12)
        order = np.argsort(priorities, kind="stable")
        level_starts = np.flatnonzero(np.diff(np.asarray(priorities)[order])) + 1
        for level in np.split(order, level_starts):
            power_w[level] = _fill(request_w[level], self.inside[:, level], left_w)
            left_w = np.maximum(left_w - self.inside[:, level] @ power_w[level], 0.0)
        return power_w


def _fill(request_w: Floats, inside: Flags, left_w: Floats) -> Floats:
    """All get the same part of their requests, but for those behind a cap that is full sooner."""
    power_w = np.zeros(len(request_w))
    rising = request_w > 0
    while True:
        asked_w = inside @ np.where(rising, request_w, 0.0)
        free_w = np.maximum(left_w - inside @ power_w, 0.0)
        parts = np.divide(free_w, asked_w, out=np.ones(len(asked_w)), where=asked_w > free_w)
        tightest = parts.argmin()
        if parts[tightest] >= 1:
            return np.where(rising, request_w, power_w)
        power_w = np.where(rising & inside[tightest], request_w * parts[tightest], power_w)
        rising &= ~inside[tightest]
