"""What some zones' equipment can do in the modes that they are in.

Each array is a column, with a row for each zone, so that it broadcasts over the moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site, Zone
from zonewatt.step.modes import Modes
from zonewatt.step.timetable import Bands
from zonewatt_zone.mpc.thermostats import Thermostats

#: A unit of u is this much heat, for each of the paper's rooms that a zone is worth.
UNIT_W = 1000


@dataclass(frozen=True, kw_only=True)
class Equipment:
    modes: Modes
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


def equipment_of(site: Site, zones: Sequence[Zone], thermostats: Thermostats, modes: Modes) -> Equipment:
    heat_w_per_unit = np.array([[UNIT_W * zone.size] for zone in zones])
    return Equipment(
        modes=modes,
        sign=modes.sign[:, None],
        cop=modes.cop[:, None],
        most_w=modes.most_w[:, None],
        safe_w=np.array([[zone.safe_power_w] for zone in zones], float),
        counts=modes.counts[:, None],
        is_two_way=np.array([[site.is_two_way(zone)] for zone in zones]),
        heat_w_per_unit=heat_w_per_unit,
        w_per_unit=heat_w_per_unit / modes.cop[:, None],
        limits=thermostats.within_range(_limits_of(site, zones), modes),
    )


def _limits_of(site: Site, zones: Sequence[Zone]) -> Bands:
    limits_c = [site.limits_of(zone) for zone in zones]
    low_c = np.array([[low] for low, _ in limits_c], float)
    high_c = np.array([[high] for _, high in limits_c], float)
    return Bands(low_c, high_c, np.isfinite(low_c) | np.isfinite(high_c))
