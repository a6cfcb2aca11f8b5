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

#: Words in an entity's id that suggest the main meter, and the outdoor air.
_MAINS = re.compile(r"grid|mains|meter|import|p1|whole|site|building")
_OUTDOORS = re.compile(r"outdoor|outside|exteri|extern|aussen|buiten|(?<![a-z])ute")
_REGISTRIES = ("entity", "device", "area")
#: The bits of `supported_features` for one set point, and for a pair.
_TAKES_SET_POINTS = 0b11
#: Where the integrations for energy prices keep them.
_PRICE_ATTRIBUTES = ("raw_today", "prices", "forecasts", "rates")


@dataclass(frozen=True)
class Room:
    """The thermostats that will be one zone."""

    name: str
    thermostats: list[Entity]
    #: The first contact of its area.
    window: str | None
    writes_per_day: int | None


@dataclass(frozen=True)
class ChosenPoint:
    """A point, and why it was chosen."""

    entities: list[Entity]
    reason: str
    attribute: str | None = None


@dataclass(frozen=True)
class Building:
    config: Json
    rooms: list[Room]
    meter: ChosenPoint | None
    outdoor: ChosenPoint | None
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
    modes = set()
    if offered & {"heat", "heat_cool"}:
        modes.add("heating")
    if offered & {"cool", "heat_cool"}:
        modes.add("cooling")
    if not modes and "auto" in offered:  # as many radiator valves have it
        modes.add("heating")
    return modes


def _is_thermostat(entity: Entity) -> bool:
    takes_set_point = int(entity.attributes.get("supported_features") or 0) & _TAKES_SET_POINTS
    return bool(takes_set_point and modes_of(entity))


def _areas(replies: dict[str, Any]) -> dict[str, str]:
    """The name of each entity's area, which may be its device's. Some entities are in no registry."""
    names = {each["area_id"]: each["name"] for each in replies["area"]}
    of_devices = {each["id"]: each.get("area_id") for each in replies["device"]}
    ids = {
        each["entity_id"]: each.get("area_id") or of_devices.get(each.get("device_id"))
        for each in replies["entity"]
    }
    return {entity_id: names[area_id] for entity_id, area_id in ids.items() if area_id in names}


def _rooms(thermostats: list[Entity], entities: dict[str, Entity], replies: dict[str, Any]) -> list[Room]:
    """The thermostats of one area act as one, if they have the same modes."""
    areas = _areas(replies)
    ids = {each.id for each in thermostats}
    integrations = {
        each["entity_id"]: each["platform"] for each in replies["entity"] if each["entity_id"] in ids
    }
    groups: dict[tuple[str, frozenset[str]], list[Entity]] = defaultdict(list)
    for each in thermostats:
        groups[areas.get(each.id, each.id), frozenset(modes_of(each))].append(each)
    contacts = _of_class(entities, "binary_sensor", "window")
    rooms = []
    for group in groups.values():
        first = group[0]
        area = areas.get(first.id)
        windows = [contact.id for contact in contacts if areas.get(contact.id, "") == area]
        own_name = first.attributes.get("friendly_name") or first.id.partition(".")[2]
        room = Room(
            name=area or str(own_name),
            thermostats=group,
            window=windows[0] if windows else None,
            writes_per_day=writes_per_day(first.id, integrations),
        )
        rooms.append(room)
    return rooms


def _of_class(entities: dict[str, Entity], domain: str, device_class: str) -> list[Entity]:
    of_domain = (each for each in entities.values() if domain_of(each.id) == domain)
    return [each for each in of_domain if each.attributes.get("device_class") == device_class]


def _meter(entities: dict[str, Entity], energy: Json) -> ChosenPoint | None:
    """The demand limiter does better with a power than with a register, so those are tried first."""
    grid_powers = _grid_entities(entities, energy, "stat_rate")
    if grid_powers:
        return ChosenPoint(grid_powers, "the grid's power in the energy dashboard")
    powers = [each for each in _of_class(entities, "sensor", "power") if each.unit_of(None) in UNITS]
    named_like_mains = [each for each in powers if _MAINS.search(each.id)]
    if len(named_like_mains) == 1:
        return ChosenPoint(named_like_mains, "a guess from its name")
    registers = _grid_entities(entities, energy, "stat_energy_from")
    if registers:
        return ChosenPoint(registers, "the grid's register in the energy dashboard; a power would be better")
    return None


def _grid_entities(entities: dict[str, Entity], energy: Json, key: str) -> list[Entity]:
    """Those that the energy dashboard names for the grid under this key. There are none if any is missing."""
    grids = [source for source in energy.get("energy_sources", ()) if source.get("type") == "grid"]
    parts = [part for grid in grids for part in (grid, *grid.get("flow_from", ()), *grid.get("power", ()))]
    entity_ids = dict.fromkeys(part[key] for part in parts if part.get(key))
    if not all(entity_id in entities for entity_id in entity_ids):
        return []
    return [entities[entity_id] for entity_id in entity_ids if entities[entity_id].unit_of(None) in UNITS]


def _outdoor(entities: dict[str, Entity]) -> ChosenPoint | None:
    for each in _of_class(entities, "sensor", "temperature"):
        if _OUTDOORS.search(each.id):
            return ChosenPoint([each], "a guess from its name")
    for each in entities.values():
        if domain_of(each.id) == "weather" and each.attributes.get("temperature") is not None:
            return ChosenPoint([each], "the weather service's", "temperature")
    return None


def _has_prices(entity: Entity) -> bool:
    return any(isinstance(entity.attributes.get(name), list) for name in _PRICE_ATTRIBUTES)
