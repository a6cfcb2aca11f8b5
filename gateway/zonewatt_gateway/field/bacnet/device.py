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
from zonewatt_gateway.field.bacnet.failures import NO_ANSWER, Failure, Unanswered, Unreachable, Unsent, lacks
from zonewatt_gateway.field.bacnet.network import MAX_APDU, Address, Lane, Network
from zonewatt_gateway.field.bacnet.services import Answers, Property, read_request, value_in

AT_ONCE = 2  # in each lane
_MSTP_APDU = 480  # for a device that does not say; few take less
_APDU = Property("max-apdu-length-accepted")


class Device:
    def __init__(
        self, network: Network, directory: Directory, instance: int = INSTANCES, address: Address = None
    ) -> None:
        """With no `address`, it is looked up. The highest instance stands for whichever device is asked."""
        self._network, self._directory, self._instance, self._address = network, directory, instance, address
        self.object = f"device,{instance}"
        self.max_apdu = _MSTP_APDU
        #: What each object last said. It is forgotten with the device, which may come back changed.
        self.known: dict[str, Answers] = defaultdict(dict)
        self._slots: dict[Lane, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(AT_ONCE))
        self._doors: dict[Lane, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._heard_at = self._greeted_at = self._lost_at = -inf
        self._cause = NO_ANSWER

    @asynccontextmanager
    async def turn(self, lane: Lane) -> AsyncIterator[None]:
        """Every request is made within a turn, one after another."""
        queued_at = time.monotonic()
        async with self._slots[lane]:
            async with self._doors[lane]:
                if self._lost_at > queued_at:
                    raise Unsent(self._cause)
                if self._address is None:
                    await self._identify(lane)
                elif lane == "read" and self._greeted_at <= self._lost_at:
                    self._greeted_at = time.monotonic()
                    await self._probe(self._address, lane)
            yield

    async def _identify(self, lane: Lane) -> None:
        if time.monotonic() < self._greeted_at + self._network.timeout_s:
            return
        for _ in range(2):
            size = await self.answer(self.object, _APDU, lane)
            if str(size) != "unknown-object":
                self._greeted_at = time.monotonic()
                self._take_apdu(size)
                return
            self._directory.forget(self._instance)
            self.known.clear()
        raise self._lose(Unsent(f"another device at the address of device {self._instance}"))

    async def _probe(self, address: Address, lane: Lane | None = None) -> None:
        """Any answer, even an error, shows that it lives."""
        with suppress(Failure):
            reply = await self._send(address, read_request(self.object, _APDU), lane)
            self._take_apdu(value_in(reply, _APDU))

    def _take_apdu(self, size: object) -> None:
        if isinstance(size, int):
            self.max_apdu = min(int(size), MAX_APDU)

    def _lose(self, failure: Unreachable) -> Unreachable:
        self._lost_at, self._greeted_at, self._cause = time.monotonic(), -inf, str(failure)
        self._directory.forget(self._instance)
        self.known.clear()
        return failure

    async def answer(self, object_id: str, wanted: Property, lane: Lane, again: bool = True) -> Any:
        """A property's value, or the failure in its place. Only `Unreachable` is raised."""
        try:
            return value_in(await self.ask(lambda: read_request(object_id, wanted), lane, again), wanted)
        except Unreachable:
            raise
        except Failure as failure:
            return failure

    async def recall(self, object_id: str, wanted: Property, lane: Lane) -> Any:
        """An `answer` that seldom changes. It is asked for only if it is not known."""
        known = self.known[object_id]
        if wanted not in known or (isinstance(known[wanted], Failure) and not lacks(known[wanted])):
            known[wanted] = await self.answer(object_id, wanted, lane)
        return known[wanted]

    async def ask(self, request: Callable[[], Any], lane: Lane, again: bool = True) -> Any:
        try:
            address = await self._directory.locate(self._instance) if self._address is None else self._address
        except Unsent as failure:
            raise self._lose(failure) from None
        try:
            return await self._send(address, request(), lane)
        except Unanswered:
            if not again:
                raise
        # The probe tells an object that does not answer from a device that does not.
        began, probe = time.monotonic(), asyncio.create_task(self._probe(address))
        try:
            return await self._send(address, request())
        except Unanswered:
            await probe
            if self._heard_at < began:
                raise self._lose(Unreachable(NO_ANSWER)) from None
            raise

    async def _send(self, address: Address, request: Any, lane: Lane | None = None) -> Any:
        """With no lane it does not queue: there are no more such requests than first tries."""
        network = self._network
        if self._lost_at > self._heard_at and not address.addrNet:
            lane = None  # it would only take the room of one that answers
        try:
            reply = await (network.ask(address, request, lane) if lane else network.send(address, request))
        except Failure as failure:
            if not isinstance(failure, Unanswered):
                self._heard_at = time.monotonic()
            raise
        self._heard_at = time.monotonic()
        return reply
