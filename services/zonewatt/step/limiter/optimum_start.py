"""Optimum start: each thermostat leaves its night setting in one move, early enough for its room to recover.

The further a room has drifted, the earlier it starts. One that is not ready in time starts earlier the next day,
and one that is ready early gives up half of the time that it had to spare.
"""

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.limiter.equipment import HEATING_SETBACK_K, ZoneEquipment
from zonewatt.step.timetable import Bands

#: The most hours that a kelvin of recovery is given. A heat pump begins with that, since it must do without its
#: resistance heat, and other equipment with a third of it. What is learned stays above an eighth of it.
MOST_H_PER_K = 1.0
#: A room should be in its band this long before people come, so that a slow morning costs no comfort.
READY_H = 0.5


class OptimumStart:
    def __init__(self, site: Site, equipment: ZoneEquipment) -> None:
        count = len(site.zones)
        self._step_h = site.step_s / 3600
        self._h_per_k = np.where(np.isfinite(equipment.aux_heat_k), MOST_H_PER_K, MOST_H_PER_K / 3)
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
        self._furthest = np.fmin(np.where(sign == self._sign, self._furthest, np.nan), room)
        self._furthest = np.where(bands.occupied[0], edge[0], self._furthest)
        self._sign = sign
        self._was_helped = (self._was_helped | is_helped) & ~bands.occupied[0]
        self._learn(room, edge)

        # A room with no reading is taken to have drifted as far as any does.
        drift_k = np.where(
            np.isnan(self._furthest), HEATING_SETBACK_K, np.maximum(edge - self._furthest, 0.0)
        )
        hours_after_this_step = (np.arange(len(edge))[:, None] - 1) * self._step_h
        lead_h = READY_H + self._h_per_k * drift_k
        is_due = hours_after_this_step < lead_h
        setpoint: Floats = np.where(is_due, bands.signed_edge(sign, inside_k), -np.inf).max(axis=0)
        self._setpoint = setpoint
        is_recovering = np.isfinite(setpoint) & ~bands.occupied[0]
        lead_h = lead_h.max(axis=0) + self._step_h
        self.lead_h = np.where(is_recovering, lead_h, np.maximum(lead_h, self.lead_h))
        return setpoint

    def _learn(self, room: Floats, edge: Floats) -> None:
        """Each room is judged at the time when it should be ready."""
        coming = edge[np.isfinite(edge).argmax(axis=0), np.arange(len(room))]
        is_recovering = np.isfinite(self._setpoint) & np.isinf(edge[0])
        self._spare_h = np.where(
            is_recovering & ~self._was_helped, self._spare_h + self._step_h * (room >= coming), 0.0
        )

        ready = max(round(READY_H / self._step_h), 1)
        is_judged = np.isfinite(edge[ready]) & np.isinf(edge[:ready]).all(axis=0) & np.isfinite(room)
        is_judged &= coming > self._furthest
        drift_k = np.maximum(coming - self._furthest, 1e-9)
        short_k = np.clip(coming - room, 0.0, 1.0)
        learned = self._h_per_k * (1 + short_k) - np.maximum(self._spare_h - self._step_h, 0.0) / drift_k / 2
        self._h_per_k = np.where(is_judged, np.clip(learned, MOST_H_PER_K / 8, MOST_H_PER_K), self._h_per_k)
