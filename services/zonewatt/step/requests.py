"""What each zone asks of the guard in a step. Each of these rules overrides those before it:

1. A zone asks for what a plain thermostat would.
2. One with a solved plan asks for the plan's power.
3. One that is well beyond its limits asks for at least what brings it back.
4. One that is held asks for its hold's power. With its window open, that is what keeps it within its limits.
5. None asks for more than its rating.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Plan, Tick
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.states import Rooms
from zonewatt.step.thermostat import thermostat_w, within_limits_w
from zonewatt.step.timetable import Bands, Timetable

#: A plan that keeps its room at a limit misses that by less. Further out, the limit is served whatever the plan says.
BEYOND_LIMIT_K = 0.5


class Requests(NamedTuple):
    request_w: Floats
    #: What keeps each zone within its limits, which the guard serves first.
    essential_w: Floats


def requests_of(
    site: Site,
    timetable: Timetable,
    tick: Tick,
    rooms: Rooms,
    plans: Mapping[str, Plan],
    modes: Modes,
    last_modes: Modes,
) -> Requests:
    limits = timetable.limits
    last_w = np.where(modes.sign == last_modes.sign, rooms.last_w, 0.0)
    # By the guard's own readings, so that no zone can claim its way past a higher priority.
    essential_w = within_limits_w(modes, rooms.temp_c, last_w, limits)

    request_w = thermostat_w(modes, rooms.temp_c, last_w, _band_to_keep(timetable, tick))
    for zone_id, place in site.index.items():
        plan = plans.get(zone_id)
        if plan and plan.fallback != "solver_failed":
            request_w[place] = plan.power_w[0] + plan.uncapped_w
    is_beyond_limit = modes.sign * rooms.temp_c < limits.signed_edge(modes.sign, -BEYOND_LIMIT_K)
    request_w = np.where(is_beyond_limit, np.maximum(request_w, essential_w), request_w)
    for zone_id, hold in rooms.holds.items():
        place = site.index[zone_id]
        request_w[place] = essential_w[place] if hold.cause == "window" else hold.power_w
    return Requests(np.minimum(request_w, modes.most_w), essential_w)


def _band_to_keep(timetable: Timetable, tick: Tick) -> Bands:
    """The band at the step's end; or at its start, if the room is empty by then."""
    start_and_end = timetable.zone_bands_ahead(tick.time, 2, tick.bookings)
    rows = np.where(start_and_end.occupied[1], 1, 0)
    return start_and_end.in_rows(rows).within(timetable.limits)
