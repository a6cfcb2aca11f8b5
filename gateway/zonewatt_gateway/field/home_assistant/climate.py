"""A `climate` entity as a thermostat with one set point and a mode, whatever it really has.

Its unit, range and step are read from the entity at each write. One that is switched off is never switched on.
"""

from dataclasses import dataclass
from math import ceil, floor, nan

from zonewatt.home_assistant import Json
from zonewatt_gateway.field.driver import OTHER_MODE
from zonewatt_gateway.field.home_assistant.entities import Entity

#: The attributes of a thermostat with one set point, and of one with a set point for heating and one for cooling.
SINGLE = "temperature"
LOW = "target_temp_low"
HIGH = "target_temp_high"
#: The bit of `supported_features` for one set point.
_TAKES_SINGLE = 1
#: The modes in which it heats or cools as its set points say.
_AUTOMATIC_MODES = ("heat_cool", "auto")
#: Wider than the least gap that ecobee and Nest allow between two set points.
GAP_K = 3.0
#: Home Assistant's own steps, for a thermostat that names none.
_USUAL_STEP_F = 1.0
_USUAL_STEP_C = 0.5

#: An action, and its data.
Call = tuple[str, Json]


class CannotWriteError(Exception):
    """In words for the operator. Nothing has been sent."""


@dataclass(frozen=True)
class ThermostatRole:
    """What the site file asks of a thermostat's zone."""

    heats: bool
    cools: bool
    #: Its limits, or else how far it may be set.
    low_c: float
    high_c: float

    @property
    def is_two_way(self) -> bool:
        return self.heats and self.cools


@dataclass(frozen=True)
class Climate:
    entity: Entity
    role: ThermostatRole
    #: Whether its zone is heating now.
    heats: bool

    @property
    def _setpoint_key(self) -> str:
        """The attribute that has the set point in use. A thermostat leaves the others empty."""
        attributes = self.entity.attributes
        takes_single = int(attributes.get("supported_features") or 0) & _TAKES_SINGLE
        if attributes.get(LOW) is None and takes_single:
            return SINGLE
        return LOW if self.heats else HIGH

    @property
    def _other_key(self) -> str:
        """Of two set points, the one that is not in use."""
        return HIGH if self.heats else LOW

    @property
    def setpoint_c(self) -> float:
        value = self.entity.attributes.get(self._setpoint_key)
        return self.entity.to_celsius(value) if isinstance(value, int | float) else nan

    @property
    def mode(self) -> float:
        """1 for heating, 0 for cooling, or `OTHER_MODE`."""
        if self.entity.state in _AUTOMATIC_MODES:
            return float(self.heats)
        return {"heat": 1.0, "cool": 0.0}.get(self.entity.state, OTHER_MODE)

    @property
    def fault(self) -> str | None:
        """Why its set point would have no effect, if zonewatt may not mend that."""
        state = self.entity.state
        wanted = "heat" if self.heats else "cool"
        if state in (wanted, *_AUTOMATIC_MODES):
            return None
        may_change_mode = self.role.is_two_way and state in ("heat", "cool")
        if may_change_mode and wanted in self.entity.attributes.get("hvac_modes", ()):
            return None
        if may_change_mode:
            return f"cannot {wanted}; give its zone a `mode` of its own"
        return f"is set to {state:.40} in Home Assistant, and zonewatt leaves that to you"

    def mode_calls(self) -> list[Call]:
        """Those that put it in its zone's mode. There are none if it is in that already."""
        if self.fault:
            raise CannotWriteError(f"it {self.fault}")
        if self.mode == self.heats:
            return []
        return [("climate.set_hvac_mode", {"hvac_mode": "heat" if self.heats else "cool"})]

    def setpoint_call(self, setpoint_c: float) -> tuple[Call, float]:
        """The call, and the set point that the thermostat will then have, in °C."""
        if self.fault:
            raise CannotWriteError(f"it {self.fault}")
        if self.mode != self.heats:
            raise CannotWriteError("it is still in its other mode")
        value = self._fitted(setpoint_c, upward=self.heats)
        data = {self._setpoint_key: value}
        if self._setpoint_key != SINGLE:
            data[self._other_key] = self._other_setpoint(self.entity.to_celsius(value))
        return ("climate.set_temperature", data), self.entity.to_celsius(value)

    def _other_setpoint(self, in_use_c: float) -> float:
        """The second of two set points. In a two-way zone it stands at the limit; elsewhere it only makes way."""
        present = self.entity.attributes.get(self._other_key)
        if present is None or self.role.is_two_way:
            limit_c = self.role.high_c if self.heats else self.role.low_c
            return self._fitted(limit_c, upward=not self.heats)
        outward = 1 if self.heats else -1
        gap_k = outward * (self.entity.to_celsius(present) - in_use_c)
        if gap_k >= GAP_K:
            return float(present)
        return self._fitted(in_use_c + outward * GAP_K, upward=self.heats)

    def _fitted(self, temp_c: float, *, upward: bool) -> float:
        """In the thermostat's unit: on its own steps, within the zone's limits, and before all within its range."""
        attributes = self.entity.attributes
        usual_step = _USUAL_STEP_F if self.entity.temperature_unit == "F" else _USUAL_STEP_C
        step = attributes.get("target_temp_step") or usual_step
        steps = self._in_steps(temp_c, step, upward=upward)
        steps = max(steps, self._in_steps(self.role.low_c, step, upward=True))
        steps = min(steps, self._in_steps(self.role.high_c, step, upward=False))
        value = round(steps * step, 3)
        lowest = attributes.get("min_temp", value)
        highest = attributes.get("max_temp", value)
        return float(min(max(value, lowest), highest))

    def _in_steps(self, temp_c: float, step: float, *, upward: bool) -> int:
        # Rounded first, or the error of a conversion would push a value that is on a step to the next.
        steps = round(self.entity.from_celsius(temp_c) / step, 3)
        return ceil(steps) if upward else floor(steps)
