"""The building and its rooms as Home Assistant devices. They read and write the topics that any BMS uses."""

import re
from collections.abc import Set
from importlib.metadata import version
from typing import Any

from zonewatt import messages
from zonewatt.bus.topics import topic_of
from zonewatt.site import Site
from zonewatt.site.fields import ID_PATTERN, MAX_POWER_W, NO_CAP_W
from zonewatt.site.schema import Zone
from zonewatt_allocator.charges import WHY_RAISED, names_of

Component = dict[str, Any]

_WATTS = {"device_class": "power", "unit_of_measurement": "W"}
_CELSIUS = {"device_class": "temperature", "unit_of_measurement": "°C", "suggested_display_precision": 1}


class Announcer:
    """It announces the site's devices, and withdraws those of rooms that have left, and no others.

    A room is known to have left from the database, or from what the broker retains. Neither is enough: a
    database can be new, and a broker can forget a device that Home Assistant still shows.
    """

    subscriptions = frozenset({(messages.HomeAssistantStatus, None), (messages.Discovery, None)})

    def __init__(self, site: Site, departed: Set[str]) -> None:
        self._site = site
        self._devices = devices_of(site)
        self._departed = set(departed)

    def announce(self) -> list[messages.Message]:
        return [
            *self._devices,
            *(each for zone_id in sorted(self._departed) for each in self._withdraw(zone_id)),
        ]

    def handle(self, message: messages.Message) -> list[messages.Message]:
        if isinstance(message, messages.HomeAssistantStatus) and message.state == "online":
            return self.announce()
        if isinstance(message, messages.Discovery) and message.origin.get("name") == "zonewatt":
            zone_id = _zone_in(message.device_id, self._site)
            if zone_id and zone_id not in self._site.index:
                self._departed.add(zone_id)
                return self._withdraw(zone_id)
        return []

    def _withdraw(self, zone_id: str) -> list[messages.Message]:
        return [
            messages.Cleared(messages.Discovery, _device_id(self._site.name, zone_id)),
            messages.Cleared(messages.State, zone_id),
        ]


def devices_of(site: Site) -> list[messages.Discovery]:
    """The building's, and then each room's."""
    origin = {"name": "zonewatt", "sw_version": version("zonewatt")}
    building_id = _device_id(site.name)
    building = {"identifiers": building_id, "name": site.name, "model": "Building"}
    devices = [_discovery(building, origin, _building(site))]
    for zone in site.zones:
        room = {
            "identifiers": _device_id(site.name, zone.id),
            "name": zone.name or f"Room {zone.id}",
            "model": "Room",
            "via_device": building_id,
        }
        devices.append(_discovery(room, origin, _room(site, zone)))
    return devices


def _discovery(
    device: dict[str, str], origin: dict[str, str], components: dict[str, Component]
) -> messages.Discovery:
    device_id = device["identifiers"]
    return messages.Discovery(
        device=device | {"manufacturer": "zonewatt"},
        origin=origin,
        components={key: each | {"unique_id": f"{device_id}__{key}"} for key, each in components.items()},
    )


def _device_id(*names: str) -> str:
    """Home Assistant takes no '.' in an id. Escaping '_' as well keeps different names different."""
    return "__".join(
        re.sub(r"[._]", lambda mark: f"_{ord(mark[0]):x}", name) for name in ("zonewatt", *names)
    )


def _zone_in(device_id: str, site: Site) -> str | None:
    """The room that this site would announce under that id, if there could be one."""
    _, _, escaped = device_id.rpartition("__")
    zone_id = escaped.replace("_2e", ".").replace("_5f", "_")
    if re.fullmatch(ID_PATTERN, zone_id) and _device_id(site.name, zone_id) == device_id:
        return zone_id
    return None


def _building(site: Site) -> dict[str, Component]:
    summary = topic_of(site.name, messages.Summary)
    command = topic_of(site.name, messages.CapCommand)
    components = {
        "power": _power(site, "Power", summary, "power_w"),
        "out_of_band": _sensor(site, "Rooms out of band", summary, "zones_out_of_band"),
        "cap": _number(site, "Cap", command, 0, MAX_POWER_W) | _hard_cap(site) | _WATTS,
        "clear_cap": _button(site, "Reset cap", command),
    }
    if site.cap_covers == "building":
        components["meter"] = _power(site, "Meter", summary, "meter_w")
        components["other_loads"] = _power(site, "Other loads", summary, "other_w")
    for charge, name in names_of(site.tariff).items():
        components |= _charge(site, charge, name)
    return components


