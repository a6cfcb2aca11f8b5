"""Reading many objects of one device, in as few requests as it allows.

Each query gets one result. When a ReadPropertyMultiple fails, its objects are read singly, so none is
lost through another's fault.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from math import inf

from zonewatt_gateway.field.bacnet.device import Device
from zonewatt_gateway.field.bacnet.failures import Aborted, Failure, Unreachable, is_unknown_property
from zonewatt_gateway.field.bacnet.services import (
    NAME,
    PRIORITIES,
    UNITS,
    Answers,
    Query,
    answers_in,
    read_multiple_request,
)

#: Lost datagrams can pass for a limit, so one that was learned is tried again after this many readings.
RELEARN_AFTER = 100
#: Where each property costs a request, those that seldom change are asked for once in this many readings.
RECALL_FOR = 10
#: What the parts of a reply usually take, to judge how many objects fit in one.
_HEADER_BYTES = 4
_OBJECT_BYTES = 7
_PROPERTY_BYTES = 9
_ELEMENT_BYTES = 3
_NAME_BYTES = 40

#: Is given a query, its answers, and a monotonic time from before they were asked for.
OnAnswers = Callable[[Query, Answers, float], None]


def _reply_bytes(query: Query) -> int:
    size = _OBJECT_BYTES
    for wanted in query.properties:
        size += _PROPERTY_BYTES
        if wanted.element is not None:
            size += _ELEMENT_BYTES
        if wanted == NAME:
            size += _NAME_BYTES
    return size


class Reader:
    def __init__(self, device: Device, on_answers: OnAnswers) -> None:
        self._device = device
        self._on_answers = on_answers
        self._readings = 0
        #: The most objects that it takes in one request; 0 if it has no ReadPropertyMultiple.
        self._most_objects: float = inf
        #: Those that have failed, and would spoil a request for the others.
        self._read_singly: set[Query] = set()

    async def read(self, queries: Sequence[Query]) -> None:
        self._readings += 1
        if self._readings % RELEARN_AFTER == 0:
            self._most_objects = inf
        singles = [query for query in queries if query in self._read_singly]
        try:
            async with self._device.slot("read"):  # in which it says how large a reply can be
                batches = self._batches([query for query in queries if query not in self._read_singly])
        except Unreachable as failure:
            self._fail(queries, failure)
            return
        await asyncio.gather(*map(self._read_batch, batches), *map(self._read_single, singles))

    def _batches(self, queries: Sequence[Query]) -> list[Sequence[Query]]:
        largest_bytes = max(map(_reply_bytes, queries), default=1)
        fitting = (self._device.max_apdu - _HEADER_BYTES) // largest_bytes
        count = max(1, int(min(self._most_objects, fitting)))
        return [queries[start : start + count] for start in range(0, len(queries), count)]

    async def _read_batch(self, queries: Sequence[Query]) -> None:
        try:
            if await self._ask_for_batch(queries):
                return
        except Unreachable as failure:
            self._fail(queries, failure)
            return
        except Failure as failure:
            if str(failure).endswith("unrecognized-service"):
                self._most_objects = 0
            elif isinstance(failure, Aborted) and len(queries) > 1:
                self._halve(queries)
            else:
                await self._find_cause(queries)
                return
        if self._most_objects:
            await asyncio.gather(*map(self._read_batch, self._batches(queries)))
        else:
            await asyncio.gather(*map(self._read_single, queries))

    async def _ask_for_batch(self, queries: Sequence[Query]) -> bool:
        """Returns False, with nothing sent, if the limit has fallen below this batch while it waited."""
        async with self._device.slot("read"):
            if len(queries) > self._most_objects:
                return False
            asked_at = time.monotonic()
            reply = await self._device.ask(lambda: read_multiple_request(queries), "read")
            for query, answers in zip(queries, answers_in(reply, queries), strict=True):
                self._on_answers(query, answers, asked_at)
            return True

    async def _find_cause(self, queries: Sequence[Query]) -> None:
        """Read a failed batch singly. If no object is to blame, the size of the request was."""
        were_sound = await asyncio.gather(*map(self._read_single, queries))
        if all(were_sound):
            self._halve(queries)

    def _halve(self, too_many: Sequence[Query]) -> None:
        self._most_objects = min(self._most_objects, len(too_many) // 2)

    async def _read_single(self, query: Query) -> bool:
        """Returns whether the object gave no trouble."""
        try:
            async with self._device.slot("read"):
                asked_at = time.monotonic()
                answers = await self._ask_for_each_property(query)
        except Unreachable as failure:
            self._fail([query], failure)
            return False
        failures = [answer for answer in answers.values() if isinstance(answer, Failure)]
        is_sound = all(is_unknown_property(failure) for failure in failures)
        if is_sound:
            self._read_singly.discard(query)
        else:
            self._read_singly.add(query)
        self._on_answers(query, answers, asked_at)
        return is_sound

    async def _ask_for_each_property(self, query: Query) -> Answers:
        answers: Answers = {}
        for wanted in query.properties:
            first = answers.get(query.properties[0])
            if isinstance(first, Failure):  # the others are then of no use
                answers[wanted] = first
            elif wanted in (UNITS, PRIORITIES) and self._readings % RECALL_FOR != 0:
                answers[wanted] = await self._device.recall(query.object, wanted, "read")
            else:
                answers[wanted] = await self._device.answer(query.object, wanted, "read")
        return answers

    def _fail(self, queries: Sequence[Query], failure: Failure) -> None:
        for query in queries:
            self._on_answers(query, dict.fromkeys(query.properties, failure), time.monotonic())
