"""What each entity had before zonewatt first wrote to it, and how it is given back.

That is saved before the first write, so a run that follows a crash gives back the entity's own and not ours.
"""

from collections.abc import Mapping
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

    def __str__(self) -> str:
        return " ".join([self.state, *(f"{temp_c:.1f} °C" for temp_c in self.setpoints_c.values())])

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
    #: In Home Assistant's registry, where it outlives a new name.
    registry_id: str | None = None
    #: Whether zonewatt has turned it between heating and cooling.
    is_turned: bool = False
    #: Once it is given back: what it still shows of ours. A cloud may go on showing that for minutes.
    left_showing: Setting | None = None


@dataclass(frozen=True, kw_only=True)
class Kept:
    version: Literal[1] = 1
    entities: dict[str, Borrowed] = field(default_factory=dict)


class OwnSettings:
    def __init__(self, state_dir: Path | None) -> None:
        """With no folder nothing is kept, as when nothing will be written."""
        holds = "the thermostats' own set points"
        self.file = KeptFile(state_dir / FILE, Kept, holds) if state_dir else None
        kept = self.file.read() if self.file else None
        self._entities = dict(kept.entities) if kept else {}
        self._registry_ids: dict[str, str] = {}

    @property
    def borrowed(self) -> dict[str, Setting]:
        """The own setting of each entity that has not been given back."""
        return {key: each.own for key, each in self._entities.copy().items() if each.left_showing is None}

    def follow_renames(self, registry_ids: Mapping[str, str]) -> None:
        """By the entities' ids as they are now."""
        self._registry_ids = dict(registry_ids)
        named = {registry_id: entity_id for entity_id, registry_id in registry_ids.items()}
        self._entities = {
            named.get(each.registry_id or "", key): each for key, each in self._entities.items()
        }

    def borrow(self, entity: Entity, *, turns: bool = False) -> None:
        """Before a write, which `turns` it if that is of its mode."""
        borrowed = self._entities.get(entity.id)
        if borrowed is None or borrowed.left_showing:
            shown = Setting.of(entity)
            own = borrowed.own if borrowed and borrowed.left_showing == shown else shown
            self._keep(
                entity.id, Borrowed(own=own, registry_id=self._registry_ids.get(entity.id), is_turned=turns)
            )
        elif turns and not borrowed.is_turned:
            self._keep(entity.id, replace(borrowed, is_turned=True))

    def note_given_back(self, entity: Entity, showed: Setting) -> None:
        """It `showed` this just before."""
        is_late = Setting.of(entity) == showed
        self._keep(entity.id, replace(self._entities[entity.id], left_showing=showed) if is_late else None)

    def _keep(self, entity_id: str, borrowed: Borrowed | None) -> None:
        others = {key: each for key, each in self._entities.items() if key != entity_id}
        self._entities = others | ({entity_id: borrowed} if borrowed else {})
        if self.file:
            self.file.write(adapter(Kept).dump_json(Kept(entities=self._entities)), durable=True)

    def calls_to_give_back(self, entity: Entity, integration: str | None) -> list[Call]:
        borrowed = self._entities[entity.id]
        own = borrowed.own
        if domain_of(entity.id) != "climate":
            return [state_call(entity.id, own.state)]
        # A mode that someone else has chosen stays. A written set point itself takes some out of `auto`.
        is_turned = (borrowed.is_turned or own.state == "auto") and entity.state not in (own.state, "off")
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
