"""The entities that are written: the calls for each value, and what each entity echoes."""

from collections.abc import Iterator, Mapping
from math import isnan, nan
from typing import NamedTuple

from zonewatt.site import Site
from zonewatt.site.home_assistant import domain_of
from zonewatt.site.outputs import ModeOutput, Output, Writable
from zonewatt.site.point import UNITS
from zonewatt_gateway.field.driver import Echo, Event, PointFault, Reading
from zonewatt_gateway.field.home_assistant.climate import Call, CannotWriteError, Climate, Use
from zonewatt_gateway.field.home_assistant.entities import Entities, Entity, number_or_word
from zonewatt_gateway.field.home_assistant.own import OwnSettings, state_call
from zonewatt_gateway.field.payloads import echo_of


class Planned(NamedTuple):
    calls: list[Call]
    #: The set point that a thermostat will then show.
    fitted: float | None = None


def uses_of(site: Site) -> dict[str, Use]:
    """Of each thermostat's entity."""
    uses = {}
    for zone in site.zones:
        low_c, high_c = site.limits_of(zone)
        heating_output = site.sides[1].output_of(zone)
        cooling_output = site.sides[0].output_of(zone)
        for output in filter(None, (cooling_output, heating_output)):
            for entity_id in (
                each.entity for each in output.devices if domain_of(each.entity or "") == "climate"
            ):
                uses[str(entity_id)] = Use(
                    heats=(zone.mode or site.mode) != "cooling" and output is heating_output,
                    cools=(zone.mode or site.mode) != "heating" and output is cooling_output,
                    low_c=max(low_c, output.bounds_c[0]),
                    high_c=min(high_c, output.bounds_c[1]),
                )
    return uses


class EntityOutputs:
    def __init__(self, uses: Mapping[str, Use], own: OwnSettings) -> None:
        self._uses = uses
        self._own = own
        #: Of thermostats: whether each was last told to heat, and the data of its last set point.
        self._heats: dict[str, bool] = {}
        self._last_set: dict[str, Call] = {}

    def _climate(self, entity: Entity) -> Climate:
        use = self._uses[entity.id]
        at_first = entity.state != "cool" if use.heats and use.cools else use.heats
        return Climate(entity, use, self._heats.get(entity.id, at_first))

    def event_for(self, output: Writable, entities: Entities) -> Iterator[Event]:
        if absence := entities.absence_of(str(output.entity)):
            yield PointFault(output, absence)
            yield Echo(output, nan)
            return
        entity = entities.by_id[str(output.entity)]
        if entity.id not in self._uses:
            reading = Reading(output, number_or_word(entity.state))
            yield reading
            yield echo_of(output, reading)
            return
        climate = self._climate(entity)
        if isinstance(output, Output):
            k_per_unit, zero_c = UNITS[output.own_unit]
            value = (climate.setpoint_c - zero_c) / k_per_unit
            yield Reading(output, "no set point" if isnan(value) else round(value, 2))
            yield Echo(output, value)
        else:
            yield PointFault(output, climate.flaw) if climate.flaw else Reading(output, entity.state)
            yield Echo(output, climate.mode)

    def planned(self, output: Writable, value: float, entity: Entity) -> Planned:
        """Raises `CannotWriteError`. The entity's own setting is saved first."""
        if entity.id not in self._uses:
            planned = Planned([state_call(entity.id, _state_for(output, value))])
        elif isinstance(output, Output):
            planned = self._setpoint(output, value, entity)
        else:
            self._heats[entity.id] = bool(value)
            planned = Planned(self._climate(entity).mode_calls())
        if planned.calls:
            self._own.borrow(entity, turns=isinstance(output, ModeOutput))
        return planned

    def _setpoint(self, output: Output, value: float, entity: Entity) -> Planned:
        k_per_unit, zero_c = UNITS[output.own_unit]
        call, fitted_c = self._climate(entity).setpoint_call(zero_c + k_per_unit * value)
        # Even the same value makes some thermostats forget their minimum times.
        is_shown = all(entity.attributes.get(key) == each for key, each in call[1].items())
        stands = is_shown and self._last_set.get(entity.id, call) == call
        self._last_set[entity.id] = call
        return Planned([] if stands else [call], (fitted_c - zero_c) / k_per_unit)

    def note_given_back(self, entity_id: str) -> None:
        self._last_set.pop(entity_id, None)


def _state_for(output: Writable, value: float) -> str:
    if isinstance(output, ModeOutput):
        return output.heat if value else output.cool
    if isinstance(output, Output) and output.kind == "switch":
        return "on" if value else "off"
    if domain_of(str(output.entity)) == "climate":
        raise CannotWriteError("a thermostat's mode is written only beside its set point")
    return f"{value:g}"
