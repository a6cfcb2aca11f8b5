"""Units that cycle, in a simulator that only modulates. Arrays have a value for each zone.

EnergyPlus runs a unit for just the share of a time step that holds its set point. So the real thermostat is
kept outside the model, and the model gets a set point that it cannot reach while the unit is to run, and
one that asks for nothing while it is to rest. These always hold:

- The model's cooling set point is above its heating one. The reverse is fatal.
- A unit stops before it changes over from heating to cooling, or back.
- The side that does not cycle, such as the heating of a site that cools, never undoes a run.
"""

from dataclasses import dataclass

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt_plant.buildings.cycling import CyclingThermostats

#: No unit moves its room this far in a minute, so a set point this far off calls for its full output.
OUT_OF_REACH_K = 5.0
#: Set points that no room reaches, and so call for nothing.
NO_COOLING_C = 70.0
NO_HEATING_C = -50.0
#: The least gap between a thermostat's two set points. It is wider than a cycling room's swing.
SETPOINT_GAP_K = 2.0
#: A room overshoots after each run. The other side waits this long, by when the overshoot has passed.
CHANGEOVER_DELAY_S = 1800.0
#: How far short of its set point a heat pump's thermostat usually calls the backup heat: about 3 °F.
USUAL_AUX_HEAT_K = 1.5


@dataclass(frozen=True)
class SetPoints:
    """NaN where there is none."""

    cooling_c: Floats
    heating_c: Floats

    def of_mode(self, heating: Flags) -> Floats:
        return np.where(heating, self.heating_c, self.cooling_c)

    def where(self, chosen: Flags, otherwise: "SetPoints") -> "SetPoints":
        return SetPoints(
            np.where(chosen, self.cooling_c, otherwise.cooling_c),
            np.where(chosen, self.heating_c, otherwise.heating_c),
        )


@dataclass(frozen=True)
class Forced:
    """What the model is given for one interval. It means nothing for a zone that does not cycle."""

    setpoints: SetPoints
    #: A set point out of reach would call a heat pump's backup heat in every run, unless that is held off.
    backup_allowed: Flags


class Forcing:
    def __init__(self, site: Site, thermostats: CyclingThermostats) -> None:
        self._thermostats = thermostats
        self._interval_s = site.control_interval_s
        self._is_two_way = np.array([site.is_two_way(zone) for zone in site.zones])
        self._has_aux_setting = np.array(
            [bool(zone.on_off and zone.on_off.aux_heat_k) for zone in site.zones]
        )
        low_c, high_c = np.array([site.limits_of(zone) for zone in site.zones]).T
        self._limits = SetPoints(np.minimum(high_c, NO_COOLING_C), np.maximum(low_c, NO_HEATING_C))
        #: Whether each unit heats when it runs, and for how long it has rested.
        self._heating = Modes.of(site).heating
        self._rested_s = np.full(len(site.zones), CHANGEOVER_DELAY_S)

    def switch(self, given_c: Floats, heating: Flags, scheduled: SetPoints, temp_c: Floats) -> Forced:
        """Switch the units for the coming interval. Where `given_c` is NaN they follow `scheduled`."""
        sensed_c = self._thermostats.readings_c(temp_c)
        is_automatic = self._is_two_way & np.isnan(given_c)
        wants_heating = np.where(is_automatic, self._automatic_mode(scheduled, sensed_c), heating)
        self._heating = np.where(self._thermostats.stage > 0, self._heating, wants_heating)
        sign = np.where(self._heating, 1.0, -1.0)

        setpoint_c = np.where(np.isnan(given_c), scheduled.of_mode(wants_heating), given_c)
        # With no set point, a unit that still runs the other way stops as soon as it may.
        setpoint_c = np.where(self._heating == wants_heating, setpoint_c, np.nan)
        running = self._thermostats.switch(setpoint_c, sign) > 0
        self._rested_s = np.where(running, 0.0, self._rested_s + self._interval_s)

        other_side_may_run = ~is_automatic & (self._rested_s >= CHANGEOVER_DELAY_S)
        other_side = self._other_side(given_c, scheduled)
        cooling_c = np.where(self._heating & other_side_may_run, other_side.cooling_c, NO_COOLING_C)
        heating_c = np.where(~self._heating & other_side_may_run, other_side.heating_c, NO_HEATING_C)
        cooling_c = np.where(running & ~self._heating, temp_c - OUT_OF_REACH_K, cooling_c)
        heating_c = np.where(running & self._heating, temp_c + OUT_OF_REACH_K, heating_c)

        is_far_short = setpoint_c - sensed_c >= USUAL_AUX_HEAT_K
        calls_backup = np.where(self._has_aux_setting, self._thermostats.aux_heat, is_far_short)
        return Forced(SetPoints(cooling_c, heating_c), backup_allowed=calls_backup | ~self._heating)

    def _automatic_mode(self, scheduled: SetPoints, sensed_c: Floats) -> Flags:
        """Whether each heats. Left to itself, a thermostat changes over when its room passes the other set point."""
        is_past_other = np.where(
            self._heating, sensed_c > scheduled.cooling_c, sensed_c < scheduled.heating_c
        )
        changes_over = is_past_other & (self._rested_s >= CHANGEOVER_DELAY_S)
        return np.where(changes_over, ~self._heating, self._heating)

    def _other_side(self, given_c: Floats, scheduled: SetPoints) -> SetPoints:
        """It keeps the model's schedule; or only the limits, where zonewatt chooses the zone's mode."""
        own = self._limits.where(self._is_two_way, scheduled)
        return SetPoints(
            np.fmax(own.cooling_c, given_c + SETPOINT_GAP_K),
            np.fmin(own.heating_c, given_c - SETPOINT_GAP_K),
        )
