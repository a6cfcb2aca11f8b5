"""Reading many objects of one device, in as few requests as it allows.

Each item gets one result. When a ReadPropertyMultiple fails, its objects are read singly, so none is
lost through another's fault.
"""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from math import inf

from zonewatt_gateway.field.bacnet.device import Device
from zonewatt_gateway.field.bacnet.failures import Aborted, Failure, Unreachable, lacks
from zonewatt_gateway.field.bacnet.services import (
    NAME,
    PRIORITIES,
    UNITS,
    Answers,
    Item,
    answers_in,
    read_multiple_request,
)

#: Lost datagrams can pass for a limit, so one that was learned is tried again after this many readings.
RELEARN_AFTER = 100
#: Where each property costs a request, those that seldom change are asked for once in this many readings.
RECALL_FOR = 10
_HEADER_BYTES, _OBJECT_BYTES, _PROPERTY_BYTES, _ELEMENT_BYTES, _NAME_BYTES = 4, 7, 9, 3, 40

#: Is given an item, its answers, and a monotonic time from before they were asked for.
Take = Callable[[Item, Answers, float], None]


def _reply_bytes(item: Item) -> int:
    return _OBJECT_BYTES + sum(
        _PROPERTY_BYTES + _ELEMENT_BYTES * (each.element is not None) + _NAME_BYTES * (each == NAME)
        for each in item.properties
    )


class Reader:
    def __init__(self, device: Device, take: Take) -> None:
        self._device, self._take, self._readings = device, take, 0
        #: The most objects that it takes in one request; 0 if it has no ReadPropertyMultiple.
        self._most: float = inf
        #: Those that would spoil a request for the others.
        self._awkward: set[Item] = set()

    async def read(self, items: Sequence[Item]) -> None:
        self._readings += 1
        if self._readings % RELEARN_AFTER == 0:
            self._most = inf
        alone = [item for item in items if item in self._awkward]
        try:
            async with self._device.turn("read"):  # in which it says how large a reply can be
                batches = list(self._batches([item for item in items if item not in self._awkward]))
        except Unreachable as failure:
            self._fail(items, failure)
            return
        await asyncio.gather(*map(self._together, batches), *map(self._alone, alone))

    def _batches(self, items: Sequence[Item]) -> Iterator[Sequence[Item]]:
        largest = max(map(_reply_bytes, items), default=1)
        count = max(1, int(min(self._most, (self._device.max_apdu - _HEADER_BYTES) // largest)))
        return (items[start : start + count] for start in range(0, len(items), count))

    async def _together(self, items: Sequence[Item]) -> None:
        failed = False
        try:
            async with self._device.turn("read"):
                if len(items) <= self._most:  # which may have fallen while this waited
                    asked_at = time.monotonic()
                    reply = await self._device.ask(lambda: read_multiple_request(items), "read")
                    for item, answers in zip(items, answers_in(reply, items), strict=True):
                        self._take(item, answers, asked_at)
                    return
        except Unreachable as failure:
            self._fail(items, failure)
            return
        except Failure as failure:
            if str(failure).endswith("unrecognized-service"):
                self._most = 0
            elif isinstance(failure, Aborted) and len(items) > 1:
                self._most = min(self._most, len(items) // 2)
            else:
                failed = True
        if self._most and not failed:
            await asyncio.gather(*map(self._together, self._batches(items)))
        elif all(await asyncio.gather(*map(self._alone, items))) and failed:
            self._most = min(self._most, len(items) // 2)  # no object was to blame, so the request was

    async def _alone(self, item: Item) -> bool:
        """Returns whether the object gave no trouble."""
        answers: Answers = {}
        try:
            async with self._device.turn("read"):
                asked_at = time.monotonic()
                for wanted in item.properties:
                    if isinstance(first := answers.get(item.properties[0]), Failure):
                        answers[wanted] = first
                    elif wanted in (UNITS, PRIORITIES) and self._readings % RECALL_FOR:
                        answers[wanted] = await self._device.recall(item.object, wanted, "read")
                    else:
                        answers[wanted] = await self._device.answer(item.object, wanted, "read")
        except Unreachable as failure:
            self._fail([item], failure)
            return False
        sound = all(lacks(answer) or not isinstance(answer, Failure) for answer in answers.values())
        (self._awkward.discard if sound else self._awkward.add)(item)
        self._take(item, answers, asked_at)
        return sound

    def _fail(self, items: Sequence[Item], failure: Failure) -> None:
        for item in items:
            self._take(item, dict.fromkeys(item.properties, failure), time.monotonic())
