"""Between a device's own values and zonewatt's units: watts for a power or a percent, and °C for a set point.

A value for a device is rounded toward less power, so that rounding never takes the building over its cap.
"""

from math import floor

import numpy as np

from zonewatt.site import Site, Zone
from zonewatt.site.outputs import USUAL_STEP_K, Output
from zonewatt.site.point import UNITS

#: The step of a power output that names none, in its own unit.
FINEST_STEP = 0.001
#: A device may round a power by this part of its range, and a set point to a whole degree.
TOLERANCE_SHARE = 0.01
TOLERANCE_K = 0.55
#: Keeps a value that is on a step, but for floating-point error, from being rounded to the next.
_EPSILON = 1e-6


class PowerScale:
    def __init__(self, site: Site, zone: Zone, output: Output) -> None:
        rated_w = site.rated_power_of(zone)
        self._output = output
        self._w_per_unit = output.w_per_unit(rated_w) or 1.0
        self._most_w = site.max_power_of(zone)
        #: The power of each state, by its number. Empty for an output that modulates.
        self._stages_w = _stages_of(output, rated_w, self._w_per_unit)
        self.least_w = min(self._stages_w.values(), default=(output.min or 0.0) * self._w_per_unit)
        #: Whether it has stages, or a step of its own.
        self.is_coarse = bool(self._stages_w or output.step)
        #: How far a device may round what it is given, in its own unit.
        self.tolerance = 0.0 if self._stages_w else TOLERANCE_SHARE * rated_w / self._w_per_unit

    def from_device(self, value: float) -> float:
        """In watts. A state that is not known counts as the highest."""
        if self._stages_w:
            return self._stages_w.get(round(value), max(self._stages_w.values()))
        return max(value * self._w_per_unit, 0.0)

    def to_device(self, power_w: float) -> float:
        if self._stages_w:
            allowed_w = max(power_w + _EPSILON, self.least_w)
            states = [state for state, stage_w in self._stages_w.items() if stage_w <= allowed_w]
            return float(max(states, key=lambda state: (self._stages_w[state], state)))
        step = self._output.step or FINEST_STEP
        steps = floor(min(power_w, self._most_w) / self._w_per_unit / step + 1e-9)
        return max(round(steps * step, 9), self._output.min or 0.0)

    def nearest_w(self, power_w: float) -> float:
        """The nearest power that it can take, above or below."""
        below_w = self.from_device(self.to_device(power_w))
        higher_stages_w = [stage_w for stage_w in self._stages_w.values() if stage_w > below_w]
        above_w = min(higher_stages_w, default=below_w + self.from_device(self._output.step or 0))
        return above_w if above_w - power_w < power_w - below_w else below_w


def _stages_of(output: Output, rated_w: float, w_per_unit: float) -> dict[int, float]:
    first_state = output.first_state
    if first_state is None and output.kind == "switch":
        first_state = 0
    if first_state is None:
        return {}
    stages_w = [value * w_per_unit for value in output.states] if output.states else [0.0, rated_w]
    return dict(enumerate(stages_w, first_state))


class SetpointScale:
    least_w = 0.0
    is_coarse = False

    def __init__(self, site: Site, zone: Zone, output: Output) -> None:
        assert output.min is not None and output.max is not None
        self._sign = site.sign
        self._step = output.step or USUAL_STEP_K
        self._k_per_unit, self._zero_c = UNITS[output.own_unit]
        #: How far a device may round what it is given, in its own unit.
        self.tolerance = TOLERANCE_K / self._k_per_unit
        # Every set point is written through `to_device`, so these keep each within its zone's limits.
        low_c, high_c = site.setpoint_limits_of(zone)
        low = np.ceil(self._in_own_unit(low_c) / self._step - _EPSILON) * self._step
        high = np.floor(self._in_own_unit(high_c) / self._step + _EPSILON) * self._step
        self._lowest = float(np.clip(np.round(low, 3), output.min, output.max))
        self._highest = float(np.clip(np.round(high, 3), output.min, output.max))

    def _in_own_unit(self, temp_c: float) -> float:
        return (temp_c - self._zero_c) / self._k_per_unit

    def from_device(self, value: float) -> float:
        """In °C."""
        return self._zero_c + self._k_per_unit * value

    def to_device(self, setpoint_c: float) -> float:
        """An infinite set point gives the lowest or the highest."""
        value = self._in_own_unit(setpoint_c)
        value = min(max(value, self._lowest - self._step), self._highest + self._step)
        # The device's own `min` and `max` need not be on a step.
        is_between = abs(value - self._lowest) > _EPSILON and abs(value - self._highest) > _EPSILON
        if is_between:  # down for heating, and up for cooling
            value = self._sign * floor(self._sign * value / self._step + _EPSILON) * self._step
        return min(max(round(value, 3), self._lowest), self._highest)
