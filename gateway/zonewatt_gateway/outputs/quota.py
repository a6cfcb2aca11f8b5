"""The writes that a thermostat's cloud allows, as a token bucket. No 24 hours have more than the quota."""

from math import inf

from zonewatt.step.timetable import DAY_S

#: This part of a day's writes can be saved up, and the rest comes in evenly.
SAVED_SHARE = 0.25
#: A start brings just enough to set a room back and to serve it again, so that restarts cannot use up a day's.
FIRST_WRITES = 2.0


class WriteQuota:
    def __init__(self, writes_per_day: int) -> None:
        self.writes_per_day = writes_per_day
        self._writes_left = FIRST_WRITES
        self._counted_at_s = inf

    def allows(self, time_s: float, *, is_setback: bool) -> bool:
        passed_s = max(time_s - self._counted_at_s, 0.0)
        earned = passed_s / DAY_S * (1 - SAVED_SHARE) * self.writes_per_day
        most_saved = max(SAVED_SHARE * self.writes_per_day, FIRST_WRITES)
        self._writes_left = min(self._writes_left + earned, most_saved)
        self._counted_at_s = time_s
        # A setback needs a second write in hand to end it, so that no room is left set back.
        needed = 2 if is_setback else 1
        return self._writes_left >= needed

    def spend(self) -> None:
        self._writes_left -= 1
