"""Whether each room answers its output. Temperatures are depths, and a power is the kelvin it should hold.

A room that has stayed short while its power rose, or that fell as if it had none, is only suspected: a
large load looks the same. So its power is cut for a while. A room that then falls was answering, and goes
on as before. One that does not is left to itself, and is tried again now and then.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from zonewatt.horizon import Flags, Floats

SAMPLE_S = 300.0
#: In samples: how far back it looks, how long a suspicion must last, and how long if the power is vast.
KEPT, PATIENCE, HASTE = 18, 9, 4
VAST_K = 8.0
SHORT_K = 0.5
#: Less power than this, or less of it unexplained, cannot be told from the weather.
LEAST_K = 2.0
#: Even a slow room shows this part of what a change of power should do. A coarse sensor needs the kelvin.
LEAST_SHARE, TICK_K = 0.1, 0.6
TRIAL_K, TRIAL_S, RETRY_S = 3.0, 1800.0, 3 * 3600.0
_TREND = 6


class State(Enum):
    CUT = "it is suspected, and its power is cut to see"
    LEFT = "it does not answer, and is left to itself"
    TRIED = "it has not answered, and is given power to see"


@dataclass(frozen=True)
class Case:
    state: State
    since_s: float
    #: Of a trial: its power; where the room was, and how fast it went; and how far it must leave that course.
    push_k: float = 0.0
    depth: float = 0.0
    trend_k_per_s: float = 0.0
    answer_k: float = 0.0
    #: A room that gets this deep has answered the earlier power, only late.
    late: float = np.inf


class Answers:
    def __init__(self, count: int) -> None:
        self._own_k, self._most_k = np.zeros((2, count))
        self._depth, self._push_k = np.full((2, KEPT, count), np.nan)
        #: By the zone's place. A room with no case is trusted.
        self.cases: dict[int, Case] = {}

    def turn(self, turned: Flags, own_k: Floats, most_k: Floats) -> None:
        """Those that have `turned` have other equipment now. A zone draws `own_k` when it is left to itself,
        and can be given `most_k`."""
        self._own_k, self._most_k, self._depth[:, turned] = own_k, most_k, np.nan
        self.cases = {place: case for place, case in self.cases.items() if not turned[place]}

    @property
    def deaf(self) -> Flags:
        deaf = np.zeros(len(self._own_k), dtype=bool)
        deaf[[place for place, case in self.cases.items() if case.state is not State.CUT]] = True
        return deaf

    def sample(self, time_s: float, depth: Floats, push_k: Floats, edge: Floats, spared: Flags) -> None:
        """`push_k` is NaN where the power was not ours. `edge` is the band's, now or next. No new
        suspicion falls on the `spared`."""
        self._depth, self._push_k = np.vstack((self._depth[1:], depth)), np.vstack((self._push_k[1:], push_k))
        for place, case in list(self.cases.items()):
            if after := self._next(time_s, place, case, float(edge[place] - depth[place])):
                self.cases[place] = after
            else:
                del self.cases[place]
                self._depth[:-1, place] = np.nan  # a new suspicion needs new evidence
        for place in np.flatnonzero(self._suspected(edge) & ~spared).tolist():
            if place not in self.cases:
                self.cases[place] = self._cut(time_s, place)

    def _suspected(self, edge: Floats) -> Flags:
        return self._unmoved(edge, PATIENCE, LEAST_K) | self._unmoved(edge, HASTE, VAST_K)

    def _unmoved(self, edge: Floats, samples: int, least_k: float) -> Flags:
        """Against each earlier sample: the power that has stood for most of these, and what the room made of it."""
        depth, push_k = self._depth, self._push_k[-round(2 * samples / 3) :].min(axis=0)
        raised_k = push_k - np.nan_to_num(self._push_k[:-samples])
        risen_k = depth[-1] - np.minimum.accumulate(depth[::-1])[::-1][:-samples]
        unexplained_k = raised_k - (depth[-1] - depth[:-samples])
        deaf = (risen_k < LEAST_SHARE * np.maximum(raised_k, LEAST_K)) & (
            unexplained_k >= np.maximum(push_k / 2, least_k)
        )
        deaf &= raised_k >= least_k - 2 * LEAST_K
        suspected: Flags = (
            deaf.any(axis=0) & (edge - depth[-samples:] > SHORT_K).all(axis=0) & (push_k >= LEAST_K)
        )
        return suspected

    def _cut(self, time_s: float, place: int) -> Case:
        depth, push_k = self._depth[:, place], self._push_k[:, place]
        now_k, least_k = float(push_k[-3:].mean()), float(np.nanmin(push_k[-PATIENCE - 1 :]))
        cut_k = max(min(now_k - LEAST_K, least_k + 2 * TRIAL_K), 0.0)
        late = float(np.nanmax(depth)) + max(LEAST_SHARE * (now_k - least_k), TICK_K)
        answer_k = -max(LEAST_SHARE * (now_k - cut_k), TICK_K)
        return Case(State.CUT, time_s, cut_k, depth[-1], min(self._trend(place), 0.0), answer_k, late)

    def _trend(self, place: int) -> float:
        """Without its largest move, which may be a jump."""
        moves_k = np.diff(self._depth[-_TREND - 2 :, place])
        moves_k = sorted(moves_k[np.isfinite(moves_k)], key=abs)[:-1]
        return float(np.mean(moves_k)) / SAMPLE_S if moves_k else 0.0

    def _next(self, time_s: float, place: int, case: Case, short_k: float) -> Case | None:
        depth, spent_s = float(self._depth[-1, place]), abs(time_s - case.since_s)
        if case.state is State.LEFT:
            if np.isfinite(short_k) and short_k < SHORT_K / 2:
                return None
            if spent_s < RETRY_S or not short_k > 0:
                return case
            push_k = min(self._own_k[place] + TRIAL_K, self._most_k[place])
            return Case(State.TRIED, time_s, push_k, depth, max(self._trend(place), 0.0), TICK_K)
        off_course_k = depth - case.depth - case.trend_k_per_s * spent_s
        if (
            off_course_k / case.answer_k >= 1
            or depth >= case.late
            or (np.isnan(depth) and case.state is State.CUT)
        ):
            return None
        # One that fell under its power, and now rises without it, is wired the wrong way round.
        backward = (
            case.state is State.CUT and case.late - TRIAL_K > case.depth and depth > case.depth + 2 * TICK_K
        )
        return case if spent_s < TRIAL_S and not backward else Case(State.LEFT, time_s)
