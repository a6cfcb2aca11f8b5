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
        count = len(conductor.site.zones)
        self._conductor, self._sides = conductor, Dials.sides(conductor.site)
        self._modes, self._dials = conductor.modes, Dials.of(self._sides, conductor.modes)
        self._droop = Droop(count, eager=True)
        self._wanted = self._standing_c = np.full(count, np.nan)

    def note(self, temp_c: Floats, setpoint_c: Floats) -> None:
        """Once a beat, with the set points that stand."""
        sign, self._standing_c = self._modes.sign, setpoint_c
        self._droop.note(sign * temp_c, sign * setpoint_c, self._wanted, self._dials.idle)

    def setpoints_c(self, meter: Meter) -> Floats:
        """For the step that the conductor has closed. NaN releases a thermostat."""
        conductor, modes = self._conductor, self._conductor.modes
        assert conductor.tick is not None
        turned, self._modes, self._dials = modes.sign != self._modes.sign, modes, Dials.of(self._sides, modes)
        goals = goals_of(conductor, dials := self._dials, meter, np.where(turned, np.nan, self._standing_c))
        planned, request_w = modes.sign * conductor.planned_c(), modes.whole(meter.request_w, meter)
        # A negotiated allowance is what was asked for, and so says nothing until a cap is used up.
        caps = conductor.circuits.caps(meter.cap_w, meter.circuit_w, modes.counts)
        full = (caps.inside @ request_w >= FULL * caps.cap_w) | (conductor.tick.strategy != "negotiated")
        withheld = (full @ caps.inside) & (request_w >= conductor.allowance_w() - NEAR_W)
        withheld &= (request_w < modes.most_w - NEAR_W) & (planned < goals.comfort - SHORT_K)
        served = np.where(request_w > STORING * modes.most_w, goals.planned, goals.comfort)
        self._wanted = np.where(withheld, np.where(request_w < NEAR_W, dials.idle, planned), served)
        self._wanted = np.maximum(
            self._wanted, np.where(request_w < NEAR_W, np.minimum(goals.limit, planned), -np.inf)
        )
        self._wanted = np.where(goals.held, goals.comfort, np.where(np.isnan(planned), np.nan, self._wanted))
        self._droop.forget(goals.held | turned)
        return modes.sign * dials.nearest(self._wanted + self._droop.made_up_k * (self._wanted > dials.idle))
