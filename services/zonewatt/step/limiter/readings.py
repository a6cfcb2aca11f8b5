"""What the demand limiter is told at an update, and what it answers. Arrays have a value for each zone."""

from dataclasses import dataclass

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Flags, Floats, Places
from zonewatt.step.limiter.budget import Budget
from zonewatt.step.limiter.ranking import Claims, Verdict


@dataclass(frozen=True)
class Readings:
    time_s: float
    #: The building's cap. `caps` is what is left of it and of the circuits for the outputs that can be changed.
    cap_w: float
    caps: Caps
    #: NaN where there is no reading to believe.
    temp_c: Floats
    #: What stands in each thermostat. NaN where it runs by itself.
    setpoint_c: Floats
    #: The stage that a unit has reported since the last update, or 1 or 0 for a relay that has answered. Else NaN.
    stage: Floats
    #: What an output draws that is not zonewatt's to change, such as one that an operator holds.
    fixed_w: Floats
    #: How far `cap_w` may give way to priority 1 and to the limits: a peak target may, and so may any cap
    #: while the building is being taken over from its own control.
    spare_w: float = 0.0
    #: Where a thermostat must stay as it is for now.
    is_settling: Flags | bool = False


@dataclass(frozen=True)
class Command:
    #: NaN leaves a thermostat to its own schedule.
    setpoint_c: Floats
    #: Of the zones that have no thermostat.
    power_w: Floats
    #: What each zone is reckoned to lack for its comfort.
    withheld_w: Floats
    #: The grounds for it.
    claims: Claims
    verdicts: Places
    is_released: Flags
    budget: Budget | None = None
    #: The mean that the meter is expected to have over the rest of the window.
    expected_w: float = 0.0
    #: How much more than now the zones would draw, if each were just comfortable.
    comfort_change_w: float = 0.0
    #: Whether the budget is overdrawn with nothing left to shed.
    is_exhausted: bool = False
    #: Whether the peak target has given way.
    gave_way: bool = False
    #: What the meter would show with every zone set back.
    floor_w: float = 0.0

    @classmethod
    def none(cls, count: int) -> "Command":
        """What stands before the first update."""
        return cls(
            setpoint_c=np.full(count, np.nan),
            power_w=np.zeros(count),
            withheld_w=np.zeros(count),
            claims=Claims.none(count),
            verdicts=np.full(count, Verdict.ADMITTED),
            is_released=np.ones(count, dtype=bool),
        )
