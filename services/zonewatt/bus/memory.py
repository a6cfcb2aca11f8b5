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
        self._subscribed = {machine: machine.subscriptions for machine in machines}
        #: Who hears each topic that has been used, until a subscription changes.
        self._hearers: dict[Subscription, list[Machine]] = {}
        self._now = 0.0
        for machine in machines:
            self.publish(machine.connected(self._now))

    def publish(self, messages: Sequence[Message]) -> None:
        self._queue.extend(messages)

    def run(self, done: Callable[[], bool]) -> None:
        """Deliver all that is waiting, then jump to the next deadline, until `done()`."""
        while True:
            self._deliver()
            if done():
                return
            deadline = min((m.deadline for m in self._machines if m.deadline is not None), default=None)
            if deadline is None:
                raise ServiceError("the run has stalled: no message and no deadline is pending")
            self._now = deadline
            due = next(machine for machine in self._machines if machine.deadline == deadline)
            self.publish(due.expire(deadline))

    def _deliver(self) -> None:
        queue = self._queue
        now = self._now
        subscribed = self._subscribed
        known = self._hearers
        while queue:
            message = queue.popleft()
            if type(message) is Cleared:
                self._retained.pop((message.kind, message.key), None)
                continue
            topic = type(message), key_of(message)
            if TOPICS[topic[0]].retain:
                self._retained[topic] = message
            if (hearers := known.get(topic)) is None:
                hearers = known[topic] = [
                    each for each, own in subscribed.items() if topic in own or (topic[0], None) in own
                ]
            for machine in hearers:
                if said := machine.handle(message, now):
                    queue.extend(said)
                if machine.subscriptions is not subscribed[machine]:
                    self._resubscribe(machine)

    def _resubscribe(self, machine: Machine) -> None:
        before = self._subscribed[machine]
        self._subscribed[machine] = machine.subscriptions
        self._hearers.clear()
        for new in (machine.subscriptions - before) & self._retained.keys():
            self._queue.extend(machine.handle(self._retained[new], self._now))
