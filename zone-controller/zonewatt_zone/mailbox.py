"""Stamped messages, held until their step. Early ones are kept, and those of old steps and rounds dropped."""

from typing import Any

from zonewatt.bus.topics import Subscription
from zonewatt.messages import Stamped

#: A run and a step.
Stamp = tuple[int, int]
#: The newest message on each topic. A zone that listens to none asks for None, and finds nothing.
Held = dict[Subscription | None, Any]

#: Peers run at most a step ahead. This bounds the memory that stray stamps can take.
_MOST_EARLY_STEPS = 4


class Mailbox:
    def __init__(self) -> None:
        #: Those of the open step.
        self.current: Held = {}
        self._stamp: Stamp = (-1, -1)
        self._early: dict[Stamp, Held] = {}

    def open(self, stamp: Stamp) -> None:
        self._stamp = stamp
        self.current = self._early.get(stamp, {})
        self._early = {later: held for later, held in self._early.items() if later > stamp}

    def put(self, topic: Subscription, message: Stamped) -> bool:
        """Returns whether it is of the open step."""
        stamp = (message.run, message.step)
        if stamp < self._stamp:
            return False
        held = self.current if stamp == self._stamp else self._held_for(stamp)
        # Only negotiation has rounds.
        if topic not in held or getattr(message, "round", 0) >= getattr(held[topic], "round", 0):
            held[topic] = message
        return held is self.current

    def _held_for(self, stamp: Stamp) -> Held:
        held = self._early.setdefault(stamp, {})
        if len(self._early) > _MOST_EARLY_STEPS:
            first_heard = next(iter(self._early))
            del self._early[first_heard]
        return held
