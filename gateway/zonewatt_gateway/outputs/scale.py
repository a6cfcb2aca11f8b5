"""Between an output's own values and ours: watts for a power or a percent, and °C for a set point."""

from math import floor

import numpy as np

from zonewatt.site import Site, Zone
from zonewatt.site.outputs import USUAL_STEP_K, Output
from zonewatt.site.point import UNITS

FINEST_STEP = 0.001
#: A device may round what it is given by this part of its range, or to a whole degree.
ROUNDING, ROUNDING_K = 0.01, 0.55


class PowerScale:
    def __init__(self, site: Site, zone: Zone, output: Output) -> None:
        rated_w, self._output = site.rated_power_of(zone), output
        self._w_per_unit, self._most_w = output.w_per_unit(rated_w) or 1.0, site.max_power_of(zone)
        stages_w = [each * self._w_per_unit for each in output.states] if output.states else [0.0, rated_w]
        first = 0 if output.kind == "switch" and output.first_state is None else output.first_state
        self._stages_w = {} if first is None else dict(enumerate(stages_w, first))
        self.least_w = min(self._stages_w.values(), default=(output.min or 0.0) * self._w_per_unit)
        self.is_coarse = bool(self._stages_w or output.step)
        self.slack = 0.0 if self._stages_w else ROUNDING * rated_w / self._w_per_unit

    def ours(self, value: float) -> float:
        if self._stages_w:
            return self._stages_w.get(round(value), max(self._stages_w.values()))
        return max(value * self._w_per_unit, 0.0)

    def own(self, power_w: float) -> float:
        """Rounded down, so that rounding never adds to the building's power."""
        if self._stages_w:
            fitting = [
                (w, state) for state, w in self._stages_w.items() if w <= max(power_w + 1e-6, self.least_w)
            ]
            return float(max(fitting)[1])
        step = self._output.step or FINEST_STEP
        steps = floor(min(power_w, self._most_w) / self._w_per_unit / step + 1e-9)
        return max(round(steps * step, 9), self._output.min or 0.0)

    def nearest_w(self, power_w: float) -> float:
        below_w = self.ours(self.own(power_w))
        above = [w for w in self._stages_w.values() if w > below_w] or [
            below_w + self.ours(self._output.step or 0)
        ]
        return min(above) if min(above) - power_w < power_w - below_w else below_w


class SetpointScale:
    least_w, is_coarse = 0.0, False

    def __init__(self, site: Site, zone: Zone, output: Output) -> None:
        assert output.min is not None and output.max is not None
        self._sign = site.sign
        self._step = output.step or USUAL_STEP_K
        self._scale, self._zero_c = UNITS[output.own_unit]
        self.slack = ROUNDING_K / self._scale
        # Every set point is written through `own`, so this is where none goes beyond its zone's limits.
        low, high = (np.array(site.setpoint_limits_of(zone)) - self._zero_c) / self._scale / self._step
        limits = np.array([np.ceil(low - 1e-6), np.floor(high + 1e-6)]) * self._step
        self._bounds: list[float] = limits.round(3).clip(output.min, output.max).tolist()

    def ours(self, value: float) -> float:
        return self._zero_c + self._scale * value

    def own(self, setpoint_c: float) -> float:
        """Rounded toward less power. One that is infinite gives a bound."""
        least, most = self._bounds
        value = min(max((setpoint_c - self._zero_c) / self._scale, least - self._step), most + self._step)
        if abs(value - least) > 1e-6 and abs(value - most) > 1e-6:
            value = self._sign * floor(self._sign * value / self._step + 1e-6) * self._step
        return min(max(round(value, 3), least), most)
