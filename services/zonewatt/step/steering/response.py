"""How the meter answers the thermostats, learned while the building runs. Temperatures are depths.

Over one beat, a zone's electric power changes by

    area * (gain * how far its set point moves the room  -  rebound * how far the room moved last beat)

since air that has been moved need not be moved again. It cannot fall below nothing. A room that is
deeper than its set point is idle, and one that is short of it is at the limit of its equipment.
"""

from collections.abc import Sequence

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.site import Site
from zonewatt.step.steering.pace import HELD_K, MEMORY_BEATS, PACES, Pace

#: Heat for each m² and kelvin: a furnished room's, and rather high, which is the safe side.
FIRST_GAIN, FIRST_REBOUND = 36.0, 12.0
#: Those count for as much as two beats in which all rooms move by 0.1 K.
PRIOR_WEIGHT = 0.02
#: A move much larger than this meets the equipment's limits, and so counts for no more.
LINEAR_K = 0.3
#: The part of the meter that rooms are taken to be able to give up.
SHEDDABLE = 0.7
#: A surprise of more than this part of the power is a single event, such as a fan that starts.
EVENT = 0.05
QUICK_BEATS, SLOW_BEATS = 4, 36


class Response:
    def __init__(self, site: Site, learned: Sequence[float] = ()) -> None:
        area_m2, cop = np.zeros(len(site.zones)), (site.mode == "heating" and site.heating_cop) or site.cop
        known = np.array(learned) if len(learned) == 6 + len(PACES) else np.zeros(6 + len(PACES))
        self._area_m2, self._prior = area_m2, np.array([FIRST_GAIN, FIRST_REBOUND]) / cop
        #: The sums of a least-squares fit: the two terms against themselves, and against the meter.
        self._moments = known[:6].reshape(2, 3)
        self.gain, self.rebound = self._fit()
        self.pace = Pace(len(area_m2), known[6:])
        #: Of what the meter did beyond the prediction: its trend, its usual size, and its size just now.
        self.drift_w = self.error_w = self.unrest_w = 0.0
        #: The set points that stand, and the meter's mean before they did.
        self.written, self.power_w = np.full(len(area_m2), np.nan), np.nan
        self._room = self.written
        self._moved = self._drawn_w = np.zeros(len(area_m2))

    @property
    def learned(self) -> list[float]:
        return [*self._moments.ravel().tolist(), *self.pace.misfits.tolist()]

    def weigh(self, area_m2: Floats, turned: Flags) -> None:
        """`area_m2` is 0 for a zone with no thermostat. Those that have `turned` to another mode start anew."""
        self._area_m2 = area_m2
        self.written, self._room = (np.where(turned, np.nan, each) for each in (self.written, self._room))
        self.pace.forget(turned)

    def observe(self, measured: Floats, power_w: float, occupied: Flags) -> None:
        """A beat has ended. Empty rooms teach nothing, since their fans cycle."""
        self.pace.advance(self.written, measured, occupied)
        in_effect = self.pace.in_effect
        room = np.where(np.abs(measured - in_effect) > HELD_K, measured, in_effect)
        self._room, self._moved, self.power_w = room, np.nan_to_num(room - self._room), power_w
        busy_m2 = self._area_m2 * ~(room > in_effect)
        self._drawn_w = SHEDDABLE * power_w * busy_m2 / max(busy_m2.sum(), self._area_m2.sum() / 2, 1e-9)
        self.drift_w, self.unrest_w = (each * (1 - 1 / QUICK_BEATS) for each in (self.drift_w, self.unrest_w))

    def change_w(self, setpoint: Floats) -> float:
        """How far the coming beat's power would be above the last one's."""
        return float(self._changes(setpoint)[0].sum())

    def _changes(self, setpoint: Floats) -> tuple[Floats, Floats, Floats]:
        """Each zone's change of power, and what multiplies the gain and the rebound in it."""
        in_effect, coming = self.pace.in_effect, self.pace.after(setpoint)
        push, back = self._area_m2 * (coming - self._room), -self._area_m2 * self._moved
        further = self._area_m2 * np.maximum(coming - in_effect, 0)
        at_limit = (in_effect > self._room) & (self.gain * further < self.gain * push + self.rebound * back)
        push, back = np.where(at_limit, further, push), np.where(at_limit, 0.0, back)
        change_w = self.gain * push + self.rebound * back
        free = change_w > -self._drawn_w  # false for a released one, too
        change_w = np.where(free, change_w, -self._drawn_w * np.isfinite(coming))
        return change_w, np.where(free, push, 0.0), np.where(free, back, 0.0)

    def learn(self, power_w: float, *, fit: bool) -> None:
        """Before `observe`: what the meter's mean came to, less any change in zones with no thermostat."""
        changes_w, push, back = self._changes(self.written)
        surprise_w = power_w - self.power_w - float(changes_w.sum())
        if fit:
            terms = np.array([push.sum(), back.sum()])
            explained_w = terms @ (self.gain, self.rebound)
            row = np.append(terms, explained_w + surprise_w) / max(self._area_m2.sum(), 1e-9)
            usual_w = self.unrest_w + 2 * self.error_w + self.gain * abs(terms[0])
            weight = min(1.0, usual_w / max(abs(surprise_w), 1e-9)) ** 2 / (1 + (row[0] / LINEAR_K) ** 2)
            self._moments = self._moments * (1 - 1 / MEMORY_BEATS) + weight * np.outer(row[:2], row)
            self.gain, self.rebound = self._fit()
        bounded_w = float(np.clip(surprise_w, -EVENT * self.power_w, EVENT * self.power_w))
        self.unrest_w += abs(surprise_w) / QUICK_BEATS
        self.drift_w += bounded_w / QUICK_BEATS
        self.error_w += (abs(bounded_w) - self.error_w) / SLOW_BEATS

    def _fit(self) -> tuple[float, float]:
        normal = self._moments[:, :2] + PRIOR_WEIGHT * np.eye(2)
        gain, rebound = np.linalg.solve(normal, self._moments[:, 2] + PRIOR_WEIGHT * self._prior)
        gain = float(np.clip(gain, self._prior[0] / 20, self._prior[0] * 5))
        return gain, float(np.clip(rebound, -gain / 2, gain))
