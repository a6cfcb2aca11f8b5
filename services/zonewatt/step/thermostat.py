"""A plain thermostat: what a zone without a plan asks for."""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt.step.timetable import Bands

#: It aims this far inside the band, so that a sensor's noise does not show as discomfort.
INSIDE_K = 0.3
#: A room that is further than this inside its limits needs no power for them, whatever it has been drawing.
NEAR_LIMIT_K = 1.0


def is_limited_by_setpoint(site: Site) -> Flags:
    """Where the demand limiter keeps the cap by moving a real thermostat's set point. Elsewhere, and everywhere
    on a site with no demand window, a zone's planned power is taken as drawn."""
    is_limited: Flags = np.array([site.has_thermostat(zone) for zone in site.zones]) & site.has_demand_window
    return is_limited


def thermostat_w(modes: Modes, temp_c: Floats, last_w: Floats, bands: Bands) -> Floats:
    """Move each zone's power toward just inside its band. Off where there is no band, or no reading."""
    short_k = bands.signed_edge(modes.sign, INSIDE_K) - modes.sign * temp_c
    wanted_w: Floats = np.nan_to_num(last_w + modes.w_per_k * short_k, neginf=0.0)
    return wanted_w.clip(0.0, modes.most_w)


def within_limits_w(modes: Modes, temp_c: Floats, last_w: Floats, limits: Bands) -> Floats:
    """What keeps each room within its limits."""
    is_near = modes.sign * temp_c < limits.signed_edge(modes.sign, NEAR_LIMIT_K)
    return np.where(is_near, thermostat_w(modes, temp_c, last_w, limits), 0.0)
