"""Set points where there is no meter. Planned power is taken as drawn. Temperatures are depths.

A room is set to its band's edge, or deeper where its plan stores heat or cold. Only when the cap leaves it
too little is it set outside its band, to where its plan expects it.
"""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.messages import Meter
from zonewatt.step.conductor import Conductor
from zonewatt.step.steering.droop import Droop
from zonewatt.step.steering.goals import Dials, goals_of

#: A plan stores only if it takes this part of the zone's rating. Less is the tail of its last move.
STORING = 0.02
SHORT_K, NEAR_W, FULL = 0.25, 1.0, 0.95


class Unmetered:
    def __init__(self, conductor: Conductor) -> None:
        site = conductor.site
        self._conductor, self.dials = conductor, Dials.of(site)
        self._most_w = np.array([site.max_power_of(zone) for zone in site.zones])
        self._droop = Droop(self.dials.idle, eager=True)
        self._wanted = self._standing_c = np.full(len(site.zones), np.nan)

    def note(self, temp_c: Floats, setpoint_c: Floats) -> None:
        """Once a beat, with the set points that stand."""
        sign, self._standing_c = self._conductor.site.sign, setpoint_c
        self._droop.note(sign * temp_c, sign * setpoint_c, self._wanted)

    def setpoints_c(self, meter: Meter) -> Floats:
        """For the step that the conductor has closed. NaN releases a thermostat."""
        conductor, dials, sign = self._conductor, self.dials, self._conductor.site.sign
        assert conductor.tick is not None
        goals, planned = goals_of(conductor, dials, meter, self._standing_c), sign * conductor.planned_c()
        # A negotiated allowance is what was asked for, and so says nothing until the cap is used up.
        tight = conductor.tick.strategy != "negotiated" or meter.request_w.sum() >= FULL * meter.cap_w
        at_allowance = meter.request_w >= conductor.allowance_w() - NEAR_W
        withheld = tight & at_allowance & (meter.request_w < self._most_w - NEAR_W)
        withheld &= planned < goals.comfort - SHORT_K
        served = np.where(meter.request_w > STORING * self._most_w, goals.planned, goals.comfort)
        self._wanted = np.where(withheld, np.where(meter.request_w < NEAR_W, dials.idle, planned), served)
        self._wanted[np.isnan(planned) & [zone not in meter.holds for zone in conductor.site.index]] = np.nan
        self._droop.forget([zone in meter.holds for zone in conductor.site.index])
        return sign * dials.nearest(self._wanted + self._droop.made_up_k * (self._wanted > dials.idle))
