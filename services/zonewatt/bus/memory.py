"""The bus in one process: the same machines, joined in memory, on virtual time."""

from collections import deque
from collections.abc import Callable, Sequence

from zonewatt.bus.machine import Machine
from zonewatt.bus.topics import TOPICS, Subscription, key_of
from zonewatt.errors import ServiceError
from zonewatt.messages import Cleared, Message


class MemoryBus:
    def __init__(self, machines: Sequence[Machine]) -> None:
        self._machines = machines
        self._queue: deque[Message] = deque()
        self._retained: dict[Subscription, Message] = {}
        self._subscribed = [machine.subscriptions for machine in machines]
        self._now = 0.0
        for machine in machines:
            self.publish(machine.connected(self._now))

    def publish(self, messages: Sequence[Message]) -> None:
        self._queue.extend(messages)

    def run(self, done: Callable[[], bool]) -> None:
        """Deliver all that is waiting, then jump to the next deadline, until `done()`."""
        while True:
            while self._queue:
                self._deliver(self._queue.popleft())
            if done():
                return
            deadline = min((m.deadline for m in self._machines if m.deadline is not None), default=None)
            if deadline is None:
                raise ServiceError("the run has stalled: no message and no deadline is pending")
            self._now = deadline
            due = next(machine for machine in self._machines if machine.deadline == deadline)
            self.publish(due.expire(deadline))

    def _deliver(self, message: Message) -> None:
        if isinstance(message, Cleared):
            self._retained.pop((message.kind, message.key), None)
            return
        kind = type(message)
        exact, any_key = (kind, key_of(message)), (kind, None)
        if TOPICS[kind].retain:
            self._retained[exact] = message
        for place, machine in enumerate(self._machines):
            before = self._subscribed[place]
            if exact in before or any_key in before:
                self._queue.extend(machine.handle(message, self._now))
                if machine.subscriptions is not before:
                    self._subscribed[place] = machine.subscriptions
                    for new in (machine.subscriptions - before) & self._retained.keys():
                        self._queue.extend(machine.handle(self._retained[new], self._now))
