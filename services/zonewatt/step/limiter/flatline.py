"""The meter's flatline check: it goes on reporting, and shows nothing or never moves while thermostats call."""

from math import inf

#: A fault stands once it has lasted this long, which no ordinary cycle of the equipment does.
PATIENCE_S = 1800.0


class Flatline:
    def __init__(self, interval_s: float) -> None:
        """A meter is lively while it moves in each `interval_s`."""
        self._interval_s = interval_s
        #: When it last showed a new power that was more than next to nothing.
        self.moved_at_s = -inf
        #: For how long it had been lively by then.
        self._lively_s = 0.0
        #: For how long thermostats have called since, without a break.
        self._unanswered_s = 0.0

    @property
    def is_unanswered(self) -> bool:
        """Whether thermostats have called since it last moved."""
        return self._unanswered_s > 0

    def note_move(self, time_s: float) -> None:
        still_s = time_s - self.moved_at_s
        self._lively_s = self._lively_s + still_s if still_s <= self._interval_s else 0.0
        self.moved_at_s = time_s
        self._unanswered_s = 0.0

    def note_calls(self, time_s: float, seconds: float, *, calling: bool) -> None:
        """An interval has ended. Once the meter is suspected, only a move clears it."""
        if self._unanswered_s < PATIENCE_S:
            unanswered_s = min(self._unanswered_s + seconds, abs(time_s - self.moved_at_s))
            self._unanswered_s = unanswered_s if calling else 0.0

    def fault(self, *, shows_nothing: bool, may_export: bool) -> str | None:
        """Solar panels can hold a sound meter at nothing, so one that may export need show something only once."""
        if self._unanswered_s < PATIENCE_S:
            return None
        if shows_nothing and (not may_export or self.moved_at_s == -inf):
            return "shows next to nothing, though thermostats are calling; check its `unit`"
        # A coarse meter, or one on constant fans, is often still. One that was lively for as long is not.
        if self._lively_s >= PATIENCE_S:
            return "has not moved for half an hour, though thermostats are calling"
        return None
