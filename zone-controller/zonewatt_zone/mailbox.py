"""Stamped messages, held until their step. Early ones are kept, and old steps and rounds dropped."""

from typing import Any

from zonewatt.bus.topics import Subscription
from zonewatt.messages import Stamped

_MOST_AHEAD = 4


class Mailbox:
    def __init__(self) -> None:
        #: Those of the open step.
        self.now: dict[Subscription | None, Any] = {}
        self._stamp = (-1, -1)
        self._ahead: dict[tuple[int, int], dict[Subscription | None, Any]] = {}

    def open(self, stamp: tuple[int, int]) -> None:
        self._stamp, self.now = stamp, self._ahead.get(stamp, {})
        self._ahead = {later: held for later, held in self._ahead.items() if later > stamp}

    def put(self, source: Subscription, message: Stamped) -> bool:
        """Returns whether it is of the open step."""
        stamp, held = (message.run, message.step), self.now
        if stamp < self._stamp:
            return False
        if stamp > self._stamp:
            held = self._ahead.setdefault(stamp, {})
            if len(self._ahead) > _MOST_AHEAD:
                del self._ahead[next(iter(self._ahead))]
        if source not in held or getattr(message, "round", 0) >= getattr(held[source], "round", 0):
            held[source] = message
        return held is self.now
