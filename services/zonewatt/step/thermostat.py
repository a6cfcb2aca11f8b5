"""A plain thermostat: what a zone without a plan asks for."""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.step.modes import Modes
from zonewatt.step.timetable import Bands

INSIDE_K = 0.3


def thermostat_w(modes: Modes, temp_c: Floats, last_w: Floats, bands: Bands) -> Floats:
    """Move each zone's power toward just inside its band. Off where there is no band, or no reading."""
    short_k = bands.signed_edge(modes.sign, INSIDE_K) - modes.sign * temp_c
    wanted_w: Floats = np.nan_to_num(last_w + modes.w_per_k * short_k, neginf=0.0)
    return wanted_w.clip(0.0, modes.most_w)
