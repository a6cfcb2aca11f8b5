"""A heartbeat that a container's health check can read without starting Python.

While a service is connected and keeping up, the file that ZONEWATT_HEALTH_FILE names is touched every
two seconds. Keeping up means that its loop turns, and that the plant has not given up on its zones.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from zonewatt.messages import Tick

BEAT_S = 2.0


class Heartbeat:
    def __init__(self, zones: Sequence[str]) -> None:
        name = os.environ.get("ZONEWATT_HEALTH_FILE")
        self._file, self._zones = Path(name) if name else None, frozenset(zones)
        self._keeping_up = True
        self._due = 0.0

    def note(self, tick: Tick) -> None:
        self._keeping_up = self._zones.isdisjoint(tick.offline)

    def beat(self, now: float) -> None:
        if self._file and self._keeping_up and now >= self._due:
            self._due = now + BEAT_S
            with suppress(OSError):  # a stale file is how this fault shows
                self._file.touch()
