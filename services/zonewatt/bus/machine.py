"""What a service is to its shell: a message or a deadline in, messages out.

A machine touches no socket and reads no clock. `now` is in seconds, on any clock that never runs back.
"""

from collections.abc import Sequence, Set
from typing import Protocol

from zonewatt.bus.topics import Subscription
from zonewatt.messages import Message


class Machine(Protocol):
    @property
    def subscriptions(self) -> Set[Subscription]:
        """What it listens to. A change is a new object, so that shells notice it cheaply."""

    @property
    def deadline(self) -> float | None:
        """When `expire` is next due."""

    def connected(self, now: float) -> Sequence[Message]:
        """The bus is up, perhaps with an empty broker: say again what others must not miss."""
        return []

    def handle(self, message: Message, now: float) -> Sequence[Message]: ...

    def expire(self, now: float) -> Sequence[Message]:
        return []
