"""What a Home Assistant knows of its building: the thermostats by area, the likely meter, and where it stands."""

import asyncio
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from zonewatt.errors import InputError, ServiceError
from zonewatt.home_assistant import HomeAssistantError, Json, RefusedError, TokenRefusedError, signed_in
from zonewatt.site.home_assistant import domain_of
from zonewatt.site.point import UNITS
from zonewatt_gateway.field.home_assistant.clouds import writes_per_day
from zonewatt_gateway.field.home_assistant.entities import Entity, unit_named

_MAINS = re.compile(r"grid|mains|meter|import|p1|whole|site|building")
_OUTDOORS = re.compile(r"outdoor|outside|exteri|extern|aussen|buiten|(?<![a-z])ute")
_REGISTRIES = ("entity", "device", "area")


@dataclass(frozen=True)
class Room:
    name: str
    thermostats: list[Entity]
    #: The first contact of its area.
    window: str | None
    writes_per_day: int | None


@dataclass(frozen=True)
class Found:
    """A point, and why it was chosen."""

    entities: list[Entity]
    reason: str
    attribute: str | None = None


@dataclass(frozen=True)
class Building:
    config: Json
    rooms: list[Room]
    meter: Found | None
    outdoor: Found | None
    #: Entities that have prices in their attributes.
    priced: list[str] = field(default_factory=list)
    #: Thermostats that take no set point, or neither heat nor cool.
    left_out: list[str] = field(default_factory=list)


def find_building(url: str, token: str) -> Building:
    try:
        replies = asyncio.run(_ask(url, token))
    except TokenRefusedError as error:
        raise InputError(f"Home Assistant {error}") from None
    except HomeAssistantError as error:
        raise ServiceError(f"Home Assistant {error}") from None
    building = building_in(replies)
    if not building.rooms:
        raise ServiceError("Home Assistant has no thermostat: no `climate` entity that takes a set point")
    return building


async def _ask(url: str, token: str) -> dict[str, Any]:
    async with signed_in(url, token) as session:
        replies = {name: await session.ask(f"config/{name}_registry/list") for name in _REGISTRIES}
        replies["config"] = await session.ask("get_config")
        replies["states"] = await session.ask("get_states")
        try:
            replies["energy"] = await session.ask("energy/get_prefs")
        except RefusedError:  # its energy dashboard has not been set up
            replies["energy"] = {}
    return replies


def building_in(replies: dict[str, Any]) -> Building:
    unit = unit_named(replies["config"]["unit_system"]["temperature"]) or "C"
    entities = {
        each["entity_id"]: Entity(each["entity_id"], each["state"], each["attributes"], unit)
        for each in sorted(replies["states"], key=lambda each: each["entity_id"])
    }
    climates = [each for each in entities.values() if domain_of(each.id) == "climate"]
    thermostats = list(filter(_is_thermostat, climates))
    return Building(
        config=replies["config"],
        rooms=_rooms(thermostats, entities, replies),
        meter=_meter(entities, replies["energy"]),
        outdoor=_outdoor(entities),
        priced=[each.id for each in entities.values() if _has_prices(each)],
        left_out=[each.id for each in climates if each not in thermostats],
    )


def modes_of(thermostat: Entity) -> set[str]:
    """Heating, cooling or both."""
    offered = set(thermostat.attributes.get("hvac_modes") or ())
    heats = {"heating"} if offered & {"heat", "heat_cool"} else set()
    cools = {"cooling"} if offered & {"cool", "heat_cool"} else set()
    return heats | cools or ({"heating"} if "auto" in offered else set())


def _is_thermostat(entity: Entity) -> bool:
    takes_set_point = int(entity.attributes.get("supported_features") or 0) & 0b11
    return bool(takes_set_point and modes_of(entity))


def _areas(replies: dict[str, Any]) -> dict[str, str]:
    """The name of each entity's, which may be its device's. Some entities are in no registry."""
    names = {each["area_id"]: each["name"] for each in replies["area"]}
    of_devices = {each["id"]: each.get("area_id") for each in replies["device"]}
    ids = {
        each["entity_id"]: each.get("area_id") or of_devices.get(each.get("device_id"))
        for each in replies["entity"]
    }
    return {entity_id: names[area_id] for entity_id, area_id in ids.items() if area_id in names}


def _rooms(thermostats: list[Entity], entities: dict[str, Entity], replies: dict[str, Any]) -> list[Room]:
    """Those of one area act as one, if they do the same."""
    areas = _areas(replies)
    ids = {each.id for each in thermostats}
    integrations = {
        each["entity_id"]: each["platform"] for each in replies["entity"] if each["entity_id"] in ids
    }
    groups: dict[tuple[str, frozenset[str]], list[Entity]] = defaultdict(list)
    for each in thermostats:
        groups[areas.get(each.id, each.id), frozenset(modes_of(each))].append(each)
    rooms = []
    for first, *others in groups.values():
        area = areas.get(first.id)
        windows = [
            each.id
            for each in _of_class(entities, "binary_sensor", "window")
            if areas.get(each.id, "") == area
        ]
        rooms.append(
            Room(
                name=area or str(first.attributes.get("friendly_name") or first.id.partition(".")[2]),
                thermostats=[first, *others],
                window=windows[0] if windows else None,
                writes_per_day=writes_per_day(first.id, integrations),
            )
        )
    return rooms


def _of_class(entities: dict[str, Entity], domain: str, device_class: str) -> list[Entity]:
    of_domain = (each for each in entities.values() if domain_of(each.id) == domain)
    return [each for each in of_domain if each.attributes.get("device_class") == device_class]


def _meter(entities: dict[str, Entity], energy: Json) -> Found | None:
    """A power is better to steer by than a register."""
    grids = [each for each in energy.get("energy_sources", ()) if each.get("type") == "grid"]
    parts = [part for grid in grids for part in (grid, *grid.get("flow_from", ()), *grid.get("power", ()))]

    def usable(key: str) -> list[Entity]:
        named = [entities.get(each) for each in dict.fromkeys(part[key] for part in parts if part.get(key))]
        return [each for each in named if each and each.unit_of(None) in UNITS] if all(named) else []

    powers = [each for each in _of_class(entities, "sensor", "power") if each.unit_of(None) in UNITS]
    by_name = [each for each in powers if _MAINS.search(each.id)]
    candidates = (
        Found(usable("stat_rate"), "the grid's power in the energy dashboard"),
        Found(by_name if len(by_name) == 1 else [], "a guess from its name"),
        Found(
            usable("stat_energy_from"), "the grid's register in the energy dashboard; a power would be better"
        ),
    )
    return next((each for each in candidates if each.entities), None)


def _outdoor(entities: dict[str, Entity]) -> Found | None:
    for each in _of_class(entities, "sensor", "temperature"):
        if _OUTDOORS.search(each.id):
            return Found([each], "a guess from its name")
    for each in entities.values():
        if domain_of(each.id) == "weather" and each.attributes.get("temperature") is not None:
            return Found([each], "the weather service's", "temperature")
    return None


def _has_prices(entity: Entity) -> bool:
    return any(
        isinstance(entity.attributes.get(name), list)
        for name in ("raw_today", "prices", "forecasts", "rates")
    )
