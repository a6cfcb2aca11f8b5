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
    """An entity's state, and its set points by their attributes."""

    state: str
    setpoints_c: dict[str, Number] = field(default_factory=dict)

    def __str__(self) -> str:
        return " ".join([self.state, *(f"{temp_c:.1f} °C" for temp_c in self.setpoints_c.values())])

    @classmethod
    def of(cls, entity: Entity) -> "Setting":
        setpoints_c = {}
        for key in (SINGLE, LOW, HIGH):
            value = entity.attributes.get(key)
            if value is not None:
                setpoints_c[key] = entity.to_celsius(value)
        return cls(state=entity.state, setpoints_c=setpoints_c)


@dataclass(frozen=True, kw_only=True)
class Borrowed:
    """An entity that zonewatt has written. The names of these fields are stored in the file."""

    own: Setting
    #: In Home Assistant's registry, where it outlives a new name.
    registry_id: str | None = None
    #: Whether zonewatt has switched it between heating and cooling.
    is_turned: bool = False
    #: Once it is given back: what it still shows of ours. A cloud may go on showing that for minutes.
    left_showing: Setting | None = None


@dataclass(frozen=True, kw_only=True)
class Kept:
    """The whole file."""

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
        entities = self._entities.copy()  # the gateway's thread asks this too
        return {entity_id: each.own for entity_id, each in entities.items() if each.left_showing is None}

    def follow_renames(self, registry_ids: Mapping[str, str]) -> None:
        """`registry_ids` has each entity's id in the registry, by its entity id as that is now."""
        self._registry_ids = dict(registry_ids)
        present_ids = {registry_id: entity_id for entity_id, registry_id in registry_ids.items()}
        self._entities = {
            present_ids.get(borrowed.registry_id or "", old_id): borrowed
            for old_id, borrowed in self._entities.items()
        }

    def borrow(self, entity: Entity, *, changes_mode: bool = False) -> None:
        """Call this before each write."""
        borrowed = self._entities.get(entity.id)
        if borrowed and borrowed.left_showing is None:
            if changes_mode and not borrowed.is_turned:
                self._save(entity.id, replace(borrowed, is_turned=True))
            return
        own = Setting.of(entity)
        if borrowed and borrowed.left_showing == own:  # its cloud still shows our last value
            own = borrowed.own
        registry_id = self._registry_ids.get(entity.id)
        self._save(entity.id, Borrowed(own=own, registry_id=registry_id, is_turned=changes_mode))

    def note_given_back(self, entity: Entity, showed: Setting) -> None:
        """It `showed` this just before. If it still does, its own setting is kept for the next `borrow`."""
        if Setting.of(entity) == showed:
            self._save(entity.id, replace(self._entities[entity.id], left_showing=showed))
        else:
            self._save(entity.id, None)

    def _save(self, entity_id: str, borrowed: Borrowed | None) -> None:
        """None forgets the entity."""
        entities = self._entities.copy()
        entities.pop(entity_id, None)
        if borrowed:
            entities[entity_id] = borrowed
        self._entities = entities
        if self.file:
            self.file.write(adapter(Kept).dump_json(Kept(entities=entities)), durable=True)

    def calls_to_give_back(self, entity: Entity, integration: str | None) -> list[Call]:
        borrowed = self._entities[entity.id]
        own = borrowed.own
        if domain_of(entity.id) != "climate":
            return [state_call(entity.id, own.state)]
        calls: list[Call] = []
        # A mode that someone else has chosen stays. A written set point itself takes some out of `auto`.
        may_be_our_change = borrowed.is_turned or own.state == "auto"
        restores_mode = may_be_our_change and entity.state not in (own.state, "off")
        if restores_mode:
            calls.append(("climate.set_hvac_mode", {"hvac_mode": own.state}))
        if integration in _RESUME:
            return [*calls, _RESUME[integration]]
        if own.state == "auto" and restores_mode:  # that mode is its schedule
            return calls
        values = {key: round(entity.from_celsius(temp_c), 2) for key, temp_c in own.setpoints_c.items()}
        if LOW in values:
            values.pop(SINGLE, None)
        if values:
            calls.append(("climate.set_temperature", values))
        return calls


def state_call(entity_id: str, state: str) -> Call:
    """For an entity whose state is all there is to set."""
    domain = domain_of(entity_id)
    if domain in ("number", "input_number"):
        return f"{domain}.set_value", {"value": state}
    if domain in ("select", "input_select"):
        return f"{domain}.select_option", {"option": state}
    return f"{domain}.turn_{state}", {}