def _hard_cap(site: Site) -> Component:
    """Under peak shaving the summary has the target, which the control does not set. None shows as unknown."""
    if not site.peak_shaving:
        return _reading(topic_of(site.name, messages.Summary), "cap_w")
    cap_w = "(value_json.hard_cap_w or value_json.cap_w)[0]"
    return _computed(topic_of(site.name, messages.Tick), f"{cap_w} if {cap_w} < {NO_CAP_W:.0f} else None")


def _charge(site: Site, charge: str, name: str) -> dict[str, Component]:
    """Its readings are unknown while it is out of season."""

    def value(field: str) -> str:
        own = f"value_json.charges | selectattr('charge', 'eq', '{charge}')"
        return f"{own} | map(attribute='{field}') | first | default(None)"

    def sensor(what: str, expression: str) -> Component:
        reading = _computed(topic_of(site.name, messages.MonthPeaks), expression)
        return (
            {"platform": "sensor", "name": f"{name}: {what}"}
            | reading
            | _while_online(site, messages.PLANT, messages.GATEWAY)
        )

    watts = _WATTS | {"state_class": "measurement", "suggested_display_precision": 0}
    key = charge.replace("[", "_").removesuffix("]")
    components = {
        f"{key}_peak": sensor("peak", value("peak_w")) | watts,
        f"{key}_peak_set_at": sensor("peak set", value("set_at")) | {"device_class": "timestamp"},
    }
    if site.peak_shaving:
        components[f"{key}_target"] = sensor("target", value("target_w")) | watts
        components[f"{key}_target_why"] = sensor(
            "why the target rose", f"{WHY_RAISED}.get({value('raised_for')})"
        )
    return components


def _room(site: Site, zone: Zone) -> dict[str, Component]:
    state = topic_of(site.name, messages.State, zone.id)
    command = topic_of(site.name, messages.PriorityCommand, zone.id)
    priority = _reading(topic_of(site.name, messages.Settings), f"priorities['{zone.id}']")
    return {
        "temperature": _sensor(site, "Temperature", state, "temp_c") | _CELSIUS,
        "power": _power(site, "Power", state, "power_w"),
        "priority": _number(site, "Priority", command, 1, 1_000_000) | priority,
        "clear_priority": _button(site, "Reset priority", command),
        "controller": {
            "platform": "binary_sensor",
            "name": "Controller",
            "device_class": "connectivity",
            "entity_category": "diagnostic",
            "state_topic": topic_of(site.name, messages.Tick),
            "value_template": f"{{{{ 'OFF' if '{zone.id}' in value_json.offline else 'ON' }}}}",
            **_while_online(site, messages.PLANT, messages.GATEWAY),
        },
    }


def _sensor(site: Site, name: str, topic: str, field: str) -> Component:
    sensor = {"platform": "sensor", "name": name, "state_class": "measurement"}
    return sensor | _reading(topic, field) | _while_online(site, messages.PLANT, messages.GATEWAY)


def _power(site: Site, name: str, topic: str, field: str) -> Component:
    return _sensor(site, name, topic, field) | _WATTS | {"suggested_display_precision": 0}


def _number(site: Site, name: str, command: str, least: float, most: float) -> Component:
    return _control(site, "number", name, command) | {"min": least, "max": most, "mode": "box"}


def _button(site: Site, name: str, command: str) -> Component:
    return _control(site, "button", name, command) | {"payload_press": "null"}


def _control(site: Site, platform: str, name: str, command: str) -> Component:
    return {"platform": platform, "name": name, "command_topic": command} | _while_online(
        site, messages.ALLOCATOR
    )


def _reading(topic: str, field: str) -> Component:
    return _computed(topic, f"value_json.{field}")


def _computed(topic: str, expression: str) -> Component:
    return {"state_topic": topic, "value_template": f"{{{{ {expression} }}}}"}


def _while_online(site: Site, *services: str) -> Component:
    template = "{{ 'online' if value_json.online else 'offline' }}"
    topics = [
        {"topic": topic_of(site.name, messages.Status, each), "value_template": template} for each in services
    ]
    return {"availability": topics, "availability_mode": "any"}
