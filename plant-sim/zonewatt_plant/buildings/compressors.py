"""The units that cycle in a drawn building: what each draws at its stage, and the heat that it moves.

The figures are an engineer's choice for a rooftop unit. Zones that do not cycle have none of either.
"""

from math import exp

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt_plant.buildings.cycling import CyclingThermostats

#: Of the rating. A fan runs all the occupied day, and otherwise with its compressor.
FAN_SHARE = 0.06
#: A coil takes this long to warm or to cool.
COIL_LAG_S = 60.0
#: A unit that cools draws its rating at this outdoor temperature, and this part more for each kelvin above it.
RATED_OUTDOOR_C = 35.0
POWER_PER_K = 0.015
#: Below this a heat pump's coil frosts. After so long running it defrosts, and resistance heat stands in.
FROST_BELOW_C = 4.0
DEFROST_EVERY_S = 5400.0
DEFROST_S = 240.0


class Compressors:
    def __init__(self, site: Site, thermostats: CyclingThermostats, seed: int) -> None:
        count = len(site.zones)
        self._interval_s = site.control_interval_s
        self._thermostats = thermostats
        self._has_aux_heat = np.array([bool(zone.on_off and zone.on_off.aux_heat_k) for zone in site.zones])
        self._frosted_s = np.random.default_rng([seed, 5]).uniform(0, DEFROST_EVERY_S, count)
        self._coil_w: Floats = np.zeros(count)
        #: Over the last interval. Heat is negative where it cools.
        self.power_w: Floats = np.zeros(count)
        self.heat_w: Floats = np.zeros(count)

    def run(self, modes: Modes, outdoor_c: float, occupied: Flags) -> None:
        """One interval, at the stages that the thermostats have chosen."""
        thermostats = self._thermostats
        running = thermostats.stage > 0
        rated_w = modes.most_w * thermostats.stage / thermostats.stages
        frosting = running & modes.heating & self._has_aux_heat & (outdoor_c < FROST_BELOW_C)
        self._frosted_s = (self._frosted_s + self._interval_s * frosting) % DEFROST_EVERY_S
        defrosting = frosting & (self._frosted_s < DEFROST_S)

        # The resistance heater is as large as the heat pump that it stands in for.
        resistance_w = np.where(thermostats.aux_heat | defrosting, modes.most_w * modes.cop, 0.0)
        compressor_w = rated_w * np.where(modes.heating, 1.0, 1 + POWER_PER_K * (outdoor_c - RATED_OUTDOOR_C))
        fan_w = np.where(thermostats.cycles & (occupied | running), FAN_SHARE * modes.most_w, 0.0)
        self.power_w = compressor_w + resistance_w + fan_w

        moved_w = np.where(defrosting, 0.0, modes.sign * modes.cop * rated_w)
        keeps = exp(-self._interval_s / COIL_LAG_S)
        mean_w = moved_w + (self._coil_w - moved_w) * (1 - keeps) * COIL_LAG_S / self._interval_s
        self._coil_w = moved_w + (self._coil_w - moved_w) * keeps
        self.heat_w = mean_w + resistance_w
