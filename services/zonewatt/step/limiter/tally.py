"""What a step has come to, from the demand limiter's updates and the meter. Arrays have a value for each zone."""

from dataclasses import dataclass, replace
from math import isnan
from typing import NamedTuple

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt.step.limiter.readings import Command
from zonewatt.step.modes import Modes


class Mean:
    """Over time, of values that stand until the next are noted. NaN is left out."""

    def __init__(self, count: int) -> None:
        self._standing: Floats = np.full(count, np.nan)
        self._noted_at_s = 0.0
        self._seconds = np.zeros(count)
        self._sum = np.zeros(count)

    def note(self, time_s: float, values: Floats) -> None:
        seconds = max(time_s - self._noted_at_s, 0.0)
        is_known = np.isfinite(self._standing)
        self._sum += np.where(is_known, seconds * self._standing, 0.0)
        self._seconds += np.where(is_known, seconds, 0.0)
        self._noted_at_s = time_s
        self._standing = values

    def take(self, time_s: float) -> Floats:
        """Since the last call."""
        self.note(time_s, self._standing)
        mean: Floats = np.divide(self._sum, self._seconds, out=self._standing.copy(), where=self._seconds > 0)
        self._sum[:] = 0.0
        self._seconds[:] = 0.0
        return mean


@dataclass(frozen=True)
class StepTotals:
    #: What is known of each zone's power on the meter, or NaN; and that with the meter's word on the rest.
    own_w: Floats
    zones_w: Floats
    #: Power that does not count against the cap: as known, or else as planned.
    uncapped_w: Floats
    #: What comfort alone would have taken, and what the other loads took. NaN unless the meter showed it.
    comfort_w: float
    other_w: float
    #: The mean import. NaN if the meter has never been read.
    meter_w: float
    is_estimated: bool
    withheld_w: Floats
    setpoint_c: Floats
    writes: Floats
    #: On a site where equipment switches.
    outside_k: Floats | None
    starts: Floats | None
    #: As in the limiter's commands: at any time, and as a mean.
    gave_way: bool
    floor_w: float


class _Shares(NamedTuple):
    """Of the meter's mean over a step."""

    zones_w: Floats
    other_w: float


class StepTally:
    def __init__(self, limiter: DemandLimiter) -> None:
        count = len(limiter.site.zones)
        self._limiter = limiter
        self._setpoint_c = Mean(count)
        self._withheld_w = Mean(count)
        self._known_w = Mean(count)
        self._outside_k = Mean(count)
        self._other_w = Mean(1)
        self._comfort_change_w = Mean(1)
        self._floor_w = Mean(1)
        self._gave_way = False
        self._writes = np.zeros(count)
        self._starts = np.zeros(count)
        self._running = limiter.run_times.running

    def note(self, time_s: float, command: Command, written: Flags, outside_k: Floats) -> None:
        limiter = self._limiter
        self._setpoint_c.note(time_s, command.setpoint_c)
        self._withheld_w.note(time_s, command.withheld_w)
        self._known_w.note(time_s, np.where(limiter.equipment.modulates, np.nan, limiter.breakdown.known_w))
        self._outside_k.note(time_s, outside_k)
        self._other_w.note(time_s, np.array([limiter.breakdown.other_w]))
        self._comfort_change_w.note(time_s, np.array([command.comfort_change_w]))
        self._floor_w.note(time_s, np.array([command.floor_w]))
        self._gave_way |= command.gave_way
        has_started = limiter.run_times.running & ~self._running
        self._writes[written] += 1
        self._starts[has_started] += 1
        self._running = limiter.run_times.running

    def take(self, start_s: float, end_s: float, own_w: Floats, closed: Meter, modes: Modes) -> StepTotals:
        """`own_w` is what zones are known to have drawn, or NaN. Where no meter shows what a zone that modulates
        drew, it is taken as planned."""
        limiter = self._limiter
        meter = limiter.meter
        planned_w = modes.including_uncapped(closed.power_w, closed)
        uncapped_w = np.where(modes.counts, 0.0, np.where(np.isnan(own_w), planned_w, own_w))
        own_w = modes.counted_w(np.where(np.isnan(own_w), self._known_w.take(end_s), own_w))
        expected_other_w = float(np.nan_to_num(self._other_w.take(end_s)[0]))
        is_estimated = meter.is_estimated(start_s, end_s)
        if is_estimated:
            shares = _Shares(zones_w=np.where(np.isnan(own_w), planned_w, own_w), other_w=np.nan)
        else:
            shares = self._shares_of(meter.mean_w(start_s, end_s), own_w, expected_other_w)

        switches = bool(limiter.equipment.switches.any())
        outside_k = self._outside_k.take(end_s)
        totals = StepTotals(
            own_w=own_w,
            zones_w=shares.zones_w,
            uncapped_w=uncapped_w,
            comfort_w=float(shares.zones_w.sum() + self._comfort_change_w.take(end_s)[0]),
            other_w=shares.other_w,
            meter_w=meter.imported_j(start_s, end_s) / (end_s - start_s),
            is_estimated=is_estimated,
            withheld_w=np.nan_to_num(self._withheld_w.take(end_s)),
            setpoint_c=self._setpoint_c.take(end_s).round(2),
            writes=self._writes,
            outside_k=outside_k if switches else None,
            starts=self._starts if switches else None,
            gave_way=self._gave_way,
            floor_w=float(self._floor_w.take(end_s)[0]),
        )
        self._gave_way = False
        self._writes = np.zeros(len(own_w))
        self._starts = np.zeros(len(own_w))
        return totals

    def _shares_of(self, meter_w: float, own_w: Floats, expected_other_w: float) -> _Shares:
        """Where every zone's power is known, the other loads are the rest. Otherwise the zones are."""
        limiter = self._limiter
        if limiter.breakdown.has_other_loads and not np.isnan(own_w).any():
            return _Shares(zones_w=own_w, other_w=meter_w - float(own_w.sum()))
        zones_w = split(meter_w - expected_other_w, own_w, limiter.equipment.area_shares)
        return _Shares(zones_w=zones_w, other_w=expected_other_w)


def split(total_w: float, own_w: Floats, area_shares: Floats) -> Floats:
    """A total among the zones: what is known of each, and the rest by floor area to those where that is NaN."""
    total_w = max(total_w, 0.0)
    known_w = np.nan_to_num(own_w)
    known_w = known_w * min(1.0, total_w / max(float(known_w.sum()), 1e-9))
    is_unknown = np.isnan(own_w)
    shares = np.where(is_unknown, area_shares, 0.0) if is_unknown.any() else area_shares
    rest_w = max(total_w - float(known_w.sum()), 0.0)
    split_w: Floats = known_w + rest_w * shares / shares.sum()
    return split_w


def recorded(closed: Meter, totals: StepTotals, power_w: Floats, other_w: float | None) -> Meter:
    """The step's record, from the one that the conductor closed."""
    has_reading = not isnan(totals.meter_w)
    return replace(
        closed,
        power_w=power_w,
        request_w=power_w + np.maximum(totals.withheld_w, 0.0),
        uncapped_w=None if closed.uncapped_w is None else totals.uncapped_w,
        metered=not totals.is_estimated,
        meter_w=max(totals.meter_w, 0.0) if has_reading else None,
        estimated=totals.is_estimated,
        other_w=other_w,
        setpoint_c=totals.setpoint_c,
        writes=totals.writes,
        outside_k=totals.outside_k,
        starts=totals.starts,
    )
