"""The states of the entities that are subscribed to, and what a point reads of them."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from zonewatt.home_assistant import Json
from zonewatt.site.home_assistant import domain_of
from zonewatt.site.point import UNITS, Point
from zonewatt.site.points import RunningSensor
from zonewatt_gateway.field.driver import LONGEST_WORD, PointEvent, PointFault, Reading, Silence

#: The keys of a `subscribe_entities` event, of a change within it, and of an entity's state.
_ADDED = "a"
_CHANGED = "c"
_REMOVED = "r"
_SET = "+"
_UNSET = "-"
_STATE = "s"
_ATTRIBUTES = "a"


def unit_named(text: object) -> str | None:
    """As a site file spells it."""
    if not text:
        return None
    return str(text).replace("°", "").replace("²", "2")[:LONGEST_WORD]


def number_or_word(value: object) -> float | str:
    with suppress(ValueError, TypeError, OverflowError):
        if not isinstance(value, bool):
            return float(value)  # type: ignore[arg-type]
    # JSON can hold half of a surrogate pair, which no message of ours could carry.
    return str(value)[:LONGEST_WORD].encode(errors="replace").decode()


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
        if self.state in ("unavailable", "unknown"):
            return f"is {self.id}, which is {self.state} in Home Assistant"
        return None

    @property
    def temperature_unit(self) -> str:
        return unit_named(self.attributes.get("temperature_unit")) or self.system_unit

    def to_celsius(self, value: float) -> float:
        k_per_unit, zero_c = UNITS[self.temperature_unit]
        return zero_c + k_per_unit * value

    def from_celsius(self, temp_c: float) -> float:
        k_per_unit, zero_c = UNITS[self.temperature_unit]
        return (temp_c - zero_c) / k_per_unit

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
        """Take an event of `subscribe_entities`. Returns the ids of those that it adds, changes or removes."""
        added = event.get(_ADDED, {})
        changed = event.get(_CHANGED, {})
        removed = event.get(_REMOVED, ())
        for entity_id, whole in added.items():
            attributes = whole.get(_ATTRIBUTES, {})
            self.by_id[entity_id] = Entity(entity_id, whole[_STATE], attributes, self._system_unit)
        for entity_id, change in changed.items():
            entity = self.by_id[entity_id]
            new = change.get(_SET, {})
            entity.state = new.get(_STATE, entity.state)
            entity.attributes |= new.get(_ATTRIBUTES, {})
            for name in change.get(_UNSET, {}).get(_ATTRIBUTES, ()):
                entity.attributes.pop(name, None)
        for entity_id in removed:
            self.by_id.pop(entity_id, None)
        return {*added, *changed, *removed}

    def absence_of(self, entity_id: str) -> str | None:
        if entity_id not in self.by_id:
            return f"is {entity_id}, which is not in Home Assistant; it may have been renamed"
        return self.by_id[entity_id].absence

    def event_for(self, point: Point) -> PointEvent:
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
