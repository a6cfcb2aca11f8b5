"""The states of the entities that are subscribed to, and what a point reads of them."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from zonewatt.home_assistant import Json
from zonewatt.site.home_assistant import domain_of
from zonewatt.site.point import Point
from zonewatt.site.points import RunningSensor
from zonewatt_gateway.field.driver import PointFault, Reading, Silence

_LONGEST_WORD = 40


def unit_named(text: object) -> str | None:
    """As a site file spells it."""
    return str(text).replace("°", "").replace("²", "2")[:_LONGEST_WORD] if text else None


def number_or_word(value: object) -> float | str:
    with suppress(ValueError, TypeError, OverflowError):
        if not isinstance(value, bool):
            return float(value)  # type: ignore[arg-type]
    return str(value)[:_LONGEST_WORD].encode(errors="replace").decode()


@dataclass
class Entity:
    id: str
    state: str
    attributes: dict[str, Any] = field(default_factory=dict)
    #: Home Assistant's own, for an entity that does not name it.
    system_unit: str = "C"

    @property
    def absence(self) -> str | None:
        """Why it has nothing to say, if so."""
        return (
            f"is {self.id}, which is {self.state} in Home Assistant"
            if self.state in ("unavailable", "unknown")
            else None
        )

    @property
    def temperature_unit(self) -> str:
        return unit_named(self.attributes.get("temperature_unit")) or self.system_unit

    def unit_of(self, attribute: str | None) -> str | None:
        """Of its state, or of an attribute."""
        if attribute is None:
            return unit_named(self.attributes.get("unit_of_measurement"))
        if domain_of(self.id) in ("climate", "weather", "water_heater") and "temp" in attribute:
            return self.temperature_unit
        return None


class Entities:
    def __init__(self, system_unit: str) -> None:
        self._system_unit = system_unit
        self.by_id: dict[str, Entity] = {}

    def apply(self, event: Json) -> set[str]:
        """One of `subscribe_entities`: added, changed and removed. Returns the ids of all those."""
        for entity_id, added in event.get("a", {}).items():
            self.by_id[entity_id] = Entity(entity_id, added["s"], added.get("a", {}), self._system_unit)
        for entity_id, change in event.get("c", {}).items():
            entity = self.by_id[entity_id]
            entity.state = change.get("+", {}).get("s", entity.state)
            entity.attributes |= change.get("+", {}).get("a", {})
            for name in change.get("-", {}).get("a", ()):
                entity.attributes.pop(name, None)
        for entity_id in event.get("r", ()):
            self.by_id.pop(entity_id, None)
        return {*event.get("a", ()), *event.get("c", ()), *event.get("r", ())}

    def absence_of(self, entity_id: str) -> str | None:
        if entity_id not in self.by_id:
            return f"is {entity_id}, which is not in Home Assistant; it may have been renamed"
        return self.by_id[entity_id].absence

    def event_for(self, point: Point) -> Reading | Silence | PointFault:
        """Of a point that is only read."""
        if absence := self.absence_of(str(point.entity)):
            return PointFault(point, absence)
        entity = self.by_id[str(point.entity)]
        value = entity.state if point.field is None else entity.attributes.get(point.field)
        if value is not None:
            return Reading(point, number_or_word(value), entity.unit_of(point.field))
        if isinstance(point, RunningSensor):  # not every thermostat says
            return Silence(point, "")
        return PointFault(point, f"has no {point.field} in Home Assistant")
