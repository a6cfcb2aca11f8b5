"""All of a site's points, behind one driver for each protocol that it uses.

Every zone has points, and no two zones share an output. A driver's library is imported only if the site needs it.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from zonewatt.bus.broker import Broker
from zonewatt.errors import InputError
from zonewatt.site import Site
from zonewatt.site.bacnet import Bacnet
from zonewatt.site.home_assistant import needed
from zonewatt.site.outputs import ModeOutput, Writable
from zonewatt.site.point import Point
from zonewatt.site.points import Gateway, Points, Sensor
from zonewatt.step.notices import Trouble
from zonewatt_gateway.field.driver import Driver, EventQueue
from zonewatt_gateway.field.home_assistant.access import Access
from zonewatt_gateway.field.mqtt import MqttDriver

#: An error names no more zones than this, so that it stays readable.
_MOST_NAMED = 20


@dataclass(frozen=True)
class Wiring:
    """A site's points."""

    gateway: Gateway
    #: In the order of the site's zones.
    zones: dict[str, Points]

    @classmethod
    def of(cls, site: Site) -> "Wiring":
        """Raises `InputError` if the gateway could not run on them."""
        zones = {zone.id: zone.points for zone in site.zones if zone.points}
        unwired = [zone_id for zone_id in site.index if zone_id not in zones]
        if unwired:
            named = ", ".join(unwired[:_MOST_NAMED])
            raise InputError(f"the gateway needs `points` for every zone, and these have none: {named}")
        wiring = cls(site.gateway or Gateway(), zones)
        _check_unshared(wiring.outputs)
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
        for number, part in enumerate(parts, 1):
            named[_numbered("meter", number, len(parts))] = part
        for zone_id, points in self.zones.items():
            named[f"{zone_id} temp"] = points.temp
            named[f"{zone_id} power"] = points.power
            named[f"{zone_id} window"] = points.window
            named[f"{zone_id} running"] = points.running
        return {name: sensor for name, sensor in named.items() if sensor}

    @property
    def outputs(self) -> dict[str, Writable]:
        """Each device that is written. Those that act as one are numbered."""
        named: dict[str, Writable] = {}
        for zone_id, points in self.zones.items():
            by_role = {"output": points.output, "heating_output": points.heating_output, "mode": points.mode}
            for role, output in by_role.items():
                devices = output.devices if output else ()
                for number, device in enumerate(devices, 1):
                    named[_numbered(f"{zone_id} {role}", number, len(devices))] = device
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
            *(each for each in self.outputs.values() if each.can_be_asked),
        ]


def _numbered(name: str, number: int, count: int) -> str:
    return f"{name}.{number}" if count > 1 else name


def _check_unshared(outputs: dict[str, Writable]) -> None:
    # A thermostat's mode and its set point are the same entity, so the two kinds are counted apart.
    uses = Counter((output.address, isinstance(output, ModeOutput)) for output in outputs.values())
    most_used = max(uses, key=lambda use: uses[use])
    if uses[most_used] > 1:
        address, _ = most_used
        zone_ids = [name.partition(" ")[0] for name, output in outputs.items() if output.address == address]
        named = ", ".join(list(dict.fromkeys(zone_ids))[:_MOST_NAMED])
        raise InputError(f"{uses[most_used]} zones have the same output, {address}: {named}")


@dataclass(frozen=True)
class Field:
    """The open drivers, by protocol, and the queue that they all append to."""

    events: EventQueue
    drivers: dict[str, Driver]
    #: Each gives a driver's notices about the files that it keeps.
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
    field = Field(events=EventQueue(), drivers={}, troubles=[])
    gateway = wiring.gateway
    readable = wiring.readable
    with ExitStack() as stack:
        if gateway.bacnet and "bacnet" in wiring.protocols:
            objects = [point for point in readable if point.device]
            bacnet = _bacnet_driver(gateway.bacnet, objects, field.events, speed)
            field.drivers["bacnet"] = stack.enter_context(closing(bacnet))
        if "mqtt" in wiring.protocols:
            topics = [point for point in readable if point.topic]
            mqtt = MqttDriver(broker, topics, field.events)
            field.drivers["mqtt"] = stack.enter_context(closing(mqtt))
        if gateway.home_assistant and "home_assistant" in wiring.protocols:
            from zonewatt_gateway.field.home_assistant.driver import HomeAssistantDriver

            assert access is not None
            entities = [point for point in readable if point.entity]
            driver = HomeAssistantDriver(gateway.home_assistant.url, access, entities, field.events, speed)
            field.drivers["home_assistant"] = stack.enter_context(closing(driver))
            field.troubles.append(driver.troubles)
        yield field


def _bacnet_driver(settings: Bacnet, points: list[Point], events: EventQueue, speed: float) -> Driver:
    try:
        from zonewatt_gateway.field.bacnet import BacnetDriver
    except ImportError as error:
        raise InputError(
            "BACnet points need the `bacnet` extra: run `pip install '.[bacnet]'` in the checkout, "
            "or `pip install bacpypes3`"
        ) from error
    return BacnetDriver(settings, points, events, speed)
