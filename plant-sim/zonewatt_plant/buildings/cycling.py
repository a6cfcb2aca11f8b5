"""Thermostats that switch a unit on and off, as real ones do. Arrays have a value for each zone.

Each has a sensor that lags its room, a dead band around its set point, and minimum times that it keeps
whatever it is set to. Zones that do not cycle are always at stage 0, and their sensors do not lag.
"""

from math import exp

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.site.schema import OnOff

#: Each thermostat draws its dead band from this range, which is usual for wall thermostats.
DEAD_BAND_K = (0.6, 1.0)
#: The time constant of a sensor in its housing.
SENSOR_LAG_S = 180.0
#: What a wall thermostat shows, and reports.
RESOLUTION_K = 0.1
#: Each further stage comes on this much further from the set point; or closer, to come before resistance heat.
STAGE_GAP_K = 1.0


class CyclingThermostats:
    def __init__(self, site: Site, seed: int = 0) -> None:
        count = len(site.zones)
        units = [zone.on_off or OnOff() for zone in site.zones]
        self.cycles: Flags = np.array([site.cycles(zone) for zone in site.zones])
        self.stages = np.array([unit.stages for unit in units], dtype=float)
        self._interval_s = site.control_interval_s
        self._min_on_s = np.array([unit.min_on_s for unit in units])
        self._min_off_s = np.array([unit.min_off_s for unit in units])
        self._aux_heat_k = np.array([unit.aux_heat_k or np.inf for unit in units])
        self._dead_band_k = np.random.default_rng([seed, 3]).uniform(*DEAD_BAND_K, count)
        self._stage_gap_k = np.minimum(
            (self._aux_heat_k - self._dead_band_k / 2) / self.stages, STAGE_GAP_K
        ).clip(0.1)
        #: Over the last interval: the stage that ran, or 0; and where resistance heat was called.
        self.stage: Floats = np.zeros(count)
        self.aux_heat: Flags = np.zeros(count, dtype=bool)
        self._sensor_c: Floats = np.full(count, np.nan)
        self._since_switched_s: Floats = np.maximum(self._min_on_s, self._min_off_s)

    def sense(self, temp_c: Floats) -> None:
        """An interval has ended with the rooms at these temperatures."""
        lagged_c = temp_c + (self._sensor_c - temp_c) * exp(-self._interval_s / SENSOR_LAG_S)
        self._sensor_c = np.where(np.isnan(lagged_c), temp_c, lagged_c)

    def readings_c(self, temp_c: Floats) -> Floats:
        """What each zone's sensor reports, where the rooms are at `temp_c`."""
        shown_c = np.round(self._sensor_c / RESOLUTION_K) * RESOLUTION_K
        return np.where(self.cycles & np.isfinite(shown_c), shown_c, temp_c)

    def switch(self, setpoint_c: Floats, sign: Floats) -> Floats:
        """The stage at which each unit runs through the coming interval. `sign` is 1 where it heats."""
        short_k = sign * (setpoint_c - self._sensor_c)
        called = np.ceil((short_k - self._dead_band_k / 2) / self._stage_gap_k)
        not_satisfied = np.ceil((short_k + self._dead_band_k / 2) / self._stage_gap_k)
        wanted = np.nan_to_num(np.clip(self.stage, called, not_satisfied)).clip(0, self.stages)

        was_running = self.stage > 0
        is_locked = self._since_switched_s < np.where(was_running, self._min_on_s, self._min_off_s)
        stage = np.where(is_locked, np.maximum(wanted, 1) * was_running, wanted)
        self.stage = stage * self.cycles
        switched = (self.stage > 0) != was_running
        self._since_switched_s = np.where(switched, 0.0, self._since_switched_s) + self._interval_s
        self.aux_heat = self.cycles & (sign > 0) & (short_k >= self._aux_heat_k)
        return self.stage
