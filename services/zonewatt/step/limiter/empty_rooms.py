"""When an empty room follows its plan. Set points are signed: sign times °C, so that higher takes more power.

Plans change from step to step, and a set point that followed each would swing all night. So a room begins only when
its plan pre-cools in earnest, never falls back while that goes on, and ends only after an hour without it.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.conductor import NO_POWER_W

#: Of a plan's highest power. Less is not worth starting the fans of an empty room for.
EARNEST = 0.25


class EmptyRooms:
    def __init__(self, site: Site) -> None:
        self._hour_steps = max(site.steps_in(1 / 24), 1)
        self._setpoint: Floats = np.full(len(site.zones), np.nan)
        self._steps_since_earnest = np.zeros(len(site.zones))

    def setpoint(self, planned: Floats, plans_w: Floats, is_empty: Flags) -> Floats:
        """Once a step. `planned` is where each plan takes its room. It is NaN for one that does not pre-cool."""
        earnest_w = np.maximum(EARNEST * plans_w.max(axis=1, keepdims=True), NO_POWER_W)
        # A column for each step of the coming hour.
        is_earnest = plans_w[:, : self._hour_steps] > earnest_w
        self._steps_since_earnest = np.where(is_earnest.any(axis=1), 0, self._steps_since_earnest + 1)
        begins = is_earnest.all(axis=1)
        goes_on = np.isfinite(self._setpoint) & (self._steps_since_earnest < self._hour_steps)
        setpoint = np.where(goes_on, np.maximum(planned, self._setpoint), planned)
        self._setpoint = np.where(is_empty & (begins | goes_on), setpoint, np.nan)
        return self._setpoint
