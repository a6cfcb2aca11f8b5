"""Optimum start: each thermostat leaves its night setting in one move, early enough for its room to recover.

The further a room has drifted, the earlier it starts. One that is not ready in time starts earlier the next day,
and one that is ready early gives up half of the time that it had to spare. Temperatures are signed: sign times °C,
so that higher takes more power.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.limiter.equipment import HEATING_SETBACK_K, ZoneEquipment
from zonewatt.step.timetable import Bands

#: The most hours that a kelvin of recovery is given. A heat pump begins with that, since it must do without its
#: resistance heat.
MOST_H_PER_K = 1.0
#: Other equipment begins with this.
FIRST_H_PER_K = MOST_H_PER_K / 3
#: What is learned stays above this, so that a run of mild mornings does not leave a cold one too little time.
LEAST_H_PER_K = MOST_H_PER_K / 8
#: A room should be in its band this long before people come, so that a slow morning costs no comfort.
READY_H = 0.5


class OptimumStart:
    def __init__(self, site: Site, equipment: ZoneEquipment) -> None:
        count = len(site.zones)
        self._step_h = site.step_s / 3600
        self._h_per_k = np.where(np.isfinite(equipment.aux_heat_k), MOST_H_PER_K, FIRST_H_PER_K)
        self._sign = np.zeros(count)
        #: The furthest that each room has drifted since it was last occupied.
        self._furthest = np.full(count, np.nan)
        #: The last set points, and for how long each empty room has been ready under its own.
        self._setpoint: Floats = np.full(count, -np.inf)
        self._spare_h = np.zeros(count)
        #: One that a plan has pre-cooled may be ready early, which says nothing of the next morning.
        self._was_helped = np.zeros(count, dtype=bool)
        #: How long before people come each is expected to start: as on its last morning, or as it has drifted since.
        self.lead_h: Floats = READY_H + self._h_per_k * HEATING_SETBACK_K

    def setpoint(
        self, sign: Floats, room: Floats, bands: Bands, inside_k: Floats, *, is_helped: Flags | bool = False
    ) -> Floats:
        """Once a step. `bands` has a row for each step from now, and `is_helped` is where a plan has pre-cooled in
        the last. It is -inf where the room may drift."""
        edge = bands.signed_edge(sign)
        is_occupied = bands.occupied[0]
        self._furthest = np.where(sign == self._sign, self._furthest, np.nan)
        self._furthest = np.where(is_occupied, edge[0], np.fmin(self._furthest, room))
        self._sign = sign
        self._was_helped = (self._was_helped | is_helped) & ~is_occupied
        self._learn(room, edge)

        # A room with no reading is taken to have drifted as far as any does.
        drift_k = np.maximum(edge - self._furthest, 0.0)
        drift_k = np.where(np.isnan(self._furthest), HEATING_SETBACK_K, drift_k)
        # For each step ahead: how long its band takes to reach, and whether that must begin in this step.
        needed_h = READY_H + self._h_per_k * drift_k
        hours_after_this_step = (np.arange(len(edge))[:, None] - 1) * self._step_h
        is_due = hours_after_this_step < needed_h
        setpoint: Floats = np.where(is_due, bands.signed_edge(sign, inside_k), -np.inf).max(axis=0)
        self._setpoint = setpoint

        is_recovering = np.isfinite(self._setpoint) & ~is_occupied
        lead_h = needed_h.max(axis=0) + self._step_h
        self.lead_h = np.where(is_recovering, lead_h, np.maximum(lead_h, self.lead_h))
        return setpoint

    def _learn(self, room: Floats, edge: Floats) -> None:
        """Each room is judged at the time when it should be ready. `edge` has a row for each step from now."""
        first_occupied = np.isfinite(edge).argmax(axis=0)
        coming_edge = edge[first_occupied, np.arange(len(room))]
        is_recovering = np.isfinite(self._setpoint) & np.isinf(edge[0])
        spare_h = self._spare_h + np.where(room >= coming_edge, self._step_h, 0.0)
        self._spare_h = np.where(is_recovering & ~self._was_helped, spare_h, 0.0)

        ready_steps = max(round(READY_H / self._step_h), 1)
        should_be_ready = np.isfinite(edge[ready_steps]) & np.isinf(edge[:ready_steps]).all(axis=0)
        is_judged = should_be_ready & np.isfinite(room) & (coming_edge > self._furthest)
        drift_k = np.maximum(coming_edge - self._furthest, 1e-9)
        # A room that is a kelvin short, or more, is given twice as long.
        short_k = np.clip(coming_edge - room, 0.0, 1.0)
        spare_h_per_k = np.maximum(self._spare_h - self._step_h, 0.0) / drift_k
        learned = np.clip(self._h_per_k * (1 + short_k) - spare_h_per_k / 2, LEAST_H_PER_K, MOST_H_PER_K)
        self._h_per_k = np.where(is_judged, learned, self._h_per_k)
