"""Home Assistant in a site file: its address, its entities, and the points that a zone's `thermostat` stands for."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, model_validator

from zonewatt.errors import InputError
from zonewatt.site.fields import Section, Url

TOKEN_VARIABLE = "ZONEWATT_HOME_ASSISTANT_TOKEN"
#: The kinds of output that an entity of each domain can be.
WRITABLE = {
    "climate": ("setpoint", "mode"),
    "switch": ("switch",),
    "input_boolean": ("switch",),
    "number": ("power", "percent", "setpoint"),
    "input_number": ("power", "percent", "setpoint"),
    "select": ("mode",),
    "input_select": ("mode",),
}
#: A thermostat is set in °C, between these and in these steps. Its entity's own unit, range and step come after.
SETPOINT = {"kind": "setpoint", "min": 10, "max": 32, "step": 0.5}
#: Many thermostats report only on change, and in whole degrees.
THERMOSTAT_STALE_S = 4 * 3600


def _entity(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9_]+\.[a-z0-9_]+", text):
        raise ValueError(f"'{text:.80}' should be an entity's id, such as climate.office or sensor.power")
    return text


Entity = Annotated[str, AfterValidator(_entity)]


class HomeAssistant(Section):
    #: As a browser opens it. The token is never in a site file.
    url: Url

    @model_validator(mode="before")
    @classmethod
    def _holds_no_secret(cls, data: Any) -> Any:
        if isinstance(data, dict) and "token" in data:
            raise ValueError(f"keep the token out of the site file; set {TOKEN_VARIABLE}")
        return data


def needed(token: str | None) -> str:
    if not token:
        raise InputError(
            f"Home Assistant needs a token: make a long-lived one under your profile's Security, and set "
            f"{TOKEN_VARIABLE} or {TOKEN_VARIABLE}_FILE"
        )
    return token


def domain_of(entity: str) -> str:
    return entity.partition(".")[0]


def check_writable(entity: str, kind: str) -> None:
    if kind not in WRITABLE.get(domain_of(entity), ()):
        domains = " or ".join(domain for domain, kinds in WRITABLE.items() if kind in kinds)
        raise ValueError(f"{entity} cannot be a {kind} output; that is an entity of {domains}")


def climate_entities(value: Any) -> Any:
    entities = value if isinstance(value, list | tuple) else [value]
    for entity in entities:
        if domain_of(str(entity)) != "climate":
            raise ValueError(f"'{entity!s:.80}' should be a thermostat's entity, such as climate.office")
    return entities


def with_thermostat_points(zone: Any) -> Any:
    """A zone's raw data, with all that its `thermostat` stands for. What the zone says itself comes first."""
    if not isinstance(zone, dict):
        return zone
    named = {str(key).strip().lower(): value for key, value in zone.items()}
    given = named.get("thermostat")
    own_points = named.get("points") or {}
    if not given or not isinstance(own_points, dict):
        return zone
    try:
        entities = [_entity(str(each)) for each in climate_entities(given)]
    except ValueError:
        return zone  # the schema reports it, once

    first = entities[0]
    points: dict[str, Any] = {
        "temp": {"entity": first, "field": "current_temperature", "stale_s": THERMOSTAT_STALE_S},
        "mode": [{"entity": entity} for entity in entities],
    }
    on_off = named.get("on_off")
    cycles = str(on_off).strip().lower() not in ("false", "no")
    if cycles:
        points["running"] = {"entity": first, "field": "hvac_action"}
        on_off = {} if str(on_off).strip().lower() in ("none", "true", "yes") else on_off
    # The zone's own `output` may give just a key or two, such as `delay_s`.
    own_output = own_points.get("output") or {}
    points |= own_points
    if isinstance(own_output, dict):
        points["output"] = [{"entity": entity} | SETPOINT | own_output for entity in entities]
    return named | {"points": points, "on_off": on_off if cycles else None}
