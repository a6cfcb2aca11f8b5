"""The ranking: limits, then comfort, then pre-cooling, each by priority, and the neediest first.

Equipment that runs whole or not at all puts in a claim, and is admitted while the headroom lasts. There are two
kinds of headroom: the budget, which is a mean over the rest of the window, and the caps that hold at every moment.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats, Places

#: A unit that runs keeps its place against one that is this much needier, or the two would swap every minute.
STAYING_K = 0.7


class Need(IntEnum):
    """What a zone wants power for, in the order of serving."""

    LIMIT = 0
    COMFORT = 1
    PRECOOLING = 2
    #: Its thermostat is satisfied, and is to be left free to start.
    STANDBY = 3
    NOTHING = 4


SERVED = (Need.LIMIT, Need.COMFORT, Need.PRECOOLING, Need.STANDBY)


def first_need(applies: Mapping[Need, Flags], otherwise: Need) -> Places:
    """For each zone, the first of these needs that applies to it."""
    return np.select(list(applies.values()), list(applies), otherwise)


class Verdict(IntEnum):
    ADMITTED = 0
    OVER_CAP = 1
    OVER_CIRCUIT = 2


@dataclass
class Claims:
    """Arrays have a value for each zone. Each actuator fills in those of its own."""

    need: Places
    #: How far its room is from what it needs.
    short_k: Floats
    running: Flags
    #: Of the budget: what it takes whatever the verdict.
    committed_w: Floats
    #: What more it takes if it is admitted.
    wanted_w: Floats
    #: The least that must be left for it to be worth admitting.
    least_w: Floats
    #: What counts against the caps that hold at every moment.
    rated_w: Floats
    #: Whether it takes that whatever the verdict.
    holds_place: Flags

    @classmethod
    def none(cls, count: int) -> "Claims":
        return cls(
            need=np.full(count, Need.NOTHING),
            short_k=np.zeros(count),
            running=np.zeros(count, dtype=bool),
            committed_w=np.zeros(count),
            wanted_w=np.zeros(count),
            least_w=np.zeros(count),
            rated_w=np.zeros(count),
            holds_place=np.zeros(count, dtype=bool),
        )


def ranked(claims: Claims, priority: list[int]) -> dict[tuple[int, int], list[int]]:
    """The places of the zones for each need and priority, the neediest first."""
    groups: dict[tuple[int, int], list[int]] = {}
    need = claims.need.tolist()
    urgency_k = claims.short_k + np.where(claims.running, STAYING_K, 0.0)
    for place in np.argsort(-urgency_k, kind="stable").tolist():
        groups.setdefault((need[place], priority[place]), []).append(place)
    return groups


class Headroom:
    """What is left, as the ranking is served from the top."""

    def __init__(
        self, budget_w: float, caps: Caps, claims: Claims, *, carries_over: bool, spare_w: float = 0.0
    ) -> None:
        """`spare_w` is how far a peak target's budget lies under that of the cap which never gives way."""
        #: Of the budget: what has been taken, and what is left.
        self.taken_w = float(claims.committed_w.sum())
        self.budget_w = budget_w - self.taken_w
        #: Whether something that ranks higher has gone short of the budget, so that no more is handed out.
        self.is_spent = False
        self.gave_way = False
        self._spare_w = spare_w
        self._claims = claims
        self._carries_over = carries_over
        self._inside = caps.inside
        self._cap_w = caps.cap_w
        #: Of each cap: what the ranking leaves, and what is free at this moment.
        self._unclaimed_w = caps.cap_w.copy()
        self._free_w = caps.cap_w - caps.inside @ np.where(claims.holds_place, claims.rated_w, 0.0)

    @contextmanager
    def giving_way(self, *, to_it: bool) -> Iterator[None]:
        """What is served within this may go beyond a peak target. All that comes after it is still held to that."""
        if not (to_it and self._spare_w):
            yield
            return
        was_spent = self.is_spent
        taken_w = self.taken_w
        budget_w = self.budget_w
        self.is_spent = False
        self.budget_w += self._spare_w
        yield
        self.is_spent |= was_spent
        self.budget_w = budget_w - (self.taken_w - taken_w)
        self.gave_way |= self.budget_w < 0 <= budget_w

    def admit(self, place: int) -> Verdict:
        claims = self._claims
        wanted_w = float(claims.wanted_w[place])
        if wanted_w and (self.is_spent or claims.least_w[place] > self.budget_w):
            # What is left is kept for it, since that will be enough later in the window.
            self.is_spent |= self._carries_over
            return Verdict.OVER_CAP
        verdict = self._place_under_caps(place) if claims.rated_w[place] else Verdict.ADMITTED
        if verdict is Verdict.ADMITTED and wanted_w:
            self.take(min(wanted_w, self.budget_w), is_last=wanted_w > self.budget_w)
        return verdict

    def take(self, power_w: float, *, is_last: bool) -> None:
        """Of the budget. After one that `is_last`, since it got less than it wanted, no more is handed out."""
        self.taken_w += power_w
        self.budget_w -= power_w
        self.is_spent |= is_last

    def _place_under_caps(self, place: int) -> Verdict:
        """One that is kept out only until others have stopped holds its place, so that no smaller one takes it."""
        takes_w = np.where(self._inside[:, place], self._claims.rated_w[place], 0.0)
        refusal = _refusal(takes_w, self._unclaimed_w)
        if refusal is not None:
            return refusal
        self._unclaimed_w -= takes_w
        if self._claims.holds_place[place]:
            return Verdict.ADMITTED
        refusal = _refusal(takes_w, self._free_w)
        if refusal is not None:
            return refusal
        self._free_w -= takes_w
        return Verdict.ADMITTED

    def share(self, wanted_w: Floats, at: Places, counts: Flags) -> Floats:
        """Power that can be divided: all get the same part of what they want."""
        # The margin keeps rounding from taking a step's mean over the cap.
        free = Caps(np.maximum(self._free_w - 1e-12 * self._cap_w, 0.0), self._inside[:, at])
        power_w = free.trim(wanted_w, priorities=[0] * len(at))
        counted_w = float(power_w @ counts)
        given_w = 0.0 if self.is_spent else min(counted_w, max(self.budget_w, 0.0))
        if given_w < counted_w:
            power_w = np.where(counts, power_w * given_w / counted_w, power_w)
        self.take(given_w, is_last=given_w < counted_w)
        self._free_w -= free.inside @ power_w
        self._unclaimed_w -= free.inside @ power_w
        return power_w


def _refusal(takes_w: Floats, left_w: Floats) -> Verdict | None:
    """None if it fits. Each has a value for the building's cap, and then one for each circuit's."""
    is_over = (takes_w > 0) & (takes_w > left_w + 1e-9)
    if not is_over.any():
        return None
    return Verdict.OVER_CIRCUIT if is_over[1:].any() else Verdict.OVER_CAP
