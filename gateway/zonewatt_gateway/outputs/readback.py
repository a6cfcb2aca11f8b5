"""What one device says stands in its output, held against what was written to it.

An echo may come minutes late, and after newer writes. So a change is ours if it matches any write that has not
yet been echoed, and another's if it matches none.
"""

from enum import Enum
from math import inf, isnan, nan

#: An echo of a write is no longer expected after this long.
LATEST_S = 1800.0


class Heard(Enum):
    NOTHING_NEW = "the same as before, or not to be judged"
    OURS = "a write of ours has arrived"
    ANOTHERS = "someone else has changed it"
    RETURNED_OTHERWISE = "it is back within reach, with another value than ours"


class Readback:
    def __init__(self, slack: float, patience_s: float) -> None:
        """The device may round by `slack`, and take `patience_s` to show a write."""
        self._slack = slack
        self._patience_s = patience_s
        #: NaN while it is not known.
        self.shown = nan
        #: The last write, or NaN after a release; and since when the device has owed an echo.
        self._ours = nan
        self._owed_since_s = inf
        #: The writes that have not been echoed, each with its time, the oldest first.
        self._unechoed: list[tuple[float, float]] = []

    @property
    def shows_ours(self) -> bool:
        return abs(self.shown - self._ours) <= self._slack

    def is_ignoring(self, time_s: float) -> bool:
        """Whether it goes on showing another value, though it has had time enough."""
        is_overdue = time_s - self._owed_since_s > self._patience_s
        return is_overdue and not (self.shows_ours or isnan(self.shown))

    def note_sent(self, value: float | None, time_s: float) -> None:
        if value is None:
            self._ours = nan
            self._owed_since_s = inf
            return
        if self.shows_ours or isnan(self._ours):
            self._owed_since_s = time_s
        self._owed_since_s = min(self._owed_since_s, time_s)
        self._ours = value
        self._unechoed = [each for each in self._unechoed if abs(time_s - each[1]) < LATEST_S]
        if self._unechoed or value != self.shown:
            self._unechoed.append((value, time_s))

    def note_fitted(self, value: float) -> None:
        """The last write will be echoed as this."""
        if self._unechoed and self._unechoed[-1][0] == self._ours:
            _, sent_at_s = self._unechoed.pop()
            if self._unechoed or value != self.shown:
                self._unechoed.append((value, sent_at_s))
        self._ours = value

    def take(self, value: float, time_s: float) -> Heard:
        before = self.shown
        self.shown = value
        if value == before or isnan(value):
            return Heard.NOTHING_NEW
        misses = [
            abs(value - ours) if abs(time_s - at_s) < LATEST_S else inf for ours, at_s in self._unechoed
        ]
        if misses and min(misses) <= self._slack:
            del self._unechoed[: misses.index(min(misses)) + 1]
            self._owed_since_s = self._unechoed[0][1] if self._unechoed else inf
            return Heard.OURS
        if isnan(self._ours) or (isnan(before) and self.shows_ours):
            return Heard.NOTHING_NEW
        self._owed_since_s = inf
        return Heard.RETURNED_OTHERWISE if isnan(before) else Heard.ANOTHERS
