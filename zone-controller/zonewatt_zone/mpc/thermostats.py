"""What a plan must allow for, where the demand limiter carries it out through a thermostat. A row is a zone.

Such a room goes no further than its thermostat can be set, either way. While it is empty it gets only what holds its
night setting, until it may begin to recover or to pre-cool.
"""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Flags, Floats, Moves
from zonewatt.site import Site, Zone
from zonewatt.step.checks import NOISE_K
from zonewatt.step.limiter.equipment import SetpointRanges
from zonewatt.step.modes import Modes
from zonewatt.step.timetable import Bands


def thermostats_of(site: Site, zones: Sequence[Zone]) -> Flags:
    return np.array([site.has_demand_window and site.has_thermostat(zone) for zone in zones])


class Thermostats:
    def __init__(self, site: Site, zones: Sequence[Zone]) -> None:
        self._step_s = site.step_s
        self.has_one = thermostats_of(site, zones)
        self._cycles = np.array([site.cycles(zone) for zone in zones])
        #: Whether any zone has one, or a unit that cycles.
        self.exist = bool((self.has_one | self._cycles).any())
        self._ranges = SetpointRanges(site, zones=zones) if self.exist else None

    def back_off_k(self, otherwise_k: Floats) -> Floats:
        """A thermostat holds its room whatever the model's error, so only its sensor's noise needs a back-off."""
        if not self.exist:
            return otherwise_k
        return np.where(self.has_one, NOISE_K / 2, otherwise_k)

    def last_w(self, drawn_w: Floats, planned_w: Floats) -> Floats:
        """What a plan's first move counts from."""
        if not self.exist:
            return drawn_w
        # What a thermostat took beyond the last plan, as in its recovery, is no reason to go on so.
        last_w = np.where(self.has_one, np.minimum(drawn_w, planned_w), drawn_w)
        # One step of a unit that cycles says little of its mean.
        return np.where(self._cycles, planned_w, last_w)

    def within_range(self, limits: Bands, modes: Modes) -> Bands:
        """The limits, or each thermostat's set-point range where that is narrower."""
        if self._ranges is None:
            return limits
        setpoints = self._ranges.under(modes)
        ends_c = modes.sign * np.array([setpoints.idle, setpoints.fullest])
        low_c = np.where(self.has_one, ends_c.min(axis=0), -np.inf)[:, None]
        high_c = np.where(self.has_one, ends_c.max(axis=0), np.inf)[:, None]
        return Bands(low_c, high_c, limits.occupied | self.has_one[:, None]).within(limits)

    def is_set_back(self, occupied: Flags, lead_s: Floats, moves: Moves) -> Flags:
        """The moves that end more than `lead_s` before people come. `occupied` has a column for each step."""
        steps = np.arange(occupied.shape[1])
        occupied_steps = np.where(occupied, steps, np.inf)
        next_occupied = np.minimum.accumulate(occupied_steps[:, ::-1], axis=1)[:, ::-1]
        until_occupied_s = (next_occupied - steps)[:, moves.ends] * self._step_s
        is_set_back: Flags = self.has_one[:, None] & (until_occupied_s > lead_s[:, None])
        return is_set_back


def holding_u(shortfall_k: Floats, response: Floats) -> Floats:
    """The least u in each move that makes up for how far the room would be short by its end."""
    u = np.zeros_like(shortfall_k)
    first_short = int((shortfall_k > 0).any(axis=0).argmax())
    for move in range(first_short, shortfall_k.shape[1]):
        # z is the zone, and m an earlier move.
        made_up_k = np.einsum("zm,zm->z", response[:, move, :move], u[:, :move])
        u[:, move] = np.maximum(shortfall_k[:, move] - made_up_k, 0.0) / response[:, move, move]
    return u
