"""A plain thermostat: what a zone without a plan asks for."""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site, Zone
from zonewatt.step.timetable import Bands

GAIN_W_PER_M2K = 15.0  # a little under what would close the error in one 15-minute step
INSIDE_K = 0.3


def w_per_k_of(site: Site, zone: Zone) -> float:
    return GAIN_W_PER_M2K * zone.area_m2 / site.cop_of(zone)


class Thermostats:
    def __init__(self, site: Site) -> None:
        self._sign = site.sign
        self.w_per_k = np.array([w_per_k_of(site, zone) for zone in site.zones])
        self.max_power_w = np.array([site.max_power_of(zone) for zone in site.zones])

    def request_w(self, temp_c: Floats, last_w: Floats, bands: Bands) -> Floats:
        """Move each zone's power toward just inside its band. Off when unoccupied, or with no reading."""
        edge_c = bands.low_c if self._sign > 0 else bands.high_c
        short_k = self._sign * (edge_c - temp_c) + np.minimum(INSIDE_K, (bands.high_c - bands.low_c) / 2)
        wanted_w: Floats = np.nan_to_num(last_w + self.w_per_k * short_k, neginf=0.0)
        return wanted_w.clip(0.0, self.max_power_w)
