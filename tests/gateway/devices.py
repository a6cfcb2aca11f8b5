"""Virtual devices on loopback: real BACnet/IP and MQTT peers for the gateway to talk to."""

import asyncio
import json
import socket
import threading

from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.analog import AnalogInputObject, AnalogValueObjectCmd
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address


def free_udp_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class BacnetRooms:
    """A device for each room, with a thermometer in °F, a meter in kW and a commandable valve in %."""

    def __init__(self, zones, max_power_w=2000):
        self._max_power_w, self._ports = max_power_w, {zone: free_udp_port() for zone in zones}
        self._apps, self.totals_w = {}, []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._do(self._build)

    def _do(self, action):
        async def run():
            return action()

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result()

    def _build(self):
        for number, (zone, port) in enumerate(self._ports.items(), 1):
            device = DeviceObject(objectIdentifier=("device", number), objectName=zone)
            app = self._apps[zone] = NormalApplication(device, IPv4Address(f"127.0.0.1/32:{port}"))
            common = {"presentValue": 0.0, "statusFlags": [0, 0, 0, 0], "units": "no-units"}
            app.add_object(
                AnalogInputObject(objectIdentifier=("analog-input", 1), objectName="temp", **common)
            )
            app.add_object(
                AnalogInputObject(objectIdentifier=("analog-input", 2), objectName="power", **common)
            )
            valve = AnalogValueObjectCmd(
                objectIdentifier=("analog-value", 1), objectName="valve", relinquishDefault=0.0, **common
            )
            app.add_object(valve)
            valve._property_monitors["presentValue"].append(lambda *_: self.totals_w.append(self._total_w()))

    def _total_w(self):
        return sum(self.power_w(zone, None) for zone in self._apps)

    def points(self, zone):
        device = f"127.0.0.1:{self._ports[zone]}"
        return {
            "temp": {"device": device, "object": "analog-input,1", "unit": "F"},
            "output": {"device": device, "object": "analog-value,1", "kind": "percent"},
        }

    def report(self, zone, temp_c):
        self._do(lambda: setattr(self._apps[zone].get_object_name("temp"), "presentValue", temp_c * 1.8 + 32))

    def power_w(self, zone, _temp_c):
        return self._apps[zone].get_object_name("valve").presentValue * self._max_power_w / 100

    def commanded_priorities(self, zone):
        slots = self._apps[zone].get_object_name("valve").priorityArray
        return [number for number, slot in enumerate(slots, 1) if slot.null is None]

    def unplug(self, zone):
        self._do(self._apps[zone].close)

    def close(self):
        self._do(lambda: [app.close() for app in self._apps.values()])
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()


class MqttThermostats:
    """Thermostats that report JSON, take a set point, and go back to their own on the word `auto`."""

    def __init__(self, subscriber):
        self.bus, self._power_w = subscriber, {}

    def points(self, zone):
        return {
            "temp": {"topic": f"rooms/{zone}", "field": "sensor.temperature"},
            "power": {"topic": f"rooms/{zone}/kw", "unit": "kW"},
            "output": {
                "topic": f"rooms/{zone}/set",
                "kind": "setpoint",
                "min": 18,
                "max": 36,
                "release": "auto",
            },
        }

    def report(self, zone, temp_c):
        self.bus.client.publish(f"rooms/{zone}", json.dumps({"sensor": {"temperature": temp_c}}), retain=True)

    def meter(self, zone, power_w):
        self.bus.client.publish(f"rooms/{zone}/kw", power_w / 1000, retain=True)

    def written(self, zone):
        return self.bus.on(f"rooms/{zone}/set")
