"""Our place on a BACnet/IP network: one request and its answer, and Who-Is.

Nothing here is sent twice, and a reply is one datagram, so a request ends about `timeout_s` after it is sent, at most.
"""

import asyncio
import socket
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, Literal

from bacpypes3.apdu import AbortPDU, ErrorRejectAbortNack, WhoIsRequest
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.device import DeviceObject
from bacpypes3.npdu import NPDU
from bacpypes3.pdu import GlobalBroadcast, IPv4Address, LocalBroadcast

from zonewatt.errors import InputError
from zonewatt.site.bacnet import Bacnet
from zonewatt_gateway.field.bacnet.failures import NO_ANSWER, Aborted, Failure, Refused, Unanswered

MAX_APDU = 1476
AT_ONCE_BY_ROUTER = 4
#: With more, the replies of many devices come faster than we can take them.
AT_ONCE_ON_IP = 32

#: A station's, as bacpypes3 has it: on IP, or a network number and a place on that network.
Address = Any
#: Reads and writes queue apart, so that neither can starve the other.
Lane = Literal["read", "write"]


def check_address(address: str, source: str) -> None:
    """bacpypes3 would retry a failed bind for ever, in silence."""
    own = IPv4Address(address)
    trials = {own.addrTuple: ""}
    if hasattr(socket, "SO_REUSEPORT"):  # elsewhere it listens on the one address
        trials.setdefault(own.addrBroadcastTuple, "; is the prefix that of the network?")
    for place, hint in trials.items():
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
            if hint:
                trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            try:
                trial.bind(place)
            except OSError as error:
                raise InputError(f"{source} {address}: {error.strerror}{hint}") from error


class Network:
    def __init__(self, settings: Bacnet) -> None:
        self.timeout_s = settings.timeout_s
        self.on_i_am: Callable[[int, Address], None] = lambda _instance, _address: None
        # Its own retries could land an old value on top of a newer one.
        device = DeviceObject(
            objectIdentifier=("device", settings.device_id),
            objectName="zonewatt",
            numberOfApduRetries=0,
            apduTimeout=round(1000 * settings.timeout_s),
            maxApduLengthAccepted=MAX_APDU,
            segmentationSupported="no-segmentation",
        )
        self.app = NormalApplication(device, IPv4Address(settings.address))
        self.app.do_IAmRequest = self._take_i_am
        self.asked = [IPv4Address(address) for address in settings.ask]
        if self.app.normal.server.broadcast_address:
            self.asked.append(LocalBroadcast())
        self._free_ids: dict[Address, deque[int]] = defaultdict(lambda: deque(range(256)))
        self._slots: dict[tuple[Address, Lane], asyncio.Semaphore] = {}

    async def _take_i_am(self, i_am: Any) -> None:
        self.on_i_am(int(i_am.iAmDeviceIdentifier[1]), i_am.pduSource)

    async def who_is(self, low: int, high: int) -> None:
        request = WhoIsRequest(deviceInstanceRangeLowLimit=low, deviceInstanceRangeHighLimit=high)
        for address in self.asked:
            # Marked for every network even when it goes to one address, so that a router passes it on.
            packet = NPDU(request.encode().encode().pduData, destination=address)
            packet.npduDADR, packet.npduHopCount = GlobalBroadcast(), 255
            await self.app.nsap.local_adapter.process_npdu(packet)

    async def ask(self, address: Address, request: Any, lane: Lane) -> Any:
        """Wait for room on the way to the device, and then `send`."""
        path = address.addrNet and await self.app.nsap.router_info_cache.get_path_info(None, address.addrNet)
        router, at_once, patience_s = (
            (path[0], AT_ONCE_BY_ROUTER, self.timeout_s / 3)
            if path
            else (None, AT_ONCE_ON_IP, self.timeout_s / 10)
        )
        async with self._slots.setdefault((router, lane), asyncio.Semaphore(at_once)):
            answer = asyncio.create_task(self.send(address, request))
            await asyncio.wait([answer], timeout=patience_s)  # a dead device must not keep the way shut
        return await answer

    async def send(self, address: Address, request: Any) -> Any:
        if not (free_ids := self._free_ids[address]):
            raise Unanswered(NO_ANSWER)
        request.pduDestination, request.apduInvokeID = address, free_ids.popleft()
        # The id of an unanswered request rests, or a late reply would pass for that of another.
        rest_s = 10 * self.timeout_s
        try:
            # It never ends a request whose reply it cannot decode. On a busy loop this can also come first.
            async with asyncio.timeout(self.timeout_s + 0.5):
                answer = await self.app.request(request)
        except TimeoutError:
            raise Unanswered(NO_ANSWER) from None
        except ErrorRejectAbortNack as error:  # not an Exception
            if isinstance(error, AbortPDU) and str(error.reason) == "no-response":
                raise Unanswered(NO_ANSWER) from None
            rest_s = 0
            raise (Aborted if isinstance(error, AbortPDU) else Refused)(str(error.reason)) from None
        else:
            rest_s = 0
        finally:
            asyncio.get_running_loop().call_later(rest_s, free_ids.append, request.apduInvokeID)
        if answer.apduService != request.apduService:
            raise Failure("a reply to something else")
        return answer


@asynccontextmanager
async def joined(settings: Bacnet) -> AsyncIterator[Network]:
    """For a loop that runs nothing else: leaving ends its other tasks, since bacpypes3 keeps no list of its own."""
    network = Network(settings)
    try:
        await asyncio.wait(asyncio.all_tasks() - {asyncio.current_task()})  # those that open its sockets
        yield network
    finally:
        while others := [task for task in asyncio.all_tasks() if task is not asyncio.current_task()]:
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)
        network.app.close()
        await asyncio.sleep(0)  # the socket closes on the loop's next turn
