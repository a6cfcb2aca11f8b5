"""What a route is given: the hub, held still for it or as a scene, and who is asking."""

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
from zonewatt_allocator.hub import Hub, Step
from zonewatt_allocator.pulse import Pulse
from zonewatt_allocator.waits import Wait


@dataclass(frozen=True, kw_only=True)
class Scene:
    """The hub at one moment. Nothing in it changes, so views are made from it while the bus goes on."""

    site: Site
    timetable: Timetable
    circuits: Circuits
    modes: Modes = field(compare=False)
    settings: Settings
    is_stored: bool
    store_loss: Notice | None
    limit_w: float
    #: When the open step began, and the zones that it does not wait for.
    time: datetime | None
    not_awaited: list[str]
    latest: Step | None
    summary: Summary | None
    window: DemandWindow | None
    peaks: MonthPeaks | None
    waits: dict[str, Wait]
    notices: list[Notice]
    feed_notices: list[Notice]
    services: dict[str, Status]
    pulse: Pulse
    connected: bool
    store_trouble: Notice | None
    #: On the shell's clock. Scenes that differ only in this are equal.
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

    def scene(self, zone_id: str | None = None) -> Scene:
        """With a `zone_id`, it is refused unless the site has that zone."""
        if zone_id is not None:
            self.hub.desk.check_zone(zone_id)
        with self.held() as hub:
            return Scene(
                site=hub.site,
                timetable=hub.timetable,
                circuits=hub.circuits,
                modes=hub.modes,
                settings=hub.keeper.standing,
                is_stored=hub.keeper.is_stored,
                store_loss=hub.store_loss,
                limit_w=hub.limit_w,
                time=hub.keeper.time,
                not_awaited=hub.allocator.heard.tick.offline if hub.allocator.heard.tick else [],
                latest=hub.latest,
                summary=hub.summary,
                window=hub.window,
                peaks=hub.desk.peaks,
                waits=hub.waits,
                notices=hub.notices,
                feed_notices=hub.feed_notices,
                services=dict(hub.services),
                pulse=hub.pulse,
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
