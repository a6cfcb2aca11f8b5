"""What every shell does for its machine, whatever carries the messages: its deadlines, its lock and its health.

The machine is only ever called under one lock, and no exception of its own ends a thread.
"""

import logging
import secrets
import threading
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import contextmanager

from zonewatt.bus.health import Failures, Heartbeat
from zonewatt.bus.machine import Machine
from zonewatt.bus.topics import Subscription
from zonewatt.errors import InputError, ServiceError
from zonewatt.messages import Message, Status
from zonewatt.site import Site

log = logging.getLogger(__name__)

_IDLE_S = 0.25


class Shell(ABC):
    def __init__(self, site: Site, machine: Machine, service: str, zones: Sequence[str] = ()) -> None:
        self.site = site
        self._machine = machine
        #: Payloads refused, by kind of message.
        self.dropped: Counter[str] = Counter()
        #: Set while it is joined to the others, with its subscriptions in place.
        self.ready = threading.Event()
        self._status = Status(service=service, online=True, zones=list(zones), instance=secrets.token_hex(4))
        self._heartbeat = Heartbeat(zones)
        # Work that is done once a step must be seen to fail twice.
        self._failures = Failures(memory_s=1.5 * site.step_s)
        self._own_failures = Failures(memory_s=1.5 * site.step_s)
        self._lock = threading.RLock()
        self._wake = threading.Event()
        self._wake_at = 0.0
        self._subscribed: Set[Subscription] = frozenset()
        self._failure: InputError | ServiceError | None = None

    @abstractmethod
    def _join(self) -> None: ...

    @abstractmethod
    def _send(self, messages: Sequence[Message]) -> None: ...

    @abstractmethod
    def _leave(self) -> None: ...

    def _take_waiting(self) -> None:  # noqa: B027
        """Messages that wait for the shell's own thread. A broker's client has a thread of its own."""

    def run(self, done: Callable[[], bool]) -> None:
        """Serve until `done()`, then say goodbye. An error of our own kinds ends it too."""
        self._join()
        try:
            while not done() and not self._failure:
                with self._lock:
                    if not self._call(self._expire):
                        self._note_own_failure()
                    self._wake.clear()
                    self._take_waiting()
                self._wake.wait(max(self._wake_at - time.monotonic(), 0))
        finally:
            self._leave()
        if self._failure:
            raise self._failure

    @contextmanager
    def paused(self) -> Iterator[Callable[[Sequence[Message]], None]]:
        """Let another thread use the machine, and publish what comes of it."""
        with self._lock:
            yield self._send
            self._wake_if_due()

    def _expire(self, now: float) -> Sequence[Message]:
        self._wake_at = now + _IDLE_S
        if self.ready.is_set() and not self.is_failing:
            self._heartbeat.send(now)
        deadline = self._machine.deadline
        return self._machine.expire(now) if deadline is not None and deadline <= now else []

    @property
    def is_failing(self) -> bool:
        """Whether it keeps meeting unexpected errors."""
        return self._failures.stand(time.monotonic())

    def _note_own_failure(self) -> None:
        """Only its own work can end a service. A message must not be able to."""
        self._own_failures.note(time.monotonic())
        if self._own_failures.are_lasting:
            self._failure = ServiceError(
                f"{self._status.service} keeps failing, and ends; its log has the cause"
            )

    def _call(self, act: Callable[[float], Sequence[Message]]) -> bool:
        """Returns whether it went without an unexpected error."""
        with self._lock:
            try:
                self._send(act(time.monotonic()))
            except (InputError, ServiceError) as error:
                self._failure = error
            except Exception:
                # paho would end its network thread and still report a connection.
                self._failures.note(time.monotonic())
                count = self._failures.count
                if count.bit_count() == 1:  # ever less often, so that a flood cannot fill the log
                    state = f"is unhealthy after {count} of them" if count > 1 else "carries on"
                    log.exception("%s met an unexpected error, and %s", self._status.service, state)
                return False
            self._wake_if_due()
            return True

    def _wake_if_due(self) -> None:
        deadline = self._machine.deadline
        if deadline is not None and deadline < self._wake_at:
            self._wake_at = deadline
            self._wake.set()
