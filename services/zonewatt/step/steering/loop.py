"""A metered building's inner loop: when the steering acts, what is written, and what a step came to.

The caller opens each step, gives it its goals and the meter's readings, and makes each turn that is
due. There is one in each beat, and one more at once if the cap falls.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf, isnan

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter
from zonewatt.site import Site
from zonewatt.step.conductor import Conductor
from zonewatt.step.notices import Trouble
from zonewatt.step.steering.beat import Beat, Steerer, Turn
from zonewatt.step.steering.goals import Dials, Goals, goals_of
from zonewatt.step.steering.metering import Mean, Metering

#: A reading this new, as a beat begins, is the last beat's. For an older one, up to half a beat is waited.
RECENT_S = 30.0
CAP_FALL = 0.95
#: A set point that stands is written again this often, in case its device has restarted.
REFRESH_S = 3600.0
#: The floor is named after this many beats over the cap with nothing left to shed, and for this long after.
FLOOR_BEATS, FLOOR_STANDS_S = 3, 3600.0
#: The meter must show something while this share of the floor is occupied, and no deeper than its set point.
CALLING_SHARE, CALLING_K = 0.25, 0.05

#: Makes the steering, or a baseline in its place.
SteererKind = Callable[[Site], Steerer]


class MeteredLoop:
    def __init__(self, conductor: Conductor, steerer: SteererKind, step_k: float | None = None) -> None:
        site, count = conductor.site, len(conductor.site.zones)
        self.conductor, self._site, self._sides = conductor, site, Dials.sides(site, step_k)
        #: As of the last turn.
        self.modes, self.dials = conductor.modes, Dials.of(self._sides, conductor.modes)
        self.steerer, self.metering = steerer(site), Metering(site)
        self._shares = np.array(self._site.area_shares)
        self._goals: Goals | None = None
        self._meter: Meter | None = None
        self.last = Turn(np.full(count, np.nan), np.zeros(count), np.zeros(count))
        self._turned_at_s, self._cap_w, self._opened_at_s = -inf, inf, 0.0
        self._written_at_s = np.full(count, -inf)
        self._turns: list[Turn] = []
        self._writes = np.zeros(count)
        self._exhausted_beats, self._floor_until_s = 0, 0.0
        self._floor_w: float | None = None
        self._allowed = Mean(0.0, 0.0)
        self._fault: str | None = None

    def open(self, time_s: float) -> None:
        """A step begins, on the building's clock. Its last goals stand until its own are known."""
        self.metering.begin_step(time_s)
        self._opened_at_s, self._meter, self._turns = time_s, None, []
        self._writes, self._allowed, self._fault = np.zeros(len(self._writes)), Mean(time_s, time_s), None

    def aim(self, meter: Meter) -> None:
        """The conductor has closed the step."""
        modes = self.conductor.modes
        dials = self.dials if modes is self.modes else Dials.of(self._sides, modes)
        standing_c = np.where(modes.sign == self.modes.sign, self.last.setpoint_c, np.nan)
        self._meter, self._goals = meter, goals_of(self.conductor, dials, meter, standing_c)

    def is_due(self, time_s: float, cap_w: float) -> bool:
        if self._goals is None:
            return False
        if cap_w < CAP_FALL * self._cap_w or time_s < self._turned_at_s:
            return True
        begins_s = time_s - (time_s - self._opened_at_s) % self._site.beat_s
        ready = self._meter is not None and self.metering.read_at_s >= begins_s - RECENT_S
        return self._turned_at_s < begins_s and (ready or time_s >= begins_s + self._site.beat_s / 2)

    def turn(self, time_s: float, temp_c: Floats, cap_w: float) -> Flags:
        """Steer, and say which set points of `last` are to be written."""
        site, metering = self._site, self.metering
        assert self._goals is not None
        calling = (self._goals.due_h == 0) & (self.modes.sign * (self.last.setpoint_c - temp_c) > -CALLING_K)
        calling &= self.modes.counts
        power_w = metering.end_beat(time_s, calling=float(self._shares @ calling) > CALLING_SHARE)
        fresh = metering.read_at_s > self._turned_at_s
        gone = min((time_s - self._opened_at_s) / site.step_s, 1 - site.beat_s / site.step_s / 2)
        # What was drawn under an earlier cap in this step is judged against that one.
        self._allowed.add(time_s, cap_w if self._cap_w == inf else self._cap_w)
        step_w = metering.step_w(time_s) + cap_w - self._allowed.until(time_s, cap_w)
        turn = self.steerer.turn(self._goals, Beat(temp_c, power_w, fresh, cap_w, gone, step_w))
        self._fault = metering.fault(time_s) or self._fault
        self._watch_floor(time_s, turn, power_w, cap_w)
        same = (turn.setpoint_c == self.last.setpoint_c) & (abs(time_s - self._written_at_s) < REFRESH_S)
        write: Flags = ~(same | (np.isnan(turn.setpoint_c) & np.isnan(self.last.setpoint_c)))
        write |= self._goals.modes.sign != self.modes.sign
        self._written_at_s[write] = time_s
        self._writes += write
        self.modes, self.dials = self._goals.modes, self._goals.dials
        self.last, self._turned_at_s, self._cap_w = turn, time_s, cap_w
        self._turns.append(turn)
        return write

    def _watch_floor(self, time_s: float, turn: Turn, power_w: float, cap_w: float) -> None:
        self._exhausted_beats = self._exhausted_beats + 1 if turn.exhausted and power_w > cap_w else 0
        if self._exhausted_beats > FLOOR_BEATS:
            self._floor_until_s = time_s + FLOOR_STANDS_S
            self._floor_w = power_w
        elif self._floor_w and (cap_w > self._floor_w or time_s > self._floor_until_s):
            self._floor_w = None

    def troubles(self, time_s: float, *, obeyed: bool = True) -> list[Trouble]:
        """For the step so far. Unless the set points are `obeyed`, the meter does not show the floor."""
        if fault := self.metering.fault(time_s) or self._fault:
            text = f"The meter {fault}. Until it is mended, only rooms whose ratings fit the cap are served."
            return [Trouble("meter_fault", None, text)]
        if self._floor_w and obeyed:
            text = (
                f"The cap is below what can be shed: with every thermostat turned back, the building draws "
                f"about {self._floor_w:,.0f} W, for fans and other loads that no set point stops."
            )
            return [Trouble("cap_floor", None, text)]
        return []

    def record(self, time_s: float, own_w: Floats, total_w: float | None = None) -> Meter | None:
        """The step that has ended, if it was closed. The meter's mean, or a simulation's true `total_w`,
        goes to the zones by floor area, but for those whose `own_w` is known and not NaN."""
        if self._meter is None:
            return None
        turns = self._turns or [self.last]
        total_w = self.metering.step_w(time_s) if total_w is None else total_w
        power_w = self._meter.power_w if isnan(total_w) else self.split(total_w, own_w * self.modes.counts)
        uncapped_w = self._meter.uncapped_w
        return replace(
            self._meter,
            uncapped_w=uncapped_w
            if uncapped_w is None
            else np.where(np.isnan(own_w), uncapped_w, own_w) * ~self.modes.counts,
            power_w=power_w,
            request_w=power_w + np.mean([turn.withheld_w for turn in turns], axis=0),
            metered=not isnan(total_w),
            setpoint_c=np.mean([turn.setpoint_c for turn in turns], axis=0).round(2),
            writes=self._writes,
        )

    def split(self, total_w: float, own_w: Floats) -> Floats:
        known_w = np.nan_to_num(own_w)
        known_w = known_w * min(1.0, total_w / max(float(known_w.sum()), 1e-9))
        shares = self._shares * np.isnan(own_w) if np.isnan(own_w).any() else self._shares
        split_w: Floats = known_w + max(total_w - float(known_w.sum()), 0.0) * shares / shares.sum()
        return split_w
