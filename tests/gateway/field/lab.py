"""BACnet devices and routers on loopback, which can be made to misbehave as real ones do."""

import asyncio
import socket
import threading
from itertools import count

from bacpypes3.apdu import (
    AbortPDU,
    ComplexAckPDU,
    ConfirmedRequestPDU,
    ReadPropertyMultipleRequest,
    RejectPDU,
    SimpleAckPDU,
    WritePropertyRequest,
)
from bacpypes3.app import Application
from bacpypes3.comm import bind
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local import analog, binary, multistate
from bacpypes3.local.device import DeviceObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import PDU, IPv4Address, LocalBroadcast, LocalStation
from bacpypes3.primitivedata import Null
from bacpypes3.vlan import VirtualNetwork, VirtualNode

from tests.gateway.devices import free_udp_port

_networks = count(1)
_KINDS = {
    "analog-input": analog.AnalogInputObject,
    "analog-output": analog.AnalogOutputObject,
    "analog-value": analog.AnalogValueObjectCmd,
    "binary-input": binary.BinaryInputObject,
    "binary-output": binary.BinaryOutputObject,
    "multi-state-value": multistate.MultiStateValueObject,
    "multi-state-output": multistate.MultiStateOutputObject,
}


def thermometers(how_many):
    return {f"analog-input,{n}": {"presentValue": 20.0 + n} for n in range(how_many)}


def valves(how_many):
    return {f"analog-output,{n}": {} for n in range(how_many)}


def _object(object_id, plain=False, **properties):
    kind = object_id.partition(",")[0]
    usual = {
        "analog": {"presentValue": 0.0, "units": "no-units"},
        "binary": {"presentValue": "inactive"},
        "multi": {"presentValue": 1, "numberOfStates": 4},
    }[kind.partition("-")[0]] | {"objectName": object_id, "outOfService": False}
    made = analog.AnalogValueObject if plain else _KINDS[kind]
    return made(objectIdentifier=object_id, **usual | properties)


def objects_in(request):
    if isinstance(request, ReadPropertyMultipleRequest):
        return [str(each.objectIdentifier) for each in request.listOfReadAccessSpecs]
    return [str(request.objectIdentifier)]


def is_write(request):
    return isinstance(request, WritePropertyRequest)


def is_multiple(request):
    return isinstance(request, ReadPropertyMultipleRequest)


class Controller(Application):
    """It does not segment. `drops` and `holds` are asked of each request, and `holds_reply` of each reply."""

    has_multiple, has_wildcard, unplugged, delay_s = True, True, False, 0.0
    drops = holds = holds_reply = staticmethod(lambda _packet: False)

    def set_up(self, lab, reply_bytes):
        self._lab, self._reply_bytes, self.go_on = lab, reply_bytes, asyncio.Event()
        self.requests, self.held, self.aborts = [], [], 0

    async def indication(self, apdu):
        if self.unplugged:
            return self._ignore(apdu)
        if isinstance(apdu, ConfirmedRequestPDU):
            self.requests.append(apdu)
            if self.drops(apdu):
                return self._ignore(apdu)
            self._lab.busy += 1
            self._lab.most_busy = max(self._lab.most_busy, self._lab.busy)
            await (self._hold(apdu) if self.holds(apdu) else asyncio.sleep(self.delay_s))
            self._lab.busy -= 1
            if is_multiple(apdu) and not self.has_multiple:
                return await self.response(RejectPDU(reason="unrecognized-service", context=apdu))
        return await super().indication(apdu)

    def _ignore(self, apdu):
        for each in list(self.asap.serverTransactions):
            if each.invokeID == getattr(apdu, "apduInvokeID", None):
                each.stop_timer()
                self.asap.serverTransactions.remove(each)

    async def _hold(self, packet):
        self.held.append(packet)
        await self.go_on.wait()

    async def response(self, apdu):
        if isinstance(apdu, ComplexAckPDU) and len(apdu.encode().pduData) + 3 > self._reply_bytes:
            self.aborts += 1
            abort = AbortPDU(True, apdu.apduInvokeID, "segmentation-not-supported")
            abort.pduDestination = apdu.pduDestination
            apdu = abort
        if self.holds_reply(apdu):
            await self._hold(apdu)
        await super().response(apdu)

    async def do_ReadPropertyRequest(self, apdu):
        if self.has_wildcard and str(apdu.objectIdentifier) == "device,4194303":  # bacpypes3 misses it
            apdu.objectIdentifier = self.device_object.objectIdentifier
        await super().do_ReadPropertyRequest(apdu)

    async def do_WritePropertyRequest(self, apdu):
        target = self.get_object_id(apdu.objectIdentifier)
        if type(target) is analog.AnalogValueObject and isinstance(_content(apdu), Null):
            await self.response(SimpleAckPDU(context=apdu))  # as the standard has it
        else:
            await super().do_WritePropertyRequest(apdu)

    def __getitem__(self, object_id):
        return next(each for key, each in self.objectIdentifier.items() if str(key) == object_id)

    def written(self):
        contents = [_content(each) for each in list(self.requests) if is_write(each)]
        return [None if isinstance(each, Null) else each for each in contents]

    def resume(self):
        self._lab.do(self.go_on.set)


