"""The entities that are written: the calls for each value, and what each entity echoes."""

from collections.abc import Iterator, Mapping
from math import isnan, nan
from typing import NamedTuple

from zonewatt.site import Site
from zonewatt.site.home_assistant import domain_of
from zonewatt.site.outputs import ModeOutput, Output, Writable
from zonewatt.site.point import UNITS
from zonewatt_gateway.field.driver import Echo, Event, PointFault, Reading
from zonewatt_gateway.field.home_assistant.climate import Call, CannotWriteError, Climate, ThermostatRole
from zonewatt_gateway.field.home_assistant.entities import Entities, Entity, number_or_word
from zonewatt_gateway.field.home_assistant.own_settings import OwnSettings, state_call
from zonewatt_gateway.field.payloads import echo_of


class PlannedWrite(NamedTuple):
    calls: list[Call]
    #: The set point that a thermostat will then show, in the output's unit.
    fitted: float | None = None


def roles_of(site: Site) -> dict[str, ThermostatRole]:
    """For each `climate` entity that the site writes."""
    cooling_site, heating_site = site.sides
    roles = {}
    for zone in site.zones:
        mode = zone.mode or site.mode
        low_c, high_c = site.limits_of(zone)
        cooling_output = cooling_site.output_of(zone)
        heating_output = heating_site.output_of(zone)
        for output in (cooling_output, heating_output):
            if output is None:
                continue
            for entity_id in _climate_entities(output):
                lowest_c, highest_c = output.bounds_c
                roles[entity_id] = ThermostatRole(
                    heats=mode != "cooling" and output is heating_output,
                    cools=mode != "heating" and output is cooling_output,
                    low_c=max(low_c, lowest_c),
                    high_c=min(high_c, highest_c),
                )
    return roles


def _climate_entities(output: Output) -> list[str]:
    entity_ids = [device.entity for device in output.devices if device.entity]
    return [entity_id for entity_id in entity_ids if domain_of(entity_id) == "climate"]


class EntityOutputs:
    def __init__(self, roles: Mapping[str, ThermostatRole], own: OwnSettings) -> None:
        self._roles = roles
        self._own = own
        #: For each thermostat: whether it was last told to heat, and the call for its last set point.
        self._heats: dict[str, bool] = {}
        self._last_set: dict[str, Call] = {}

    def _climate(self, entity: Entity) -> Climate:
        role = self._roles[entity.id]
        heats_at_first = entity.state != "cool" if role.is_two_way else role.heats
        return Climate(entity, role, self._heats.get(entity.id, heats_at_first))

    def events_for(self, output: Writable, entities: Entities) -> Iterator[Event]:
        """What the entity now shows of this output: a reading or a fault, and then an echo."""
        if absence := entities.absence_of(str(output.entity)):
            yield PointFault(output, absence)
            yield Echo(output, nan)
            return
        entity = entities.by_id[str(output.entity)]
        if entity.id not in self._roles:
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
            yield PointFault(output, climate.fault) if climate.fault else Reading(output, entity.state)
            yield Echo(output, climate.mode)

    def plan_write(self, output: Writable, value: float, entity: Entity) -> PlannedWrite:
        """Raises `CannotWriteError`. The entity's own setting is saved first."""
        if entity.id not in self._roles:
            planned = PlannedWrite([state_call(entity.id, _state_for(output, value))])
        elif isinstance(output, Output):
            planned = self._plan_setpoint(output, value, entity)
        else:
            self._heats[entity.id] = bool(value)
            planned = PlannedWrite(self._climate(entity).mode_calls())
        if planned.calls:
            self._own.borrow(entity, changes_mode=isinstance(output, ModeOutput))
        return planned

    def _plan_setpoint(self, output: Output, value: float, entity: Entity) -> PlannedWrite:
        k_per_unit, zero_c = UNITS[output.own_unit]
        call, fitted_c = self._climate(entity).setpoint_call(zero_c + k_per_unit * value)
        # Even the same value makes some thermostats forget their minimum times.
        _, data = call
        is_shown = all(entity.attributes.get(key) == wanted for key, wanted in data.items())
        is_unchanged = is_shown and self._last_set.get(entity.id, call) == call
        self._last_set[entity.id] = call
        return PlannedWrite([] if is_unchanged else [call], (fitted_c - zero_c) / k_per_unit)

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
