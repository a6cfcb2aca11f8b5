"""`feeds.json`: what the service keeps on disk, so that a restart neither forgets an event nor repeats a report.

The names of `Memory`'s fields, and of the fields of all that it holds, are the file's keys. They must not change.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from zonewatt.bus.topics import adapter
from zonewatt.messages import ForecastFeed, ForecastSeries
from zonewatt.step.storage import KeptFile
from zonewatt_feeds.openadr.events import Event
from zonewatt_feeds.openadr.v2_link import Registration
from zonewatt_feeds.spans import Span


@dataclass(kw_only=True)
class Memory:
    version: Literal[1] = 1
    #: As of the last poll that was whole; None before the first.
    events: dict[str, Event] | None = None
    #: Events that the VTN no longer has, and whose reports are still owed.
    ended: dict[str, Event] = field(default_factory=dict)
    #: The reports that have been sent, with when each was due.
    reported: dict[str, float] = field(default_factory=dict)
    #: The building's mean power in each past step, for the reports.
    power_w: list[Span] = field(default_factory=list)
    prices: list[Span] = field(default_factory=list)
    #: After a power cut the broker has lost these, and the weather service may be out of reach.
    weather: dict[ForecastSeries, ForecastFeed] = field(default_factory=dict)
    #: With an OpenADR 2.0b VTN.
    registration: Registration | None = None


class MemoryFile:
    def __init__(self, path: Path) -> None:
        self._file = KeptFile(
            path, Memory, "the fetched prices, the registration and the reports that are owed"
        )
        self._content = b""
        self.troubles = self._file.troubles

    def read(self) -> Memory:
        return self._file.read() or Memory()

    def save(self, memory: Memory) -> None:
        content = adapter(Memory).dump_json(memory)
        if content != self._content and self._file.write(content, durable=True):
            self._content = content
