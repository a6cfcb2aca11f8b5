"""What a route is given: the hub, held still for it, and who is asking."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from zonewatt.bus import Bus
from zonewatt_allocator.hub import Hub


@dataclass(frozen=True)
class Allocator:
    hub: Hub
    bus: Bus

    @contextmanager
    def held(self) -> Iterator[Hub]:
        """The bus waits meanwhile. Any change of settings is published on the way out."""
        with self.bus.paused() as send:
            yield self.hub
            send(self.hub.take_outbox())


def _allocator(request: Request) -> Allocator:
    allocator: Allocator = request.app.state.allocator
    return allocator


def _who(request: Request) -> str:
    return f"REST, {request.client.host}" if request.client else "REST"


Service = Annotated[Allocator, Depends(_allocator)]
Who = Annotated[str, Depends(_who)]
