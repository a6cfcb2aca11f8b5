"""The building as server-sent events.

A frame is made once for all listeners, and less often the longer it takes to make. Each is whole,
so a listener that is slow or has reconnected misses nothing that still matters.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.responses import StreamingResponse

from zonewatt_allocator.api.context import Allocator
from zonewatt_allocator.api.models import Frame
from zonewatt_allocator.api.views.building import staleness, stream_frame

#: Each stream is woken at every check, so their number is bounded.
MOST_STREAMS = 100
#: How often to check for a change. A person sees no delay at this.
_CHECK_S = 0.1
#: A quiet stream carries a comment this often, so that its listener can tell it from a dead one.
_KEEPALIVE_S = 3.0
#: The rest after a frame is this many times as long as it took, which leaves nine tenths of the time to the bus.
_REST_FACTOR = 9

router = APIRouter(tags=["building"])


class Frames:
    """Used only from the server's event loop."""

    def __init__(self, service: Allocator) -> None:
        self._service = service
        self.listeners = 0
        self._frame = b""
        #: What that frame was made from, and when to check again, on the monotonic clock.
        self._shown: object = None
        self._check_at = 0.0
        self._making = asyncio.Lock()

    async def events(self) -> AsyncIterator[bytes]:
        sent = None
        sent_at = 0.0
        self._shown = None  # the last frame may be minutes old, and its `age_s` with it
        while not self._service.stopping.is_set():
            async with self._making:
                if time.monotonic() >= self._check_at:
                    await run_in_threadpool(self._refresh)
            frame = self._frame
            is_new = frame is not sent
            if is_new or time.monotonic() - sent_at > _KEEPALIVE_S:
                sent = frame
                sent_at = time.monotonic()
                yield frame if is_new else b": alive\n\n"
            await asyncio.sleep(_CHECK_S)

    def _refresh(self) -> None:
        snapshot = self._service.snapshot()
        began = time.monotonic()
        # The figures can go stale while nothing in the hub changes.
        state = (snapshot, staleness(snapshot))
        if state != self._shown:
            json = stream_frame(snapshot).model_dump_json()
            self._frame = f"data: {json}\n\n".encode()
            self._shown = state
        now = time.monotonic()
        self._check_at = now + max(_CHECK_S, _REST_FACTOR * (now - began))


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


async def _listener(request: Request) -> AsyncIterator[Frames]:
    frames: Frames = request.app.state.frames
    if frames.listeners >= MOST_STREAMS:
        detail = f"{MOST_STREAMS} event streams are open, which is the limit"
        raise HTTPException(429, detail, {"Retry-After": "5"})
    frames.listeners += 1
    try:
        yield frames
    finally:
        frames.listeners -= 1


@router.get("/stream", response_class=EventStream, responses={200: {"model": Frame}})
async def stream(frames: Annotated[Frames, Depends(_listener)]) -> EventStream:
    """An event at once, and one after each change. Its data is a frame. A quiet stream carries comments."""
    return EventStream(frames.events(), headers={"X-Accel-Buffering": "no"})
