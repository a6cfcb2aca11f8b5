"""What each entity had before zonewatt first wrote to it, and how it is given back.

That is saved before the first write, so a run that follows a crash gives back the entity's own and not ours.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from zonewatt.bus.topics import adapter
from zonewatt.messages import Number
from zonewatt.site.home_assistant import domain_of
from zonewatt.site.point import UNITS
from zonewatt.step.storage import KeptFile
from zonewatt_gateway.field.home_assistant.climate import HIGH, LOW, SINGLE, Call
from zonewatt_gateway.field.home_assistant.entities import Entity

FILE = "home-assistant.json"
#: How each integration ends the hold that a written set point begins.
_RESUME: dict[str, Call] = {
    "ecobee": ("ecobee.resume_program", {"resume_all": True}),
    "honeywell": ("climate.set_preset_mode", {"preset_mode": "none"}),
    "lyric": ("climate.set_preset_mode", {"preset_mode": "NoHold"}),
}


@dataclass(frozen=True, kw_only=True)
class Setting:
    state: str
    setpoints_c: dict[str, Number] = field(default_factory=dict)

    @classmethod
    def of(cls, entity: Entity) -> "Setting":
        k_per_unit, zero_c = UNITS[entity.temperature_unit]
        values = {key: entity.attributes.get(key) for key in (SINGLE, LOW, HIGH)}
        return cls(
            state=entity.state,
            setpoints_c={
                key: zero_c + k_per_unit * value for key, value in values.items() if value is not None
            },
        )


@dataclass(frozen=True, kw_only=True)
class Borrowed:
    own: Setting
    #: Once it is given back: what it showed of ours then. A cloud may go on showing that for minutes.
    left_showing: Setting | None = None


@dataclass(frozen=True, kw_only=True)
class Kept:
    version: Literal[1] = 1
    entities: dict[str, Borrowed] = field(default_factory=dict)


class OwnSettings:
    def __init__(self, state_dir: Path | None) -> None:
        """With no folder nothing is kept, as when nothing will be written."""
        self.file = KeptFile(state_dir / FILE, Kept, "the thermostats' own set points") if state_dir else None
        kept = self.file.read() if self.file else None
        self._entities = dict(kept.entities) if kept else {}

    def is_borrowed(self, entity_id: str) -> bool:
        return entity_id in self._entities and self._entities[entity_id].left_showing is None

    def borrow(self, entity: Entity) -> None:
        if self.is_borrowed(entity.id):
            return
        shown = Setting.of(entity)
        before = self._entities.get(entity.id)
        self._keep(entity.id, Borrowed(own=before.own if before and before.left_showing == shown else shown))

    def note_given_back(self, entity_id: str, showing: Setting) -> None:
        self._keep(entity_id, replace(self._entities[entity_id], left_showing=showing))

    def _keep(self, entity_id: str, borrowed: Borrowed) -> None:
        self._entities[entity_id] = borrowed
        if self.file:
            self.file.write(adapter(Kept).dump_json(Kept(entities=self._entities)), durable=True)

    def calls_to_give_back(self, entity: Entity, integration: str | None) -> list[Call]:
        own = self._entities[entity.id].own
        if domain_of(entity.id) != "climate":
            return [state_call(entity.id, own.state)]
        # One that someone has switched off stays off.
        is_turned = entity.state not in (own.state, "off")
        calls: list[Call] = [("climate.set_hvac_mode", {"hvac_mode": own.state})] if is_turned else []
        if integration in _RESUME:
            return [*calls, _RESUME[integration]]
        if own.state == "auto" and is_turned:  # that mode is its schedule
            return calls
        k_per_unit, zero_c = UNITS[entity.temperature_unit]
        values = {key: round((temp_c - zero_c) / k_per_unit, 2) for key, temp_c in own.setpoints_c.items()}
        if LOW in values:
            values.pop(SINGLE, None)
        return [*calls, ("climate.set_temperature", values)] if values else calls


def state_call(entity_id: str, state: str) -> Call:
    """For an entity whose state is all there is to set."""
    domain = domain_of(entity_id)
    if domain in ("number", "input_number"):
        return f"{domain}.set_value", {"value": state}
    if domain in ("select", "input_select"):
        return f"{domain}.select_option", {"option": state}
    return f"{domain}.turn_{state}", {}
