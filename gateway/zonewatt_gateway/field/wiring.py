"""All of a site's points, behind one driver for each protocol that it uses."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from zonewatt.bus.broker import Broker
from zonewatt.errors import InputError
from zonewatt.site import Site
from zonewatt.site.home_assistant import needed
from zonewatt.site.outputs import ModeOutput, Writable
from zonewatt.site.point import Point
from zonewatt.site.points import Gateway, Points, Sensor
from zonewatt.step.notices import Trouble
from zonewatt_gateway.field.driver import Driver, EventQueue
from zonewatt_gateway.field.home_assistant.access import Access
from zonewatt_gateway.field.mqtt import MqttDriver

_OUTPUTS = ("output", "heating_output", "mode")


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
        # A thermostat's mode and its set point are the same entity.
        addresses = Counter((each.address, isinstance(each, ModeOutput)) for each in wiring.outputs.values())
        (address, _), count = addresses.most_common(1)[0]
        if count > 1:
            names = (
                name.partition(" ")[0] for name, each in wiring.outputs.items() if each.address == address
            )
            raise InputError(
                f"{count} zones have the same output, {address}: {', '.join(list(dict.fromkeys(names))[:20])}"
            )
        if "bacnet" in wiring.protocols and not wiring.gateway.bacnet:
            raise InputError("BACnet points need `gateway.bacnet.address`, the gateway's own on that network")
        if "home_assistant" in wiring.protocols and not wiring.gateway.home_assistant:
            raise InputError("an `entity` or a `thermostat` needs `gateway.home_assistant.url`")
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
    def outputs(self) -> dict[str, Writable]:
        """Each device that is written. Those that act as one are numbered."""
        named = {}
        for zone_id, points in self.zones.items():
            for key in _OUTPUTS:
                devices = output.devices if (output := getattr(points, key)) else ()
                for number, device in enumerate(devices, 1):
                    named[f"{zone_id} {key}" + (f".{number}" if len(devices) > 1 else "")] = device
        return named

    @property
    def readbacks(self) -> dict[str, Point]:
        return {f"{name} readback": each.readback for name, each in self.outputs.items() if each.readback}

    @property
    def protocols(self) -> set[str]:
        return {point.protocol for point in (*self.readable, *self.outputs.values())}

    @property
    def readable(self) -> list[Point]:
        """The sensors, the read-backs, and the outputs that can themselves be read."""
        return [
            *dict.fromkeys(self.sensors.values()),
            *dict.fromkeys(self.readbacks.values()),
            *(each for each in self.outputs.values() if not each.topic),
        ]


@dataclass(frozen=True)
class Field:
    events: EventQueue
    drivers: dict[str, Driver]
    #: What drivers have to say of what they keep.
    troubles: list[Callable[[], Iterator[Trouble]]]

    def write(self, output: Writable, value: float | None) -> None:
        self.drivers[output.protocol].write(output, value)


def access_to(
    site: Site, token: str | None, state_dir: Path | None = None, *, is_live: bool = False
) -> Access | None:
    """To Home Assistant, if the site has any of its entities."""
    if "home_assistant" not in Wiring.of(site).protocols:
        return None
    return Access(site, needed(token), state_dir, is_live)


@contextmanager
def open_field(
    wiring: Wiring, broker: Broker, speed: float = 1.0, access: Access | None = None
) -> Iterator[Field]:
    """`broker` is the one that the MQTT points are on, and `access` is to Home Assistant."""
    field = Field(EventQueue(), {}, [])
    read = wiring.readable
    with ExitStack() as stack:
        if wiring.gateway.bacnet and "bacnet" in wiring.protocols:
            try:
                from zonewatt_gateway.field.bacnet import BacnetDriver
            except ImportError as error:
                raise InputError(
                    "BACnet points need the `bacnet` extra: run `pip install '.[bacnet]'` in the checkout, "
                    "or `pip install bacpypes3`"
                ) from error
            polled = [point for point in read if point.device]
            field.drivers["bacnet"] = stack.enter_context(
                closing(BacnetDriver(wiring.gateway.bacnet, polled, field.events, speed))
            )
        if "mqtt" in wiring.protocols:
            heard = [point for point in read if point.topic]
            field.drivers["mqtt"] = stack.enter_context(closing(MqttDriver(broker, heard, field.events)))
        if wiring.gateway.home_assistant and "home_assistant" in wiring.protocols:
            from zonewatt_gateway.field.home_assistant.driver import HomeAssistantDriver

            assert access is not None
            entities = [point for point in read if point.entity]
            driver = HomeAssistantDriver(
                wiring.gateway.home_assistant.url, access, entities, field.events, speed
            )
            field.drivers["home_assistant"] = stack.enter_context(closing(driver))
            field.troubles.append(driver.troubles)
        yield field
