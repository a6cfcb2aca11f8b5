"""The BACnet driver: a thread with an event loop, in which each device is polled by a task of its own."""

import asyncio
import logging
import threading
import time
from collections import defaultdict
from concurrent.futures import Future
from itertools import chain

from bacpypes3.pdu import IPv4Address

from zonewatt.site.bacnet import Bacnet
from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point
from zonewatt_gateway.field.bacnet.device import Device
from zonewatt_gateway.field.bacnet.directory import Directory
from zonewatt_gateway.field.bacnet.network import check_address, joined
from zonewatt_gateway.field.bacnet.objects import event_for, is_value_object, query_for
from zonewatt_gateway.field.bacnet.reader import Reader
from zonewatt_gateway.field.bacnet.services import PRIORITIES, Answers, Query
from zonewatt_gateway.field.bacnet.writer import Writer
from zonewatt_gateway.field.driver import UNREADABLE, EventQueue, PointFault, Reading

log = logging.getLogger(__name__)

#: A Who-Is loads every trunk, so the check for duplicate instances is made only once in this many polls.
_POLLS_BETWEEN_CHECKS = 10


def _raise_its_error(task: asyncio.Task[None]) -> None:
    """The loop then logs it. It says nothing of a task that is still held."""
    if not task.cancelled():
        task.result()


def _queries_by_device(points: list[Point]) -> dict[str, dict[Query, list[Point]]]:
    """What to ask each device, and the points that each answer is for."""
    by_device: dict[str, dict[Query, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for point in dict.fromkeys(points):
        object_id = str(point.object)
        may_lack_priorities = isinstance(point, Writable) and is_value_object(object_id)
        query = query_for(object_id, PRIORITIES) if may_lack_priorities else query_for(object_id)
        by_device[str(point.device)][query].append(point)
    return by_device


class BacnetDriver:
    def __init__(self, settings: Bacnet, points: list[Point], events: EventQueue, speed: float = 1.0) -> None:
        check_address(settings.address, "gateway.bacnet.address")
        self._settings = settings
        self._events = events
        self._poll_s = settings.poll_s / speed
        self._devices: dict[str, Device] = {}
        self._writers: dict[str, Writer] = {}
        self._stop = asyncio.Event()
        started: Future[asyncio.AbstractEventLoop] = Future()
        self._thread = threading.Thread(target=self._run, args=(points, started), name="bacnet", daemon=True)
        self._thread.start()
        self._loop = started.result()

    def _run(self, points: list[Point], started: Future[asyncio.AbstractEventLoop]) -> None:
        try:
            asyncio.run(self._serve(points, started))
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    async def _serve(self, points: list[Point], started: Future[asyncio.AbstractEventLoop]) -> None:
        by_device = _queries_by_device(points)
        async with joined(self._settings) as self._network:
            self._directory = Directory(self._network)
            jobs = [self._poll(self._device(name), queries) for name, queries in by_device.items()]
            jobs.append(self._directory.check_for_duplicates(_POLLS_BETWEEN_CHECKS * self._poll_s))
            self._tasks = [asyncio.create_task(job) for job in jobs]
            for task in self._tasks:
                task.add_done_callback(_raise_its_error)
            started.set_result(asyncio.get_running_loop())
            await self._stop.wait()
        for writer in self._writers.values():
            writer.close()

    def _device(self, name: str) -> Device:
        """By its instance number, or by its IP address."""
        if name not in self._devices:
            if name.isdecimal():
                self._devices[name] = Device(self._network, self._directory, int(name))
            else:
                self._devices[name] = Device(self._network, self._directory, address=IPv4Address(name))
        return self._devices[name]

    async def _poll(self, device: Device, points: dict[Query, list[Point]]) -> None:
        def take(query: Query, answers: Answers, asked_at: float) -> None:
            device.known[query.object] |= answers
            for point in points[query]:
                event = event_for(point, answers)
                if not (isinstance(event, Reading) and self._was_written_since(point, asked_at)):
                    self._events.append(event)

        reader = Reader(device, take)
        due_at = time.monotonic()
        while True:
            try:
                await reader.read(list(points))
            except Exception:  # the task would end in silence, and the device never be read again
                log.exception("met an unexpected error in reading a BACnet device")
                self._events.extend(PointFault(point, UNREADABLE) for point in chain(*points.values()))
            due_at = max(due_at + self._poll_s, time.monotonic())
            await asyncio.sleep(due_at - time.monotonic())

    def _was_written_since(self, point: Point, asked_at: float) -> bool:
        """A poll from before the end of a write may show the old value, which would pass for an override."""
        writer = self._writers.get(point.address) if isinstance(point, Writable) else None
        return writer is not None and asked_at <= writer.quiet_since

    def write(self, output: Writable, value: float | None) -> None:
        self._loop.call_soon_threadsafe(self._write, output, value)

    def _write(self, output: Writable, value: float | None) -> None:
        if output.address not in self._writers:
            device = self._device(str(output.device))
            self._writers[output.address] = Writer(device, output, self._settings.priority, self._events)
        self._writers[output.address].write(value)

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join()
