"""Whether setting rooms back could lower a step's demand by much.

It cannot where nearly all of the demand is fans and other loads, or where most rooms ask for nothing anyway, as when
a central plant cools them whatever their thermostats say.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter

#: Of the demand, what stays with every room set back.
LARGEST_FLOOR = 0.9
#: Of the floor area, the part that must be asking for power.
LEAST_CALLING = 0.5
#: A room that is this far past its set point asks for nothing: the widest usual dead band.
IDLE_K = 1.0


def is_movable(record: Meter, floor_w: float, held_back: Flags, sign: Floats, area_shares: Floats) -> bool:
    if record.setpoint_c is None:
        return True
    is_idle = (sign * (record.temp_c - record.setpoint_c) > IDLE_K) & ~held_back
    calling_share = float(np.sum(area_shares, where=~is_idle))
    return floor_w < LARGEST_FLOOR * record.demand_w and calling_share > LEAST_CALLING
