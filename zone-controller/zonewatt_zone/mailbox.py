"""Stamped messages, held until their step. Early ones are kept, and old steps and rounds dropped."""

from collections import defaultdict
from typing import Any

from zonewatt.bus.topics import Subscription
from zonewatt.messages import Stamped

_MOST_HELD = 4


class Mailbox:
    def __init__(self) -> None:
        self._held: dict[Subscription | None, dict[tuple[int, int], Any]] = defaultdict(dict)

    def put(self, source: Subscription, message: Stamped) -> None:
        held = self._held[source]
        if getattr(message, "round", 0) >= getattr(held.get(message.stamp), "round", 0):
            held[message.stamp] = message
        if len(held) > _MOST_HELD:
            del held[min(held)]

    def get(self, source: Subscription | None, stamp: tuple[int, int]) -> Any:
        return self._held[source].get(stamp)
