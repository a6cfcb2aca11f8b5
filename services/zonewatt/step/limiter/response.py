"""How the meter answers thermostats that modulate, learned while the building runs.

Over one interval, a zone's electric power changes by

    area * (gain * how far its set point moves the room  -  rebound * how far the room moved in the last)

since air that has been moved need not be moved again. It cannot fall below nothing. A room that is past its set
point is idle, and one that is short of it is at the limit of its equipment. Temperatures are signed: sign times °C,
so that a higher set point takes more power.
"""

from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats, Places
from zonewatt.site import Site
from zonewatt.step.checkpoint import RESPONSE_MOMENTS, ResponseMemory
from zonewatt.step.checks import NOISE_K
from zonewatt.step.limiter.thermostat_lag import MEMORY_INTERVALS, ThermostatLag

#: Heat for each m² and kelvin: a furnished room's, and rather high, which is the safe side.
FIRST_GAIN_W_PER_M2K = 36.0
FIRST_REBOUND_W_PER_M2K = 12.0
#: The part of their power that rooms can give up. The rest is fans and pumps.
SHEDDABLE = 0.7
#: The learned gain stays within this factor of the first, which covers gas heat with only its fans on the meter.
GAIN_SPREAD = 20.0


class Change(NamedTuple):
    """Of each zone's power; and what multiplies the gain and the rebound in that."""

    power_w: Floats
    pushed_m2k: Floats
    rebounded_m2k: Floats


class Response:
    def __init__(self, site: Site, kept: ResponseMemory) -> None:
        count = len(site.zones)
        cop = site.heating_cop if site.mode == "heating" and site.heating_cop else site.cop
        self._first_gain = FIRST_GAIN_W_PER_M2K / cop
        self._first_rebound = FIRST_REBOUND_W_PER_M2K / cop
        #: The sums of a least-squares fit. Each of the two terms has a row: against both terms, and against the meter.
        self._moments = np.zeros((2, 3))
        if len(kept.moments) == RESPONSE_MOMENTS:
            self._moments = np.reshape(kept.moments, (2, 3))
        #: In W for each m² and kelvin.
        self.gain, self.rebound = self._fit()
        self.lag = ThermostatLag(count, kept.lag_misfits)
        #: The area that each zone counts with, which is 0 unless it modulates on the meter.
        self.area_m2: Floats = np.zeros(count)
        #: The set points that stand, and the power before they did.
        self.written: Floats = np.full(count, np.nan)
        self.power_w = np.nan
        self._room = np.full(count, np.nan)
        self._moved_k = np.zeros(count)
        self._sheddable_w = np.zeros(count)

    @property
    def kept(self) -> ResponseMemory:
        return ResponseMemory(moments=self._moments.ravel().tolist(), lag_misfits=self.lag.misfits.tolist())

    def forget(self, where: Flags) -> None:
        self.written = np.where(where, np.nan, self.written)
        self._room = np.where(where, np.nan, self._room)
        self.lag.forget(where)

    def observe(self, room: Floats, power_w: float, occupied: Flags) -> None:
        """An interval has ended, in which these zones drew `power_w`. Empty rooms do not show their thermostats'
        lag, since their fans cycle."""
        self.lag.advance(self.written, room, occupied)
        in_effect = self.lag.in_effect
        room = np.where(np.abs(room - in_effect) > NOISE_K, room, in_effect)
        self._moved_k = np.nan_to_num(room - self._room)
        self._room = room
        self.power_w = power_w
        busy_m2 = np.where(room > in_effect, 0.0, self.area_m2)
        # A few busy rooms are not taken to draw it all.
        sharing_m2 = max(busy_m2.sum(), self.area_m2.sum() / 2, 1e-9)
        self._sheddable_w = SHEDDABLE * np.fmax(power_w, 0.0) * busy_m2 / sharing_m2

    def change(self, setpoint: Floats, at: Places | slice = slice(None)) -> Change:
        """From the last interval to the coming one, for the zones `at` these places."""
        area_m2 = self.area_m2[at]
        room = self._room[at]
        in_effect = self.lag.in_effect[at]
        coming = self.lag.after(setpoint, at)
        pushed_m2k = area_m2 * (coming - room)
        rebounded_m2k = -area_m2 * self._moved_k[at]
        # Equipment that cannot keep up gives more only for a set point that is raised further.
        further_m2k = area_m2 * np.maximum(coming - in_effect, 0)
        unlimited_w = self.gain * pushed_m2k + self.rebound * rebounded_m2k
        at_limit = (in_effect > room) & (self.gain * further_m2k < unlimited_w)
        pushed_m2k = np.where(at_limit, further_m2k, pushed_m2k)
        rebounded_m2k = np.where(at_limit, 0.0, rebounded_m2k)

        change_w = self.gain * pushed_m2k + self.rebound * rebounded_m2k
        is_linear = change_w > -self._sheddable_w[at]  # false for a released one, too
        all_shed_w = np.where(np.isfinite(coming), -self._sheddable_w[at], 0.0)
        return Change(
            power_w=np.where(is_linear, change_w, all_shed_w),
            pushed_m2k=np.where(is_linear, pushed_m2k, 0.0),
            rebounded_m2k=np.where(is_linear, rebounded_m2k, 0.0),
        )

    def learn(self, surprise_w: float, usual_surprise_w: float) -> None:
        """Before `observe`: how far the meter was above what `change` foretold."""
        change = self.change(self.written)
        pushed_m2k = change.pushed_m2k.sum()
        terms_m2k = np.array([pushed_m2k, change.rebounded_m2k.sum()])
        foretold_w = terms_m2k @ (self.gain, self.rebound)
        area_m2 = max(self.area_m2.sum(), 1e-9)
        terms_k = terms_m2k / area_m2
        sample = np.append(terms_k, (foretold_w + surprise_w) / area_m2)

        # A rare surprise is a single event, such as a fan that starts; and a large move meets the equipment's limits.
        usual_w = usual_surprise_w + self.gain * abs(pushed_m2k)
        usualness = min(1.0, usual_w / max(abs(surprise_w), 1e-9))
        pushed_k = pushed_m2k / area_m2
        weight = usualness**2 / (1 + (pushed_k / NOISE_K) ** 2)
        self._moments = self._moments * (1 - 1 / MEMORY_INTERVALS) + weight * np.outer(terms_k, sample)
        self.gain, self.rebound = self._fit()

    def _fit(self) -> tuple[float, float]:
        """The first guesses count for as much as one interval in which all rooms move by their noise."""
        weight = NOISE_K**2 / 2
        first = np.array([self._first_gain, self._first_rebound])
        against_terms = self._moments[:, :2] + weight * np.eye(2)
        against_meter = self._moments[:, 2] + weight * first
        gain, rebound = np.linalg.solve(against_terms, against_meter)
        gain = float(np.clip(gain, self._first_gain / GAIN_SPREAD, self._first_gain * GAIN_SPREAD))
        return gain, float(np.clip(rebound, -gain / 2, gain))
