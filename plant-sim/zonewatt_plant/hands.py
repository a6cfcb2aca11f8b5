"""People and schedules that change simulated thermostats, always toward more comfort, and so more power.

A thermostat keeps such a change until it is next written. zonewatt sees it only where there is a read-back.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter
from zonewatt.step.conductor import Conductor
from zonewatt_plant.noise import Noise

#: How far inside the band the thermostat is set.
INSIDE_K = 1.5
#: The hours of a day of use.
IN_USE_H = 10


class Hands:
    def __init__(self, conductor: Conductor, noise: Noise) -> None:
        site = conductor.site
        self._conductor = conductor
        self._seed = noise.seed
        self._chance = noise.local_changes_per_day * site.control_interval_s / (3600 * IN_USE_H)
        self._has_thermostat = np.array([site.has_thermostat(zone) for zone in site.zones])
        self._is_read_back = np.array(
            [bool(zone.points and zone.points.output.is_echoed) for zone in site.zones]
        )
        self._set_c: Floats = np.full(len(site.zones), np.nan)

    def make_changes(self, interval: int, time_s: float, meter: Meter) -> None:
        """As an interval begins."""
        if not self._chance:
            return
        conductor = self._conductor
        sign = conductor.modes.sign
        band = conductor.timetable.bands_of(meter)
        draws = np.random.default_rng([self._seed, 6, interval % 2**32]).random(len(sign))
        is_changed = (draws < self._chance) & band.occupied & self._has_thermostat
        self._set_c = np.where(is_changed, sign * band.signed_edge(sign) + sign * INSIDE_K, self._set_c)
        for place in np.flatnonzero(is_changed & self._is_read_back).tolist():
            conductor.local_changes.note(place, float(self._set_c[place]), time_s)

    def over(self, setpoint_c: Floats, written: Flags) -> Floats:
        """What each thermostat acts on, where `setpoint_c` is what it would have from zonewatt alone."""
        self._set_c = np.where(written & ~self._conductor.local_changes.stands, np.nan, self._set_c)
        return np.where(np.isnan(self._set_c), setpoint_c, self._set_c)
