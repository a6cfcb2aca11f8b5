"""Keeping caps that no meter shows. A thermostat is served whole, if its rating fits, or else it idles."""

import numpy as np

from zonewatt.guard import Caps
from zonewatt.horizon import Floats
from zonewatt.step.steering.goals import Goals

#: A thermostat that is set to its limit may call once its room is this near.
NEAR_K = 1.0


def by_ratings(goals: Goals, wanted: Floats, measured: Floats, caps: Caps) -> tuple[Floats, Floats]:
    """The set points, as depths, and the power of the zones that have no thermostat."""
    dials, rated_w = goals.dials, goals.modes.most_w
    released, clear = dials.is_thermostat & np.isnan(wanted), measured > goals.limit + NEAR_K
    calling = dials.is_thermostat & (wanted > dials.idle) & ~(clear & (wanted <= goals.limit + dials.step_k))
    urgent = (np.isfinite(goals.limit) & ~clear) | (goals.essential_w > 0)
    setpoint, power_w, left_w = wanted.copy(), np.zeros(len(wanted)), caps.less(rated_w * released).cap_w
    for place in np.lexsort((np.array(goals.priority), ~urgent)).tolist():
        inside = caps.inside[:, place]
        room_w = left_w[inside].min(initial=np.inf)
        power_w[place] = min(goals.request_w[place], room_w)
        if calling[place] and rated_w[place] > room_w:
            setpoint[place] = dials.idle[place]
        else:
            left_w[inside] -= rated_w[place] if calling[place] else power_w[place]
    return setpoint, power_w
