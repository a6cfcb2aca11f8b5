"""A heartbeat that a container's health check can read without starting Python.

While a service is connected and keeping up, the file that ZONEWATT_HEALTH_FILE names is touched every
two seconds. Keeping up means that its loop runs, that it is not failing, and that the plant has not given up on
its zones.
"""

import logging
import os
from collections.abc import Sequence
from math import inf
from pathlib import Path

from zonewatt.messages import Tick

log = logging.getLogger(__name__)

HEARTBEAT_S = 2.0
#: A service whose own work has failed for this long ends, so that its outputs are released and it is started again.
GIVES_UP_S = 60.0


class Heartbeat:
    def __init__(self, zones: Sequence[str]) -> None:
        name = os.environ.get("ZONEWATT_HEALTH_FILE")
        self._file = Path(name) if name else None
        self._zones = frozenset(zones)
        self._keeping_up = True
        self._due = 0.0
        self._has_complained = False

    def note(self, tick: Tick) -> None:
        self._keeping_up = self._zones.isdisjoint(tick.offline)

    def send(self, now: float) -> None:
        if self._file and self._keeping_up and now >= self._due:
            self._due = now + HEARTBEAT_S
            try:
                self._file.touch()
            except OSError as error:
                if not self._has_complained:
                    log.error("%s: %s, so the health check will fail", self._file, error.strerror)
                self._has_complained = True


class Failures:
    """Unexpected errors of one kind of work. One alone may be chance, and another within `memory_s` is a failure."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s = memory_s
        #: Of those that have followed each other so closely.
        self.count = 0
        self._first_at = self._last_at = -inf

    def note(self, now: float) -> None:
        if now - self._last_at > self._memory_s:
            self.count = 0
            self._first_at = now
        self.count += 1
        self._last_at = now

    def stand(self, now: float) -> bool:
        return self.count > 1 and now - self._last_at <= self._memory_s

    @property
    def are_lasting(self) -> bool:
        return self.count > 2 and self._last_at - self._first_at >= GIVES_UP_S
