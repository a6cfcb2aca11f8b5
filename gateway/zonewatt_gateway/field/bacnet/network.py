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
from zonewatt_gateway.field.bacnet.failures import (
    NO_ANSWER,
    WRONG_REPLY,
    Aborted,
    Failure,
    Refused,
    Unanswered,
)

#: In bytes: the most that BACnet/IP carries in one datagram.
MAX_APDU = 1476
#: Requests at once through one router. Its trunk is slow, and it drops what it cannot queue.
AT_ONCE_BY_ROUTER = 4
#: With more, the replies of many devices come faster than we can take them.
AT_ONCE_ON_IP = 32
#: The invoke id of an unanswered request is not used for this many timeouts, or a late reply would pass for another's.
_TIMEOUTS_BEFORE_REUSE = 10
#: Our own timeout is this much later than that of bacpypes3, which usually comes first.
_TIMEOUT_MARGIN_S = 0.5
#: The standard gives each of these one byte.
_INVOKE_IDS = 256
_MOST_HOPS = 255

#: A station's, as bacpypes3 has it: on IP, or a network number and a place on that network.
Address = Any
#: Reads and writes queue apart, so that neither can starve the other.
Lane = Literal["read", "write"]


def check_address(address: str, source: str) -> None:
    """Raises `InputError` if we cannot listen there. bacpypes3 would retry a failed bind for ever, in silence."""
    own = IPv4Address(address)
    try:
        _try_bind(own.addrTuple, is_shared=False)
    except OSError as error:
        raise InputError(f"{source} {address}: {error.strerror}") from error
    # Without SO_REUSEPORT, bacpypes3 listens on the one address.
    if hasattr(socket, "SO_REUSEPORT") and own.addrBroadcastTuple != own.addrTuple:
        try:
            _try_bind(own.addrBroadcastTuple, is_shared=True)
        except OSError as error:
            raise InputError(
                f"{source} {address}: {error.strerror}; is the prefix that of the network?"
            ) from error


def _try_bind(host_and_port: tuple[str, int], *, is_shared: bool) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
        if is_shared:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        trial.bind(host_and_port)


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
        self.who_is_targets = [IPv4Address(address) for address in settings.ask]
        if self.app.normal.server.broadcast_address:
            self.who_is_targets.append(LocalBroadcast())
        #: The invoke ids that may be used with each device.
        self._free_ids: dict[Address, deque[int]] = defaultdict(lambda: deque(range(_INVOKE_IDS)))
        #: By router, or None for the devices on IP itself.
        self._slots: dict[tuple[Address, Lane], asyncio.Semaphore] = {}

    async def _take_i_am(self, i_am: Any) -> None:
        self.on_i_am(int(i_am.iAmDeviceIdentifier[1]), i_am.pduSource)

    async def who_is(self, low: int, high: int) -> None:
        request = WhoIsRequest(deviceInstanceRangeLowLimit=low, deviceInstanceRangeHighLimit=high)
        for address in self.who_is_targets:
            # Marked for every network even when it goes to one address, so that a router passes it on.
            packet = NPDU(request.encode().encode().pduData, destination=address)
            packet.npduDADR = GlobalBroadcast()
            packet.npduHopCount = _MOST_HOPS
            await self.app.nsap.local_adapter.process_npdu(packet)

    async def ask(self, address: Address, request: Any, lane: Lane) -> Any:
        """Wait for room on the way to the device, and then `send`."""
        router = await self._router_to(address)
        if router is None:
            at_once = AT_ONCE_ON_IP
            slot_s = self.timeout_s / 10
        else:  # a trunk takes longer to answer
            at_once = AT_ONCE_BY_ROUTER
            slot_s = self.timeout_s / 3
        async with self._slots.setdefault((router, lane), asyncio.Semaphore(at_once)):
            answer = asyncio.create_task(self.send(address, request))
            await asyncio.wait([answer], timeout=slot_s)  # a dead device must not keep the way shut
        return await answer

    async def _router_to(self, address: Address) -> Address | None:
        """None for a device on IP itself, or one whose router is not yet known."""
        if not address.addrNet:
            return None
        path = await self.app.nsap.router_info_cache.get_path_info(None, address.addrNet)
        if not path:
            return None
        router, _status = path
        return router

    async def send(self, address: Address, request: Any) -> Any:
        """The reply. Raises a `Failure` in its place."""
        free_ids = self._free_ids[address]
        if not free_ids:
            raise Unanswered(NO_ANSWER)
        request.pduDestination = address
        request.apduInvokeID = free_ids.popleft()
        was_answered = False
        try:
            # bacpypes3 never ends a request whose reply it cannot decode. On a busy loop this can also come first.
            async with asyncio.timeout(self.timeout_s + _TIMEOUT_MARGIN_S):
                answer = await self.app.request(request)
            was_answered = True
        except TimeoutError:
            raise Unanswered(NO_ANSWER) from None
        except ErrorRejectAbortNack as error:  # not an Exception
            reason = str(error.reason)
            if isinstance(error, AbortPDU) and reason == "no-response":
                raise Unanswered(NO_ANSWER) from None
            was_answered = True
            if isinstance(error, AbortPDU):
                raise Aborted(reason) from None
            raise Refused(reason) from None
        finally:
            reuse_after_s = 0 if was_answered else _TIMEOUTS_BEFORE_REUSE * self.timeout_s
            asyncio.get_running_loop().call_later(reuse_after_s, free_ids.append, request.apduInvokeID)
        if answer.apduService != request.apduService:
            raise Failure(WRONG_REPLY)
        return answer


def _other_tasks() -> list[asyncio.Task[Any]]:
    return [task for task in asyncio.all_tasks() if task is not asyncio.current_task()]


@asynccontextmanager
async def joined(settings: Bacnet) -> AsyncIterator[Network]:
    """For a loop that runs nothing else: leaving ends its other tasks, since bacpypes3 keeps no list of its own."""
    network = Network(settings)
    try:
        await asyncio.wait(_other_tasks())  # those that open its sockets
        yield network
    finally:
        while others := _other_tasks():
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)
        network.app.close()
        await asyncio.sleep(0)  # the socket closes on the loop's next pass