def _content(write):
    return write.propertyValue.tagList[1].app_to_object()


class Lab:
    def __init__(self):
        #: How many requests all of its devices have in hand.
        self.busy = self.most_busy = 0
        self._open, self._loop = [], asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def do(self, action):
        async def run():
            result = action()
            return await result if asyncio.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result()

    async def _link(self, address):
        link = NormalLinkLayer(IPv4Address(address.replace(":", "/32:")))
        async with asyncio.timeout(10):
            while link.server.local_transport is None:  # its socket opens in a task of its own
                await asyncio.sleep(0.001)
        self._open.append(link)
        return link

    def router(self):
        """From BACnet/IP to a trunk with one-byte addresses, as MS/TP has."""

        async def build():
            router, number = NetworkServiceAccessPoint(), next(_networks)
            router.address, router.trunk = f"127.0.0.1:{free_udp_port()}", f"trunk-{number}"
            router.places = count(1)
            bind(NetworkServiceElement(), router)
            VirtualNetwork(router.trunk)
            router.bind(await self._link(router.address), 60000, IPv4Address(router.address))
            router.bind(VirtualNode(LocalStation(0), router.trunk), number)
            return router

        return self.do(build)

    def device(self, instance, objects, address=None, behind=None, max_apdu=1476, reply_bytes=None):
        """`objects` gives each one's properties. `reply_bytes` is for one that manages less than it says."""

        async def build():
            itself = DeviceObject(
                objectIdentifier=("device", instance),
                objectName=f"controller {instance}",
                maxApduLengthAccepted=max_apdu,
                segmentationSupported="no-segmentation",
            )
            app = Controller.from_object_list([itself, *(_object(k, **v) for k, v in objects.items())])
            app.set_up(self, reply_bytes or max_apdu)
            if behind:
                app.nsap.bind(VirtualNode(LocalStation(next(behind.places)), behind.trunk))
            else:
                app.address = address or f"127.0.0.1:{free_udp_port()}"
                app.link = await self._link(app.address)
                app.nsap.bind(app.link, address=IPv4Address(app.address))
            return app

        return self.do(build)

    def hear_broadcasts(self, device, port):
        """Those of 127.0.0.0/8, which never leave this computer."""

        class Ear(asyncio.DatagramProtocol):
            def datagram_received(self, data, source):
                packet = PDU(data, source=IPv4Address(source), destination=LocalBroadcast())
                self.task = asyncio.create_task(device.link.server.confirmation(packet))

        async def listen():
            ear, _ = await self._loop.create_datagram_endpoint(
                Ear, ("127.255.255.255", port), family=socket.AF_INET, reuse_port=True
            )
            self._open.append(ear)

        self.do(listen)

    def remove(self, device):
        self.do(device.link.close)

    def close(self):
        async def end():
            for each in self._open:
                each.close()
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, asyncio.sleep(0), return_exceptions=True)

        self.do(end)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
