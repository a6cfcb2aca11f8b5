"""What the service keeps on disk, so that a restart neither forgets an event nor repeats a report."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from zonewatt.bus.topics import adapter
from zonewatt.errors import InputError
from zonewatt.reading.files import replace_file
from zonewatt_feeds.openadr.events import Event
from zonewatt_feeds.spans import Span

log = logging.getLogger(__name__)


@dataclass(kw_only=True)
class Memory:
    version: Literal[1] = 1
    #: As of the last poll that was whole; None before the first.
    events: dict[str, Event] | None = None
    #: Those that the server no longer has, and whose reports are owed.
    ended: dict[str, Event] = field(default_factory=dict)
    #: The reports that have been sent, with when each was due.
    reported: dict[str, float] = field(default_factory=dict)
    power_w: list[Span] = field(default_factory=list)
    prices: list[Span] = field(default_factory=list)


class MemoryFile:
    def __init__(self, path: Path) -> None:
        self._path, self._content = path, b""

    def read(self) -> Memory:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            memory: Memory = adapter(Memory).validate_json(
                self._path.read_bytes() if self._path.exists() else b"{}"
            )
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}; choose another --state-dir") from error
        except ValidationError as error:
            raise InputError(
                f"{self._path}: damaged, or from a newer zonewatt, and left as it is. Move it away to start afresh; "
                "the limits in force stay with the allocator"
            ) from error
        return memory

    def save(self, memory: Memory) -> None:
        if (content := adapter(Memory).dump_json(memory)) != self._content:
            self._content = content
            try:
                replace_file(self._path, content, durable=True)
            except OSError as error:
                log.error("%s: cannot save (%s); a restart may repeat a report", self._path, error.strerror)
