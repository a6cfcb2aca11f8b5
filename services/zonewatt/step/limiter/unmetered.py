"""Set points for equipment that modulates, where there is no demand window. Planned power is taken as drawn.

A room is set to its band's edge, or further where its plan pre-cools. Only when the cap leaves it too little is it
set outside its band, to where its plan expects it. Temperatures with no `_c` in their names are signed: sign times
°C, so that a higher set point takes more power.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter
from zonewatt.step.checks import NOISE_K
from zonewatt.step.conductor import NO_POWER_W, Conductor
from zonewatt.step.limiter.droop import Droop
from zonewatt.step.limiter.targets import Targets, TargetSetter

#: A power within this part of a rating or a cap is as good as that: the solver's plans have tails and margins.
NEGLIGIBLE = 0.03


class Unmetered:
    def __init__(self, conductor: Conductor) -> None:
        count = len(conductor.site.zones)
        self._conductor = conductor
        self._setter = TargetSetter(conductor)
        self._droop = Droop(count, is_metered=False)
        self._sign = conductor.modes.sign
        self._idle: Floats = np.full(count, np.nan)
        self._wanted: Floats = np.full(count, np.nan)
        self._standing_c: Floats = np.full(count, np.nan)

    def note(self, temp_c: Floats, setpoint_c: Floats) -> None:
        """Once in each set point interval, with the set points that stand."""
        self._standing_c = setpoint_c
        self._droop.note(self._sign * temp_c, self._sign * setpoint_c, self._wanted, self._idle)

    def setpoints_c(self, closed: Meter) -> Floats:
        """For the step that the conductor has closed. NaN releases a thermostat."""
        modes = self._conductor.modes
        has_changed_mode = modes.sign != self._sign
        standing_c = np.where(has_changed_mode, np.nan, self._standing_c)
        targets = self._setter.targets(closed, standing_c, is_pressed=False)
        self._wanted = self._wanted_for(closed, targets)
        self._sign = modes.sign
        self._idle = targets.range.idle
        self._droop.forget(targets.held | has_changed_mode)
        offset_k = self._droop.offset_for(self._wanted, self._idle)
        return modes.sign * targets.range.rounded(self._wanted + offset_k)

    def _wanted_for(self, closed: Meter, targets: Targets) -> Floats:
        """Where each room should be. NaN for one with no plan, unless it is held."""
        modes = targets.modes
        planned = modes.sign * self._conductor.planned_c()
        is_idle = targets.request_w < NO_POWER_W
        if_served = np.where(targets.request_w > NEGLIGIBLE * modes.most_w, targets.precool, targets.comfort)
        if_withheld = np.where(is_idle, targets.range.idle, planned)
        wanted = np.where(self._is_withheld(closed, targets, planned), if_withheld, if_served)
        wanted = np.where(is_idle, np.maximum(wanted, np.minimum(targets.limit, planned)), wanted)
        wanted = np.where(np.isnan(planned), np.nan, wanted)
        return np.where(targets.held, targets.comfort, wanted)

    def _is_withheld(self, closed: Meter, targets: Targets, planned: Floats) -> Flags:
        """Where a plan leaves its room short, and a cap is the cause."""
        conductor = self._conductor
        assert conductor.tick is not None
        request_w = targets.request_w
        caps = conductor.circuits.caps(closed.cap_w, closed.circuit_w, targets.modes.counts)
        # A negotiated allowance is what was asked for, and so says nothing until a cap is used up.
        is_full = caps.inside @ request_w >= (1 - NEGLIGIBLE) * caps.cap_w
        is_full |= conductor.tick.strategy != "negotiated"
        at_allowance = request_w >= conductor.allowance_w() - NO_POWER_W
        could_take_more = request_w < targets.modes.most_w - NO_POWER_W
        is_under_full_cap = is_full @ caps.inside
        is_withheld: Flags = is_under_full_cap & at_allowance & could_take_more
        return is_withheld & (planned < targets.comfort - NOISE_K)
