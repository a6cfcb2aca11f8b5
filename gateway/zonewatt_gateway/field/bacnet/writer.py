"""The writes to one output. Each gets one `WriteResult`, and they reach the device in the order given.

One is under way at a time. Of those that wait, only the newest value is sent.
"""

import asyncio
import logging
import time
from dataclasses import replace
from math import inf
from typing import Any

from zonewatt.site.outputs import Writable
from zonewatt_gateway.field.bacnet.device import Device
from zonewatt_gateway.field.bacnet.failures import Failure, Refused, Unanswered, Unreachable, lacks
from zonewatt_gateway.field.bacnet.objects import NEEDS_RELEASE, has_units, is_value, number_in, wrong_unit
from zonewatt_gateway.field.bacnet.services import PRIORITIES, UNITS, VALUE, Property, write_request
from zonewatt_gateway.field.driver import EventQueue, WriteResult

log = logging.getLogger(__name__)

_DEFAULT = Property("relinquish-default")
_STOPPED = "the gateway has stopped"
_FAULT = "the gateway met an error; its log has the cause"


class Writer:
    def __init__(self, device: Device, output: Writable, priority: int, events: EventQueue) -> None:
        self._device, self._output, self._priority, self._events = device, output, priority, events
        self._object = str(output.object)
        #: All the same value: a write that is repeated shares the first one's answer.
        self._waiting: list[float | None] = []
        self._task: asyncio.Task[None] | None = None
        #: When the last write ended. What was asked for earlier may be out of date.
        self.quiet_since = -inf
        #: How the write that is under way would be reported, if it went no further.
        self._so_far = WriteResult(output, None)

    def write(self, value: float | None) -> None:
        if value not in self._waiting:
            self._refuse_waiting("a newer write took its place")
        self._waiting.append(value)
        if self._task is None:
            self._task, self.quiet_since = asyncio.create_task(self._drain()), inf

    def close(self) -> None:
        self._refuse_waiting(_STOPPED)

    def _refuse_waiting(self, cause: str) -> None:
        self._events.extend(WriteResult(self._output, value, cause, refused=True) for value in self._waiting)
        self._waiting = []

    async def _drain(self) -> None:
        while self._waiting:
            try:
                async with self._device.turn("write"):
                    values, self._waiting = self._waiting, []
                    try:
                        await self._put(values[0])
                    except Exception:
                        self._so_far = replace(self._so_far, failure=_FAULT)
                        raise
                    finally:
                        self._events.extend([self._so_far] * len(values))
            except Unreachable as failure:
                self._refuse_waiting(str(failure))
            except Exception:  # the task would end, and the output never be written or released again
                log.exception("met an unexpected error in writing %s", self._output.address)
                self._refuse_waiting(_FAULT)
        self._task, self.quiet_since = None, time.monotonic()

    async def _put(self, value: float | None) -> None:
        self._so_far, tries = WriteResult(self._output, value, _STOPPED, refused=True), 0

        def request() -> Any:
            nonlocal tries
            made = write_request(self._object, content, self._priority)
            self._so_far, tries = replace(self._so_far, refused=False), tries + 1
            return made

        try:
            content = await self._release() if value is None else await self._checked(value)
            await self._device.ask(request, "write")
            self._so_far = WriteResult(self._output, value)
            in_effect = await self._device.answer(self._object, VALUE, "write", again=False)
            self._so_far = WriteResult(self._output, value, in_effect=number_in(in_effect))
        except Failure as failure:
            if self._so_far.failure:
                # If only a second try was turned down, the first may have been taken.
                refused = tries == 0 or (tries == 1 and isinstance(failure, Refused))
                self._so_far = WriteResult(self._output, value, str(failure), refused)

    async def _checked(self, value: float) -> float:
        if has_units(self._object):
            if isinstance(units := await self._device.recall(self._object, UNITS, "write"), Unanswered):
                raise units
            if cause := wrong_unit(self._output, units):
                raise Refused(f"it {cause}")
        return value

    async def _release(self) -> float | None:
        if not is_value(self._object):
            return None
        # Some devices cannot give an array's length. The two properties come together or not at all.
        for sign in (PRIORITIES, _DEFAULT):
            if not isinstance(answer := await self._device.recall(self._object, sign, "write"), Failure):
                return None
            if lacks(answer):
                if self._output.release is None:
                    raise Refused(f"it {NEEDS_RELEASE}")
                return float(self._output.release)
        if isinstance(answer, Unanswered):
            raise answer
        return None  # it has not denied having them
