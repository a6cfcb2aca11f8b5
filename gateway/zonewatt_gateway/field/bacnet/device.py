"""One device: a few requests at a time, each tried twice.

When it answers nothing at all, all that waits for it fails at once. One that is named by its instance
number is asked whether it is still that device before anything else is sent to its address.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from math import inf
from typing import Any

from zonewatt.site.bacnet import INSTANCES
from zonewatt_gateway.field.bacnet.directory import Directory
from zonewatt_gateway.field.bacnet.failures import (
    NO_ANSWER,
    Failure,
    Unanswered,
    Unreachable,
    Unsent,
    is_unknown_property,
)
from zonewatt_gateway.field.bacnet.network import MAX_APDU, Address, Lane, Network
from zonewatt_gateway.field.bacnet.services import Answers, Property, read_request, value_in

#: Requests to one device in each lane. A small controller drops what it has no buffer for.
AT_ONCE = 2
#: In bytes, for a device that does not say. It is MS/TP's, and few take less.
_MSTP_APDU = 480
#: The first try may find another device at an old address, and the second then looks it up afresh.
_IDENTIFY_TRIES = 2
_APDU = Property("max-apdu-length-accepted")


class Device:
    def __init__(
        self, network: Network, directory: Directory, instance: int = INSTANCES, address: Address = None
    ) -> None:
        """With no `address`, it is looked up. The highest instance stands for whichever device is asked."""
        self._network = network
        self._directory = directory
        self._instance = instance
        self._address = address
        self.object = f"device,{instance}"
        self.max_apdu = _MSTP_APDU
        #: What each object last said. It is forgotten with the device, which may come back changed.
        self.known: dict[str, Answers] = defaultdict(dict)
        self._slots: dict[Lane, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(AT_ONCE))
        #: Only one request in each lane checks the device, and the others wait for what it finds.
        self._check_locks: dict[Lane, asyncio.Lock] = defaultdict(asyncio.Lock)
        #: On the monotonic clock: when it last answered, was last checked, and was last found out of reach.
        self._answered_at = -inf
        self._checked_at = -inf
        self._lost_at = -inf
        self._lost_cause = NO_ANSWER

    @asynccontextmanager
    async def slot(self, lane: Lane) -> AsyncIterator[None]:
        """Wait until the device can take a request. Those within one slot are made one after another."""
        queued_at = time.monotonic()
        async with self._slots[lane]:
            async with self._check_locks[lane]:
                if self._lost_at > queued_at:
                    raise Unsent(self._lost_cause)
                if self._address is None:
                    await self._identify(lane)
                elif lane == "read" and self._checked_at <= self._lost_at:
                    self._checked_at = time.monotonic()
                    await self._probe(self._address, lane)
            yield

    async def _identify(self, lane: Lane) -> None:
        """Check that the device at its address is still this instance, unless that has just been done."""
        if time.monotonic() < self._checked_at + self._network.timeout_s:
            return
        for _ in range(_IDENTIFY_TRIES):
            size = await self.answer(self.object, _APDU, lane)
            if str(size) != "unknown-object":
                self._checked_at = time.monotonic()
                self._take_apdu(size)
                return
            self._directory.forget(self._instance)
            self.known.clear()
        raise self._mark_lost(Unsent(f"another device at the address of device {self._instance}"))

    async def _probe(self, address: Address, lane: Lane | None = None) -> None:
        """Any answer, even an error, shows that it lives."""
        with suppress(Failure):
            reply = await self._send(address, read_request(self.object, _APDU), lane)
            self._take_apdu(value_in(reply, _APDU))

    def _take_apdu(self, size: object) -> None:
        if isinstance(size, int):
            self.max_apdu = min(int(size), MAX_APDU)

    def _mark_lost(self, failure: Unreachable) -> Unreachable:
        """Note that it is out of reach. Returns the failure, to be raised."""
        self._lost_at = time.monotonic()
        self._checked_at = -inf
        self._lost_cause = str(failure)
        self._directory.forget(self._instance)
        self.known.clear()
        return failure

    async def answer(self, object_id: str, wanted: Property, lane: Lane, retry: bool = True) -> Any:
        """A property's value, or the failure in its place. Only `Unreachable` is raised."""
        try:
            reply = await self.ask(lambda: read_request(object_id, wanted), lane, retry)
            return value_in(reply, wanted)
        except Unreachable:
            raise
        except Failure as failure:
            return failure

    async def recall(self, object_id: str, wanted: Property, lane: Lane) -> Any:
        """An `answer` that seldom changes. It is asked for only if it is not known."""
        known = self.known[object_id]
        last = known.get(wanted)
        has_failed = isinstance(last, Failure) and not is_unknown_property(last)
        if wanted not in known or has_failed:
            known[wanted] = await self.answer(object_id, wanted, lane)
        return known[wanted]

    async def ask(self, request: Callable[[], Any], lane: Lane, retry: bool = True) -> Any:
        """The reply to a request, which is made afresh for each try."""
        address = await self._locate()
        try:
            return await self._send(address, request(), lane)
        except Unanswered:
            if not retry:
                raise
        # The probe tells an object that does not answer from a device that does not.
        began = time.monotonic()
        probe = asyncio.create_task(self._probe(address))
        try:
            return await self._send(address, request())
        except Unanswered:
            await probe
            if self._answered_at < began:
                raise self._mark_lost(Unreachable(NO_ANSWER)) from None
            raise

    async def _locate(self) -> Address:
        if self._address is not None:
            return self._address
        try:
            return await self._directory.locate(self._instance)
        except Unsent as failure:
            raise self._mark_lost(failure) from None

    async def _send(self, address: Address, request: Any, lane: Lane | None = None) -> Any:
        """With no lane it does not queue: there are no more such requests than first tries."""
        is_lost = self._lost_at > self._answered_at
        is_behind_router = bool(address.addrNet)
        if is_lost and not is_behind_router:
            lane = None  # it would only take the place of one that answers
        try:
            if lane:
                reply = await self._network.ask(address, request, lane)
            else:
                reply = await self._network.send(address, request)
        except Failure as failure:
            if not isinstance(failure, Unanswered):
                self._answered_at = time.monotonic()
            raise
        self._answered_at = time.monotonic()
        return reply
