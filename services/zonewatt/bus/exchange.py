"""The bus of a small site that runs as one process: each service has a thread, and messages pass in memory.

It keeps retained messages as a broker does. A bridge can join it to a real broker, for the public topics.
"""

import threading
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from zonewatt.bus.base import Shell
from zonewatt.bus.broker import Broker
from zonewatt.bus.machine import Machine
from zonewatt.bus.shell import Bus
from zonewatt.bus.topics import TOPICS, Subscription, key_of
from zonewatt.messages import ALLOCATOR, Cleared, Message, Status, Tick
from zonewatt.site import Site


class Exchange:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._retained: dict[Subscription, Message] = {}
        self._shells: dict[LocalShell, frozenset[Subscription]] = {}
        #: What is to go out to a broker, if there is a bridge; and the payloads that this has refused.
        self.export: Callable[[Sequence[Message]], None] | None = None
        self.dropped: Counter[str] = Counter()

    def retained(self) -> list[Message]:
        with self._lock:
            return list(self._retained.values())

    def subscribe(self, shell: "LocalShell", wanted: frozenset[Subscription]) -> None:
        """In place of what it had. It is given what is retained on the new ones."""
        with self._lock:
            new = wanted - self._shells.get(shell, frozenset())
            self._shells[shell] = wanted
            for (kind, key), message in self._retained.items():
                if (kind, key) in new or (kind, None) in new:
                    shell.put(message)

    def publish(self, messages: Sequence[Message]) -> None:
        self.deliver(messages)
        if self.export:
            self.export(messages)

    def deliver(self, messages: Sequence[Message]) -> None:
        with self._lock:
            for message in messages:
                if isinstance(message, Cleared):
                    self._retained.pop((message.kind, message.key), None)
                    continue
                kind = type(message)
                key = key_of(message)
                if TOPICS[kind].retain:
                    self._retained[kind, key] = message
                for shell, wanted in self._shells.items():
                    if (kind, key) in wanted or (kind, None) in wanted:
                        shell.put(message)


class LocalShell(Shell):
    def __init__(
        self, site: Site, exchange: Exchange, machine: Machine, service: str, zones: Sequence[str]
    ) -> None:
        super().__init__(site, machine, service, zones)
        self.dropped = exchange.dropped
        self._exchange = exchange
        self._waiting: deque[Message] = deque()

    def put(self, message: Message) -> None:
        """From any thread."""
        self._waiting.append(message)
        self._wake.set()

    def _join(self) -> None:
        self.ready.set()
        self._call(lambda now: [self._status, *self._machine.connected(now)])

    def _take_waiting(self) -> None:
        for _ in range(len(self._waiting)):
            message = self._waiting.popleft()
            if isinstance(message, Tick):
                self._heartbeat.note(message)
            self._call(partial(self._machine.handle, message))

    def _send(self, messages: Sequence[Message]) -> None:
        if not self.ready.is_set():
            return
        if self._machine.subscriptions is not self._subscribed:
            self._subscribed = self._machine.subscriptions
            self._exchange.subscribe(self, frozenset(self._subscribed))
        if messages:
            self._exchange.publish(messages)

    def _leave(self) -> None:
        self.ready.clear()
        self._exchange.subscribe(self, frozenset())
        self._exchange.publish([replace(self._status, online=False)])


class _Bridge:
    """As a machine on the broker: it hears what outside programs may send, and says all that is said inside."""

    subscriptions = frozenset(
        (kind, None) for kind, topic in TOPICS.items() if topic.sender == "bms" or topic.shared
    )
    deadline = None

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange

    def connected(self, now: float) -> Sequence[Message]:
        return _outward(self._exchange.retained())

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if not isinstance(message, Status):
            self._exchange.deliver([message])
        return []

    def expire(self, now: float) -> Sequence[Message]:
        return []


def _outward(messages: Sequence[Message]) -> list[Message]:
    """The bridge has the allocator's status, so that the broker says when the process has died."""
    return [each for each in messages if not (isinstance(each, Status) and each.service == ALLOCATOR)]


def bridge(site: Site, exchange: Exchange, broker: Broker) -> Bus:
    """Control goes on whether or not the broker is there."""
    bus = Bus(site, broker, _Bridge(exchange), ALLOCATOR)
    bus.dropped = exchange.dropped

    def export(messages: Sequence[Message]) -> None:
        with bus.paused() as send:
            send(_outward(messages))

    exchange.export = export
    return bus


#: What carries a service's messages.
Carrier = Broker | Exchange


def shell_on(
    carrier: Carrier, site: Site, machine: Machine, service: str, zones: Sequence[str] = ()
) -> Shell:
    if isinstance(carrier, Exchange):
        return LocalShell(site, carrier, machine, service, zones)
    return Bus(site, carrier, machine, service, zones)
