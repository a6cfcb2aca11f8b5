"""The writes to one output. Each gets one `WriteResult`, and they reach the device in the order given.

One is under way at a time. Of those that wait, only the newest value is sent.
"""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any

from zonewatt.site.outputs import Writable
from zonewatt_gateway.field.bacnet.device import Device
from zonewatt_gateway.field.bacnet.failures import (
    Failure,
    Refused,
    Unanswered,
    Unreachable,
    is_unknown_property,
)
from zonewatt_gateway.field.bacnet.objects import (
    NEEDS_RELEASE,
    has_units,
    is_value_object,
    number_in,
    wrong_unit,
)
from zonewatt_gateway.field.bacnet.services import PRIORITIES, UNITS, VALUE, Property, write_request
from zonewatt_gateway.field.driver import UNWRITABLE, EventQueue, WriteResult

log = logging.getLogger(__name__)

_RELINQUISH_DEFAULT = Property("relinquish-default")
_STOPPED = "the gateway has stopped"


class Writer:
    def __init__(self, device: Device, output: Writable, priority: int, events: EventQueue) -> None:
        self._device = device
        self._output = output
        self._priority = priority
        self._events = events
        self._object = str(output.object)
        #: All the same value: a write that is repeated shares the first one's answer.
        self._waiting: list[float | None] = []
        self._task: asyncio.Task[None] | None = None
        #: When the last write ended, or infinite during one. What was asked for earlier may be out of date.
        self.quiet_since = -inf
        #: How the write that is under way would be reported, if it went no further.
        self._result = WriteResult(output, None)

    def write(self, value: float | None) -> None:
        if value not in self._waiting:
            self._refuse_waiting("a newer write took its place")
        self._waiting.append(value)
        if self._task is None:
            self._task = asyncio.create_task(self._send_waiting())
            self.quiet_since = inf

    def close(self) -> None:
        self._refuse_waiting(_STOPPED)

    def _refuse_waiting(self, cause: str) -> None:
        self._events.extend(WriteResult(self._output, value, cause, refused=True) for value in self._waiting)
        self._waiting = []

    async def _send_waiting(self) -> None:
        while self._waiting:
            try:
                async with self._device.slot("write"):
                    await self._send_newest()
            except Unreachable as failure:
                self._refuse_waiting(str(failure))
            except Exception:  # the task would end, and the output never be written or released again
                log.exception("met an unexpected error in writing %s", self._output.address)
                self._refuse_waiting(UNWRITABLE)
        self._task = None
        self.quiet_since = time.monotonic()

    async def _send_newest(self) -> None:
        """Each write that waits gets its result, even if this is cancelled."""
        values = self._waiting
        self._waiting = []
        try:
            await self._put(values[0])
        except Exception:
            self._result = replace(self._result, failure=UNWRITABLE)
            raise
        finally:
            self._events.extend(self._result for _ in values)

    async def _put(self, value: float | None) -> None:
        """Write the value and read it back, keeping `_result` true at each stage."""
        self._result = WriteResult(self._output, value, _STOPPED, refused=True)
        tries = 0

        def request() -> Any:
            nonlocal tries
            made = write_request(self._object, content, self._priority)
            self._result = replace(self._result, refused=False)
            tries += 1
            return made

        try:
            content = await self._content_for(value)
            await self._device.ask(request, "write")
        except Failure as failure:
            # If only a second try was refused, the first may have been taken.
            refused = tries == 0 or (tries == 1 and isinstance(failure, Refused))
            self._result = WriteResult(self._output, value, str(failure), refused)
            return
        self._result = WriteResult(self._output, value)
        with suppress(Unreachable):  # the write was acknowledged, and the next poll reports the device
            in_effect = await self._device.answer(self._object, VALUE, "write", retry=False)
            self._result = WriteResult(self._output, value, in_effect=number_in(in_effect))

    async def _content_for(self, value: float | None) -> float | None:
        if value is None:
            return await self._release_value()
        await self._check_unit()
        return value

    async def _check_unit(self) -> None:
        """Nothing is written to an object that is in another unit than the site file says."""
        if not has_units(self._object):
            return
        units = await self._device.recall(self._object, UNITS, "write")
        if isinstance(units, Unanswered):
            raise units
        cause = wrong_unit(self._output, units)
        if cause:
            raise Refused(f"it {cause}")

    async def _release_value(self) -> float | None:
        """None, which relinquishes our priority; or the site file's `release`, if the object has no priority array."""
        if not is_value_object(self._object):
            return None
        # Some devices cannot give an array's length. The two properties come together or not at all.
        for wanted in (PRIORITIES, _RELINQUISH_DEFAULT):
            answer = await self._device.recall(self._object, wanted, "write")
            if not isinstance(answer, Failure):
                return None
            if is_unknown_property(answer):
                if self._output.release is None:
                    raise Refused(f"it {NEEDS_RELEASE}")
                return float(self._output.release)
        if isinstance(answer, Unanswered):
            raise answer
        return None  # it has not denied having them
