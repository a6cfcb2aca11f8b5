"""A BACnet driver with its events at hand, and short ways to name points."""

from tests.gateway.devices import free_udp_port
from tests.support.processes import wait_for
from zonewatt.site.bacnet import Bacnet
from zonewatt.site.outputs import Output
from zonewatt.site.point import Point
from zonewatt_gateway.field.bacnet import BacnetDriver
from zonewatt_gateway.field.driver import EventQueue, Reading, WriteResult

#: For tests that wait a timeout out. The others have a long one, which a busy computer cannot trip.
SHORT_S = 0.3


def sensor(device, object_id="analog-input,0"):
    return Point(device=device, object=object_id)


def output(device, object_id="analog-output,0", **keys):
    states = {"states": (0, 50, 100)} if object_id.startswith("multi") else {}
    return Output(device=device, object=object_id, **{"kind": "percent"} | states | keys)


class Driving:
    """Unless it is given a `poll_s`, it polls once."""

    def __init__(self, points=(), **keys):
        usual = {"address": f"127.0.0.1/32:{free_udp_port()}", "poll_s": 3600, "timeout_s": 20}
        self.settings, self.events = Bacnet(**usual | keys), EventQueue()
        self.driver = BacnetDriver(self.settings, list(points), self.events)

    def of(self, point):
        return [
            each for each in self.events.copy() if not isinstance(each, WriteResult) and each.point == point
        ]

    def first(self, point):
        return wait_for(lambda: self.of(point), f"an event of {point.address}", 20)[0]

    def until(self, point, fits):
        """The first event of it from now on that fits."""
        seen = len(self.of(point))
        return wait_for(lambda: [each for each in self.of(point)[seen:] if fits(each)], point.address, 20)[0]

    def until_reads(self, point, value):
        return self.until(point, lambda each: isinstance(each, Reading) and each.value == value)

    def written(self, at_least=0):
        def answers():
            return [each for each in self.events.copy() if isinstance(each, WriteResult)]

        wait_for(lambda: len(answers()) >= at_least, f"{at_least} answers to writes", 20)
        return answers()

    def write(self, point, value):
        before = len(self.written())
        self.driver.write(point, value)
        return self.written(before + 1)[before]
