"""Optimum start: each thermostat leaves its night setting in one move, early enough for its room to recover.

The further a room has drifted, the earlier it starts. One that is not ready in time starts earlier the next day.
"""

import numpy as np

from zonewatt.horizon import Floats
from zonewatt.site import Site
from zonewatt.step.limiter.equipment import NOISE_K, SETBACK_K, ZoneEquipment
from zonewatt.step.timetable import Bands

#: The hours that a kelvin of recovery is first taken to need. What is learned stays within half and twice that. A
#: heat pump begins at the most, since it must do without its resistance heat.
FIRST_H_PER_K = 0.5
#: A room should be in its band this long before people come, so that a slow morning costs no comfort.
READY_H = 0.5


class OptimumStart:
    def __init__(self, site: Site, equipment: ZoneEquipment) -> None:
        count = len(site.zones)
        self._step_h = site.step_s / 3600
        self._h_per_k = np.where(np.isfinite(equipment.aux_heat_k), 2 * FIRST_H_PER_K, FIRST_H_PER_K)
        self._sign = np.zeros(count)
        #: The furthest that each room has drifted since it was last occupied.
        self._furthest = np.full(count, np.nan)

    def setpoint(self, sign: Floats, room: Floats, bands: Bands, inside_k: Floats) -> Floats:
        """Once a step. `bands` has a row for each step from now. It is -inf where the room may drift."""
        edge = bands.signed_edge(sign)
        self._furthest = np.fmin(np.where(sign == self._sign, self._furthest, np.nan), room)
        self._furthest = np.where(bands.occupied[0], edge[0], self._furthest)
        self._sign = sign
        self._learn(room, edge)

        drift_k = np.where(np.isnan(self._furthest), SETBACK_K, np.maximum(edge - self._furthest, 0.0))
        hours_after_this_step = (np.arange(len(edge))[:, None] - 1) * self._step_h
        is_due = hours_after_this_step < READY_H + self._h_per_k * drift_k
        setpoint: Floats = np.where(is_due, bands.signed_edge(sign, inside_k), -np.inf).max(axis=0)
        return setpoint

    def _learn(self, room: Floats, edge: Floats) -> None:
        """Each room is judged as it should be ready: it gains time for what it lacks, and else gives a little up."""
        ready = max(round(READY_H / self._step_h), 1)
        should_be_ready = np.isfinite(edge[ready]) & np.isinf(edge[:ready]).all(axis=0) & np.isfinite(room)
        factor = 1 + np.clip(edge[ready] - room, -NOISE_K, 1.0)
        learned = np.clip(self._h_per_k * factor, FIRST_H_PER_K / 2, 2 * FIRST_H_PER_K)
        self._h_per_k = np.where(should_be_ready, learned, self._h_per_k)
