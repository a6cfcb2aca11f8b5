"""What a route is given: the hub, and who is calling.

Routes run in other threads than the bus. One that changes something holds the hub, and the bus waits. One that only
reads takes a snapshot, and works on that while the bus goes on.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated

from fastapi import Depends, Request

from zonewatt.bus.base import Shell
from zonewatt.messages import DemandWindow, MonthPeaks, Notice, Settings, Status, Summary
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.settings import Circuits
from zonewatt.step.timetable import Timetable
from zonewatt_allocator.heartbeat import Heartbeat
from zonewatt_allocator.hub import Hub, Step
from zonewatt_allocator.waits import Wait


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """The hub at one moment. Nothing in it changes, so views are made from it while the bus goes on."""

    site: Site
    timetable: Timetable
    circuits: Circuits
    modes: Modes = field(compare=False)
    settings: Settings
    is_stored: bool
    store_loss: Notice | None
    limit_w: float
    #: When the open step began.
    time: datetime | None
    #: The zones that the plant does not wait for in that step.
    not_awaited: list[str]
    latest: Step | None
    summary: Summary | None
    window: DemandWindow | None
    peaks: MonthPeaks | None
    waits: dict[str, Wait]
    notices: list[Notice]
    feed_notices: list[Notice]
    services: dict[str, Status]
    heartbeat: Heartbeat
    connected: bool
    store_trouble: Notice | None
    #: On the shell's clock. Snapshots that differ only in this are equal.
    now: float = field(compare=False)


@dataclass(frozen=True)
class Allocator:
    hub: Hub
    bus: Shell
    clock: Callable[[], float] = time.monotonic
    #: Set when the process is ending, so that streams end too.
    stopping: threading.Event = field(default_factory=threading.Event)

    @contextmanager
    def held(self) -> Iterator[Hub]:
        """The bus waits meanwhile, so be brief. Any change is published on the way out."""
        with self.bus.paused() as send:
            yield self.hub
            send(self.hub.take_outbox())

    def snapshot(self, zone_id: str | None = None) -> Snapshot:
        """With a `zone_id`, it is refused unless the site has that zone."""
        if zone_id is not None:
            self.hub.editor.check_zone(zone_id)
        with self.held() as hub:
            return Snapshot(
                site=hub.site,
                timetable=hub.timetable,
                circuits=hub.circuits,
                modes=hub.modes,
                settings=hub.in_force.standing,
                is_stored=hub.in_force.is_stored,
                store_loss=hub.store_loss,
                limit_w=hub.limit_w,
                time=hub.in_force.time,
                not_awaited=hub.allocator.heard.tick.offline if hub.allocator.heard.tick else [],
                latest=hub.latest,
                summary=hub.summary,
                window=hub.window,
                peaks=hub.editor.peaks,
                waits=hub.waits,
                notices=hub.notices,
                feed_notices=hub.feed_notices,
                services=dict(hub.services),
                heartbeat=hub.heartbeat,
                connected=self.bus.ready.is_set(),
                store_trouble=hub.store_trouble,
                now=self.clock(),
            )


def _allocator(request: Request) -> Allocator:
    allocator: Allocator = request.app.state.allocator
    return allocator


def _who(request: Request) -> str:
    return f"REST, {request.client.host}" if request.client else "REST"


Service = Annotated[Allocator, Depends(_allocator)]
Who = Annotated[str, Depends(_who)]
