"""The writes that a thermostat's cloud allows. No day has more than its quota, whatever its hours."""

from math import inf

from zonewatt.step.timetable import DAY_S

#: This part of a day's writes can be saved up, and the rest comes in evenly.
SAVED_SHARE = 0.25
#: A start brings just enough to turn a room back and to serve it again, so that restarts cannot use up a day's.
FIRST_WRITES = 2.0


class WriteQuota:
    def __init__(self, writes_per_day: int) -> None:
        self.writes_per_day = writes_per_day
        self._left = FIRST_WRITES
        self._counted_at_s = inf

    def allows(self, time_s: float, *, turns_back: bool) -> bool:
        """The last write is kept for a set point that gives power, so that no room is left turned back."""
        earned = max(time_s - self._counted_at_s, 0.0) / DAY_S * (1 - SAVED_SHARE) * self.writes_per_day
        self._left = min(self._left + earned, max(SAVED_SHARE * self.writes_per_day, FIRST_WRITES))
        self._counted_at_s = time_s
        return self._left >= 1 + turns_back

    def spend(self) -> None:
        self._left -= 1
