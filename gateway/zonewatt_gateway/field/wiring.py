"""All of a site's points, behind one driver for each protocol that it uses."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from zonewatt.bus.broker import Broker
from zonewatt.errors import InputError
from zonewatt.site import Site
from zonewatt.site.points import Gateway, Output, Point, Points, Sensor
from zonewatt_gateway.field.driver import Driver, News
from zonewatt_gateway.field.mqtt import MqttDriver

_OUTPUTS = ("output", "heating_output")


@dataclass(frozen=True)
class Wiring:
    gateway: Gateway
    #: In the order of the site's zones.
    zones: dict[str, Points]

    @classmethod
    def of(cls, site: Site) -> "Wiring":
        zones = {zone.id: zone.points for zone in site.zones if zone.points}
        if bare := [zone_id for zone_id in site.index if zone_id not in zones]:
            raise InputError(
                f"the gateway needs `points` for every zone, and these have none: {', '.join(bare[:20])}"
            )
        wiring = cls(site.gateway or Gateway(), zones)
        address, count = Counter(output.address for output in wiring.outputs.values()).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} zones have the same output, {address}")
        if not wiring.gateway.bacnet and any(
            point.device for point in (*wiring.sensors.values(), *wiring.outputs.values())
        ):
            raise InputError("BACnet points need `gateway.bacnet.address`, the gateway's own on that network")
        return wiring

    @property
    def sensors(self) -> dict[str, Sensor]:
        """By the names that the operator sees."""
        named: dict[str, Sensor | None] = {
            "outdoor": self.gateway.outdoor,
            "sun": self.gateway.sun,
            "cap": self.gateway.cap,
        }
        parts = self.gateway.meter_points
        named |= {
            "meter" if len(parts) == 1 else f"meter.{number}": part for number, part in enumerate(parts, 1)
        }
        for zone_id, points in self.zones.items():
            named |= {f"{zone_id} temp": points.temp, f"{zone_id} power": points.power}
            named[f"{zone_id} window"] = points.window
            named[f"{zone_id} running"] = points.running
        return {name: sensor for name, sensor in named.items() if sensor}

    @property
    def outputs(self) -> dict[str, Output]:
        named = (
            (zone_id, key, getattr(points, key)) for zone_id, points in self.zones.items() for key in _OUTPUTS
        )
        return {f"{zone_id} {key}": output for zone_id, key, output in named if output}

    @property
    def readable(self) -> list[Point]:
        """The sensors, and the outputs that can be read back."""
        return [
            *dict.fromkeys(self.sensors.values()),
            *(each for each in self.outputs.values() if each.device),
        ]


@dataclass(frozen=True)
class Field:
    news: News
    drivers: dict[str, Driver]

    def write(self, output: Output, value: float | None) -> None:
        self.drivers[output.protocol].write(output, value)


@contextmanager
def open_field(wiring: Wiring, broker: Broker, speed: float = 1.0) -> Iterator[Field]:
    """`broker` is the one that the MQTT points are on."""
    field, read = Field(News(), {}), wiring.readable
    every = [*read, *wiring.outputs.values()]
    with ExitStack() as stack:
        if wiring.gateway.bacnet and any(point.device for point in every):
            try:
                from zonewatt_gateway.field.bacnet import BacnetDriver
            except ImportError as error:
                raise InputError(
                    "BACnet points need the `bacnet` extra: run `pip install '.[bacnet]'` in the checkout, "
                    "or `pip install bacpypes3`"
                ) from error
            polled = [point for point in read if point.device]
            field.drivers["bacnet"] = stack.enter_context(
                closing(BacnetDriver(wiring.gateway.bacnet, polled, field.news, speed))
            )
        if any(point.topic for point in every):
            heard = [point for point in read if point.topic]
            field.drivers["mqtt"] = stack.enter_context(closing(MqttDriver(broker, heard, field.news)))
        yield field
