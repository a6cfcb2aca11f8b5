"""What one device says stands in its output, compared with what was written to it.

An echo may come minutes late, and after newer writes. So a change is ours if it matches any write that has not
yet been echoed, and a local change if it matches none.
"""

from enum import Enum
from math import inf, isnan, nan
from typing import NamedTuple

#: An echo of a write is no longer expected after this long, which is several polls of the slowest cloud.
LATEST_ECHO_S = 1800.0


class EchoKind(Enum):
    NOTHING_NEW = "the same as before, or not to be judged"
    OUR_WRITE = "a write of ours has arrived"
    LOCAL_CHANGE = "a person or the device's own schedule has changed it"
    BACK_WITH_ANOTHER_VALUE = "it is back within reach, with another value than ours"


class _PendingWrite(NamedTuple):
    value: float
    sent_at_s: float

    def may_be_echoed(self, time_s: float) -> bool:
        return abs(time_s - self.sent_at_s) < LATEST_ECHO_S


class Readback:
    def __init__(self, tolerance: float, echo_s: float) -> None:
        """The device may round by `tolerance`, and take `echo_s` to show a write."""
        self._tolerance = tolerance
        self._echo_s = echo_s
        #: NaN while it is not known.
        self.shown = nan
        #: The last write, or NaN after a release.
        self._written = nan
        #: Infinite while no echo is awaited.
        self._awaited_since_s = inf
        #: The writes that have not been echoed, the oldest first.
        self._pending: list[_PendingWrite] = []

    @property
    def shows_last_write(self) -> bool:
        return abs(self.shown - self._written) <= self._tolerance

    def is_ignoring(self, time_s: float) -> bool:
        """Whether it goes on showing another value, though it has had time enough."""
        is_overdue = time_s - self._awaited_since_s > self._echo_s
        return is_overdue and not (self.shows_last_write or isnan(self.shown))

    def note_sent(self, value: float | None, time_s: float) -> None:
        if value is None:
            self._written = nan
            self._awaited_since_s = inf
            return
        if self.shows_last_write or isnan(self._written):
            self._awaited_since_s = time_s
        else:  # a new write does not give more time to a device that is behind
            self._awaited_since_s = min(self._awaited_since_s, time_s)
        self._written = value
        self._pending = [write for write in self._pending if write.may_be_echoed(time_s)]
        self._expect(_PendingWrite(value, time_s))

    def note_adjusted(self, value: float) -> None:
        """The last write will be echoed as this."""
        if self._pending and self._pending[-1].value == self._written:
            last = self._pending.pop()
            self._expect(_PendingWrite(value, last.sent_at_s))
        self._written = value

    def _expect(self, write: _PendingWrite) -> None:
        """A write of what the device shows already brings no echo, unless another comes between."""
        if self._pending or write.value != self.shown:
            self._pending.append(write)

    def take(self, value: float, time_s: float) -> EchoKind:
        """The device shows this value now, or NaN if it is out of reach."""
        was_out_of_reach = isnan(self.shown)
        has_changed = value != self.shown and not isnan(value)
        self.shown = value
        if not has_changed:
            return EchoKind.NOTHING_NEW
        place = self._place_of_pending(value, time_s)
        if place is not None:
            del self._pending[: place + 1]
            self._awaited_since_s = self._pending[0].sent_at_s if self._pending else inf
            return EchoKind.OUR_WRITE
        if isnan(self._written) or (was_out_of_reach and self.shows_last_write):
            return EchoKind.NOTHING_NEW
        self._awaited_since_s = inf
        return EchoKind.BACK_WITH_ANOTHER_VALUE if was_out_of_reach else EchoKind.LOCAL_CHANGE

    def _place_of_pending(self, value: float, time_s: float) -> int | None:
        """The pending write that is nearest to this value, if one is within the tolerance."""
        errors = [abs(value - write.value) if write.may_be_echoed(time_s) else inf for write in self._pending]
        least = min(errors, default=inf)
        return errors.index(least) if least <= self._tolerance else None
