"""Where a point is, and the units that it may be in."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from zonewatt.site.bacnet import Device, Object
from zonewatt.site.fields import Section
from zonewatt.site.home_assistant import Entity

#: Each unit's scale and offset to the °C, W, J or W/m² that zonewatt works in.
UNITS = {
    "C": (1.0, 0.0),
    "F": (5 / 9, -160 / 9),
    "K": (1.0, -273.15),
    "W": (1.0, 0.0),
    "kW": (1000.0, 0.0),
    "Wh": (3600.0, 0.0),
    "kWh": (3.6e6, 0.0),
    "%": (1.0, 0.0),
    "W/m2": (1.0, 0.0),
}
_ADDRESSES = ({"topic"}, {"topic", "field"}, {"entity"}, {"entity", "field"}, {"device", "object"})


def _unit(value: Any) -> Any:
    spelt = str(value).strip().lower().replace("°", "").replace("²", "2")
    return next((unit for unit in UNITS if unit.lower() == spelt), value)


def _topic(topic: str) -> str:
    if not 0 < len(topic.encode()) <= 1000 or re.search(r"[+#\x00-\x1f]", topic):
        raise ValueError(f"{topic!r:.80} must be one MQTT topic, with no wildcard")
    return topic


Unit = BeforeValidator(_unit)


class Point(Section):
    """An MQTT `topic`, perhaps with a `field` in its JSON; a BACnet `device` and `object`; or an `entity` of Home
    Assistant, perhaps with a `field` that names one of its attributes."""

    topic: Annotated[str, AfterValidator(_topic)] | None = None
    entity: Entity | None = None
    field: str | None = None
    device: Device | None = None
    object: Object | None = None
    #: For a binary or multi-state object: what each of its states stands for, in the point's unit.
    states: Annotated[tuple[float, ...], Field(min_length=2, max_length=64)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = {key for key in ("topic", "entity", "field", "device", "object") if getattr(self, key)}
        if given not in _ADDRESSES:
            raise ValueError("a point has either a `topic`, or a `device` and an `object`, or an `entity`")
        if self.states and self.first_state is None:
            raise ValueError("`states` is for a binary or multi-state object")
        if self.states and self.first_state == 0 and len(self.states) != 2:
            raise ValueError("a binary object has two `states`: what inactive and active stand for")
        return self

    @property
    def first_state(self) -> int | None:
        """The number of its first state, if it has states."""
        return {"binary": 0, "multi": 1}.get((self.object or "").split("-")[0])

    @property
    def protocol(self) -> str:
        if self.entity:
            return "home_assistant"
        return "mqtt" if self.topic else "bacnet"

    @property
    def can_be_asked(self) -> bool:
        """Whether its driver can ask for its value. Otherwise it is heard only when it speaks, and an output never."""
        return self.protocol != "mqtt"

    @property
    def address(self) -> str:
        return " ".join(filter(None, (self.topic, self.entity, self.field, self.device, self.object)))
