"""What some zones' equipment can do in the modes that they are in.

Arrays are columns, with a row for each zone, so that they broadcast over the moves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site, Zone
from zonewatt.step.modes import Modes
from zonewatt.step.timetable import Bands
from zonewatt_zone.mpc.thermostats import Thermostats

#: A unit of u is this much heat, for each of the paper's rooms that a zone is worth.
UNIT_W = 1000


class Equipment(NamedTuple):
    modes: Modes
    #: The signed COP. Like the arrays of `modes`, it is not a column.
    heat_per_w: Floats
    sign: Floats
    cop: Floats
    most_w: Floats
    #: What it draws when it cannot plan.
    safe_w: Floats
    #: Whether its power counts against the cap.
    counts: Flags
    #: Whether it can both heat and cool.
    is_two_way: Flags
    #: The heat and the power for a unit of u.
    heat_w_per_unit: Floats
    w_per_unit: Floats
    #: What the room must stay within at all hours. `occupied` says whether there is any such limit.
    limits: Bands
    #: Whether any zone has limits; and whether any is two-way.
    has_limits: bool
    has_two_way: bool


def equipment_of(site: Site, zones: Sequence[Zone], thermostats: Thermostats, modes: Modes) -> Equipment:
    heat_w_per_unit = np.array([[UNIT_W * zone.size] for zone in zones])
    is_two_way = np.array([[site.is_two_way(zone)] for zone in zones])
    limits = thermostats.within_range(_limits_of(site, zones), modes)
    return Equipment(
        modes=modes,
        heat_per_w=modes.sign * modes.cop,
        sign=modes.sign[:, None],
        cop=modes.cop[:, None],
        most_w=modes.most_w[:, None],
        safe_w=np.array([[zone.safe_power_w] for zone in zones], float),
        counts=modes.counts[:, None],
        is_two_way=is_two_way,
        heat_w_per_unit=heat_w_per_unit,
        w_per_unit=heat_w_per_unit / modes.cop[:, None],
        limits=limits,
        has_limits=bool(limits.occupied.any()),
        has_two_way=bool(is_two_way.any()),
    )


def _limits_of(site: Site, zones: Sequence[Zone]) -> Bands:
    limits_c = [site.limits_of(zone) for zone in zones]
    low_c = np.array([[low] for low, _ in limits_c], float)
    high_c = np.array([[high] for _, high in limits_c], float)
    return Bands(low_c, high_c, np.isfinite(low_c) | np.isfinite(high_c))
