"""The highest priority leaves its band only once setting back all the others has had time to show on the meter.

Thermostats may act minutes late. Meanwhile the meter stays high, and without this the rooms that matter most would
be set back too, for as long again. Until then they give up only the edge of their band.
"""

from dataclasses import replace
from math import inf

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.step.limiter.budget import CAP_FALL
from zonewatt.step.limiter.equipment import Rounding, ZoneEquipment
from zonewatt.step.limiter.targets import DEAD_BAND_K, Targets

#: Longer than a thermostat behind a cloud takes to act, if its `delay_s` does not say more.
PROOF_S = 900.0


class LastResort:
    def __init__(self, equipment: ZoneEquipment, interval_s: float) -> None:
        # What a unit that cycles draws is known from moment to moment, unless it is said to be late.
        may_be_late = equipment.modulates | (equipment.cycles & (equipment.delay_s > 0))
        self._can_be_spared = may_be_late & ~equipment.on_circuit
        self._proof_s = max(PROOF_S, float(equipment.delay_s.max()) + interval_s)
        #: When a thermostat of a lower priority was last free to draw, under the cap as it is now.
        self._served_at_s = -inf
        self._cap_w = inf

    def spared(self, targets: Targets, time_s: float, cap_w: float) -> Targets:
        """A cap that falls is obeyed at once, and so is a circuit's."""
        if cap_w < CAP_FALL * self._cap_w:
            self._served_at_s = -inf
        self._cap_w = cap_w
        if abs(time_s - self._served_at_s) >= self._proof_s:
            return targets
        is_first = np.array(targets.priority) == min(targets.priority)
        is_spared = is_first & targets.occupied & self._can_be_spared
        signed_edge = targets.band.signed_edge(targets.modes.sign)
        just_outside = targets.range.rounded(signed_edge - DEAD_BAND_K, Rounding.MORE_POWER)
        idle = np.where(is_spared, np.fmin(just_outside, targets.comfort), targets.range.idle)
        return replace(
            targets, range=replace(targets.range, idle=idle), limit=np.maximum(targets.limit, idle)
        )

    def note(self, targets: Targets, time_s: float, setpoint: Floats) -> None:
        """These signed set points have been decided."""
        is_lower = np.array(targets.priority) > min(targets.priority)
        if (is_lower & targets.modes.counts & (setpoint > targets.limit)).any():
            self._served_at_s = time_s
