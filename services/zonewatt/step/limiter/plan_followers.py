"""Thermostats whose cloud allows too few writes for demand limiting. Each follows its plan, in a few large moves.

The demand limiter counts them first, and holds the cap with the other zones. A set point with no `_c` in its name
is signed: sign times °C, so that higher takes more power.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.site.outputs import is_too_few_for_turns
from zonewatt.step.limiter.targets import Targets

#: A plan is followed in moves of at least this, but for the return to comfort.
MOVE_K = 1.0


class PlanFollowers:
    def __init__(self, site: Site) -> None:
        #: The gateway adds those whose limit it learns from Home Assistant.
        self.where: Flags = np.array([is_too_few_for_turns(zone.writes_per_day) for zone in site.zones])
        self._last_c: Floats = np.full(len(site.zones), np.nan)

    def fixed(self, targets: Targets, planned_c: Floats) -> Targets:
        """Once a step. `planned_c` is where each plan ends it."""
        if not self.where.any():
            return targets
        sign = targets.modes.sign
        planned = targets.range.rounded(np.maximum(sign * planned_c, targets.limit))
        is_left_short = targets.occupied & (planned <= targets.comfort - MOVE_K)
        wanted = np.where(is_left_short, planned, targets.precool)
        last = sign * self._last_c
        stays = (np.abs(wanted - last) < MOVE_K) & (is_left_short | (last >= targets.comfort))
        setpoint = np.where(stays, last, wanted)
        self._last_c = np.where(self.where, sign * setpoint, np.nan)
        return targets.fixed_at(self._last_c)
