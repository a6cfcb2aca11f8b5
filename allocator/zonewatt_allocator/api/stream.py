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

from zonewatt_allocator.api import views
from zonewatt_allocator.api.context import Allocator
from zonewatt_allocator.api.models import Frame

MOST_STREAMS = 100
_LOOK_S = 0.1
_KEEPALIVE_S = 3.0
_REST = 9  # times as long as the frame took, which leaves nine tenths of the interpreter to the bus

router = APIRouter(tags=["building"])


class Frames:
    """Used only from the server's event loop."""

    def __init__(self, service: Allocator) -> None:
        self._service = service
        self.listeners = 0
        self._frame, self._due = b"", 0.0
        self._shown: object = None
        self._making = asyncio.Lock()

    async def events(self) -> AsyncIterator[bytes]:
        sent, sent_at = None, 0.0
        self._shown = None  # the last frame may be minutes old, and its `age_s` with it
        while not self._service.stopping.is_set():
            async with self._making:
                if time.monotonic() >= self._due:
                    await run_in_threadpool(self._refresh)
            if self._frame is not sent or time.monotonic() - sent_at > _KEEPALIVE_S:
                event = b": alive\n\n" if self._frame is sent else self._frame
                sent, sent_at = self._frame, time.monotonic()
                yield event
            await asyncio.sleep(_LOOK_S)

    def _refresh(self) -> None:
        scene, began = self._service.scene(), time.monotonic()
        if (state := (scene, views.staleness(scene))) != self._shown:
            frame = views.frame(scene).model_dump_json()
            self._frame, self._shown = f"data: {frame}\n\n".encode(), state
        now = time.monotonic()
        self._due = now + max(_LOOK_S, _REST * (now - began))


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
