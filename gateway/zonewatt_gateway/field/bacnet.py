"""BACnet/IP points: present values, polled, and written at one priority.

Each device is polled by its own task, so one that is unreachable delays no other.
"""

import asyncio
import socket
import threading
from collections import defaultdict
from collections.abc import Awaitable
from typing import Any

from bacpypes3.apdu import ErrorRejectAbortNack
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import Null

from zonewatt.errors import InputError
from zonewatt.site.bacnet import Bacnet
from zonewatt.site.points import Output, Point
from zonewatt_gateway.field.driver import News, Reading, Silence, Written

_PROPERTY = "present-value"
_NO_ANSWER = "no answer"


class _Failed(Exception):
    pass


class BacnetDriver:
    def __init__(self, settings: Bacnet, sensors: list[Point], news: News, speed: float = 1.0) -> None:
        self._settings, self._news, self._poll_s = settings, news, settings.poll_s / speed
        address = IPv4Address(settings.address)
        # bacpypes3 would retry a failed bind for ever, in silence.
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
            try:
                trial.bind(address.addrTuple)
            except OSError as error:
                raise InputError(f"gateway.bacnet.address {settings.address}: {error.strerror}") from error
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="bacnet", daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(address, sensors), self._loop).result()

    async def _start(self, address: IPv4Address, sensors: list[Point]) -> None:
        # Its own retries would outlast our timeout, and could land an old value on top of a newer one.
        device = DeviceObject(
            objectIdentifier=("device", self._settings.device_id),
            objectName="zonewatt",
            numberOfApduRetries=0,
            apduTimeout=round(1000 * self._settings.timeout_s) + 1000,
        )
        self._app = NormalApplication(device, address)
        by_device = defaultdict(list)
        for sensor in sensors:
            by_device[sensor.device].append(sensor)
        self._polls = [asyncio.create_task(self._poll(points)) for points in by_device.values()]

    async def _ask(self, request: Awaitable[Any]) -> Any:
        try:
            async with asyncio.timeout(self._settings.timeout_s):
                answer = await request
        except TimeoutError:
            raise _Failed(_NO_ANSWER) from None
        except (ErrorRejectAbortNack, Exception) as error:  # its own errors are not Exceptions
            raise _Failed(str(error) or type(error).__name__) from None
        if isinstance(answer, ErrorRejectAbortNack | str):
            raise _Failed(str(answer))
        return answer

    async def _poll(self, points: list[Point]) -> None:
        while True:
            for place, point in enumerate(points):
                try:
                    value = await self._ask(self._app.read_property(point.device, point.object, _PROPERTY))
                    self._news.append(
                        Reading(point, float(value) if isinstance(value, float) else str(value))
                    )
                except _Failed as failure:
                    unreachable = str(failure) == _NO_ANSWER
                    self._news.extend(
                        Silence(each, str(failure)) for each in (points[place:] if unreachable else [point])
                    )
                    if unreachable:
                        break
            await asyncio.sleep(self._poll_s)

    def write(self, output: Output, value: float | None) -> None:
        asyncio.run_coroutine_threadsafe(self._write(output, value), self._loop)

    async def _write(self, output: Output, value: float | None) -> None:
        content, priority = Null(()) if value is None else value, self._settings.priority
        try:
            await self._ask(
                self._app.write_property(output.device, output.object, _PROPERTY, content, None, priority)
            )
        except _Failed as failure:
            self._news.append(Written(output, value, str(failure), refused=str(failure) != _NO_ANSWER))
        else:
            self._news.append(Written(output, value))

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _stop(self) -> None:
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        self._app.close()
        await asyncio.sleep(0)  # the socket closes on the loop's next turn
