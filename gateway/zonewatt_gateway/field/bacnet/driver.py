"""The BACnet driver: a thread with an event loop, in which each device is polled by a task of its own."""

import asyncio
import logging
import threading
import time
from collections import defaultdict
from concurrent.futures import Future

from bacpypes3.pdu import IPv4Address

from zonewatt.site.bacnet import Bacnet
from zonewatt.site.outputs import Writable
from zonewatt.site.point import Point
from zonewatt_gateway.field.bacnet.device import Device
from zonewatt_gateway.field.bacnet.directory import Directory
from zonewatt_gateway.field.bacnet.network import check_address, joined
from zonewatt_gateway.field.bacnet.objects import event_for, is_value, item_for
from zonewatt_gateway.field.bacnet.reader import Reader
from zonewatt_gateway.field.bacnet.services import PRIORITIES, Answers, Item
from zonewatt_gateway.field.bacnet.writer import Writer
from zonewatt_gateway.field.driver import UNREADABLE, EventQueue, PointFault, Reading

log = logging.getLogger(__name__)

_POLLS_BETWEEN_ROLL_CALLS = 10


def _raise_its_error(task: asyncio.Task[None]) -> None:
    """The loop then logs it. It says nothing of a task that is still held."""
    if not task.cancelled():
        task.result()


class BacnetDriver:
    def __init__(self, settings: Bacnet, points: list[Point], events: EventQueue, speed: float = 1.0) -> None:
        check_address(settings.address, "gateway.bacnet.address")
        self._settings, self._events, self._poll_s = settings, events, settings.poll_s / speed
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
        by_device: dict[str, dict[Item, list[Point]]] = defaultdict(lambda: defaultdict(list))
        for point in dict.fromkeys(points):
            more = [PRIORITIES] * (isinstance(point, Writable) and is_value(str(point.object)))
            by_device[str(point.device)][item_for(str(point.object), *more)].append(point)
        async with joined(self._settings) as self._network:
            self._directory = Directory(self._network)
            jobs = [self._poll(self._device(name), items) for name, items in by_device.items()]
            jobs.append(self._directory.watch(_POLLS_BETWEEN_ROLL_CALLS * self._poll_s))
            self._tasks = [asyncio.create_task(job) for job in jobs]
            for task in self._tasks:
                task.add_done_callback(_raise_its_error)
            started.set_result(asyncio.get_running_loop())
            await self._stop.wait()
        for writer in self._writers.values():
            writer.close()

    def _device(self, name: str) -> Device:
        if name not in self._devices:
            self._devices[name] = (
                Device(self._network, self._directory, int(name))
                if name.isdecimal()
                else Device(self._network, self._directory, address=IPv4Address(name))
            )
        return self._devices[name]

    async def _poll(self, device: Device, points: dict[Item, list[Point]]) -> None:
        def take(item: Item, answers: Answers, asked_at: float) -> None:
            device.known[item.object] |= answers
            for point in points[item]:
                events = event_for(point, answers)
                writer = self._writers.get(point.address) if isinstance(point, Writable) else None
                if not (writer and isinstance(events, Reading) and asked_at <= writer.quiet_since):
                    self._events.append(events)

        reader, due = Reader(device, take), time.monotonic()
        while True:
            try:
                await reader.read(list(points))
            except Exception:  # the task would end in silence, and the device never be read again
                log.exception("met an unexpected error in reading a BACnet device")
                self._events.extend(
                    PointFault(point, UNREADABLE) for same in points.values() for point in same
                )
            due = max(due + self._poll_s, time.monotonic())
            await asyncio.sleep(due - time.monotonic())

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
