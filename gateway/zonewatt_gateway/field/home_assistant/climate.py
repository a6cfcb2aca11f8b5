"""A `climate` entity as a thermostat with one set point and a mode, whatever it really has.

Its unit, range and step are read from the entity at each write. One that is switched off is never switched on.
"""

from dataclasses import dataclass
from math import ceil, floor, nan

from zonewatt.home_assistant import Json
from zonewatt.site.point import UNITS
from zonewatt_gateway.field.driver import OTHER_MODE
from zonewatt_gateway.field.home_assistant.entities import Entity

SINGLE, LOW, HIGH = "temperature", "target_temp_low", "target_temp_high"
#: The bit of `supported_features` for one set point.
_TAKES_SINGLE = 1
#: The modes in which it heats or cools as its set points say.
_EITHER = ("heat_cool", "auto")
#: Wider than the least gap that ecobee and Nest allow between two set points.
GAP_K = 3.0

#: An action, and its data.
Call = tuple[str, Json]


class CannotWriteError(Exception):
    """In words for the operator. Nothing has been sent."""


@dataclass(frozen=True)
class Use:
    """What the site file asks of a thermostat's zone."""

    heats: bool
    cools: bool
    #: Its limits, or else how far it may be set.
    low_c: float
    high_c: float


@dataclass(frozen=True)
class Climate:
    entity: Entity
    use: Use
    #: Whether its zone is heating now.
    heats: bool

    @property
    def _key(self) -> str:
        """The attribute that has the set point in use. A thermostat leaves the others empty."""
        attributes = self.entity.attributes
        takes_single = int(attributes.get("supported_features") or 0) & _TAKES_SINGLE
        if attributes.get(LOW) is None and takes_single:
            return SINGLE
        return LOW if self.heats else HIGH

    def _to_c(self, value: float) -> float:
        k_per_unit, zero_c = UNITS[self.entity.temperature_unit]
        return zero_c + k_per_unit * value

    def _from_c(self, temp_c: float) -> float:
        k_per_unit, zero_c = UNITS[self.entity.temperature_unit]
        return (temp_c - zero_c) / k_per_unit

    @property
    def setpoint_c(self) -> float:
        value = self.entity.attributes.get(self._key)
        return self._to_c(value) if isinstance(value, int | float) else nan

    @property
    def mode(self) -> float:
        """As a mode output has it."""
        if self.entity.state in _EITHER:
            return float(self.heats)
        return {"heat": 1.0, "cool": 0.0}.get(self.entity.state, OTHER_MODE)

    @property
    def flaw(self) -> str | None:
        """Why its set point would have no effect, if zonewatt may not mend that."""
        state = self.entity.state
        wanted = "heat" if self.heats else "cool"
        if state in (wanted, *_EITHER):
            return None
        can_turn = self.use.heats and self.use.cools and state in ("heat", "cool")
        if can_turn and wanted in self.entity.attributes.get("hvac_modes", ()):
            return None
        if can_turn:
            return f"cannot {wanted}; give its zone a `mode` of its own"
        return f"is set to {state:.40} in Home Assistant, and zonewatt leaves that to you"

    def mode_calls(self) -> list[Call]:
        if self.flaw:
            raise CannotWriteError(f"it {self.flaw}")
        if self.mode == self.heats:
            return []
        return [("climate.set_hvac_mode", {"hvac_mode": "heat" if self.heats else "cool"})]

    def setpoint_call(self, setpoint_c: float) -> tuple[Call, float]:
        """With the set point that the thermostat will then have."""
        if self.flaw:
            raise CannotWriteError(f"it {self.flaw}")
        if self.mode != self.heats:
            raise CannotWriteError("it is still in its other mode")
        value = self._fitted(setpoint_c, upward=self.heats)
        data = {self._key: value}
        if self._key != SINGLE:
            data[HIGH if self.heats else LOW] = self._other(self._to_c(value))
        return ("climate.set_temperature", data), self._to_c(value)

    def _other(self, setpoint_c: float) -> float:
        """The second of two set points. It rests where the zone does both, and otherwise only makes way."""
        present = self.entity.attributes.get(HIGH if self.heats else LOW)
        if present is None or (self.use.heats and self.use.cools):
            return self._fitted(self.use.high_c if self.heats else self.use.low_c, upward=not self.heats)
        sign = 1 if self.heats else -1
        if sign * (self._to_c(present) - setpoint_c) >= GAP_K:
            return float(present)
        return self._fitted(setpoint_c + sign * GAP_K, upward=self.heats)

    def _fitted(self, temp_c: float, *, upward: bool) -> float:
        """On the thermostat's own steps, within the zone's limits, and before all within its own range."""
        attributes = self.entity.attributes
        step = attributes.get("target_temp_step") or (1.0 if self.entity.temperature_unit == "F" else 0.5)

        def steps(of_c: float, *, up: bool) -> int:
            count = round(self._from_c(of_c) / step, 3)
            return ceil(count) if up else floor(count)

        count = min(
            max(steps(temp_c, up=upward), steps(self.use.low_c, up=True)), steps(self.use.high_c, up=False)
        )
        value = round(count * step, 3)
        return float(min(max(value, attributes.get("min_temp", value)), attributes.get("max_temp", value)))
