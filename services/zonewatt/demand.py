"""The scores of the cap and of the month's peak, which go by the mean over each demand window.

A window that rests on an estimate never counts as a peak. One that a run covers only in part is judged as if
the building had drawn nothing in the rest of it.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from zonewatt.messages import Meter
from zonewatt.site import Site
from zonewatt.step.settings import Circuits

ROUNDING_W = 1e-3
MONTH_DAYS = 30


@dataclass
class Demand:
    peak_w: float = 0.0
    exceeded_steps: int = 0
    overshoot: float = 0.0
    #: The present month's peak; and each month's, summed, with the present one by the share of it that was run.
    month_peak_w: float = 0.0
    billed_w: float = 0.0


@dataclass
class _Window:
    start_s: float
    steps: int = 0
    #: The sums of its steps' means, and of their caps.
    demand_w: float = 0.0
    cap_w: float = 0.0
    is_estimated: bool = False
    #: Its steps in which a circuit was over.
    circuit_steps: int = 0


class DemandScores:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._circuits = Circuits(site)
        self._month_steps = site.steps_in(MONTH_DAYS)
        self._steps = 0
        #: Of the windows that have ended. Its `billed_w` has only the months that have.
        self._ended = Demand()
        self._window = _Window(np.nan)

    def add(self, meter: Meter) -> None:
        start_s = self._site.start_of(meter.time.timestamp(), self._site.window_s)
        if start_s != self._window.start_s or self._window.steps * self._site.step_s >= self._site.window_s:
            self._ended = self._with_window()
            self._window = _Window(start_s)
        if self._steps % self._month_steps == 0:
            self._ended.billed_w += self._ended.month_peak_w
            self._ended.month_peak_w = 0.0
        self._steps += 1
        self._window.steps += 1
        self._window.demand_w += meter.demand_w
        self._window.cap_w += meter.cap_w
        self._window.is_estimated |= meter.estimated
        if self._circuits.names and not meter.metered:  # one meter does not say what a circuit drew
            self._judge_circuits(meter)

    def _judge_circuits(self, meter: Meter) -> None:
        caps_w = np.array(self._circuits.caps_w(meter.circuit_w))
        over_w = self._circuits.inside[1:] @ meter.power_w - caps_w
        if over_w.max() > ROUNDING_W:
            self._window.circuit_steps += 1
            self._ended.overshoot = max(
                self._ended.overshoot, float((over_w / np.maximum(caps_w, 1.0)).max())
            )

    def _with_window(self) -> Demand:
        window = self._window
        demand = copy(self._ended)
        if not window.steps:
            return demand
        mean_w = window.demand_w / (self._site.window_s // self._site.step_s)
        cap_w = window.cap_w / window.steps
        if mean_w - cap_w > ROUNDING_W:
            demand.exceeded_steps += window.steps
            demand.overshoot = max(demand.overshoot, (mean_w - cap_w) / max(cap_w, 1.0))
        else:
            demand.exceeded_steps += window.circuit_steps
        if not window.is_estimated:
            demand.peak_w = max(demand.peak_w, mean_w)
            demand.month_peak_w = max(demand.month_peak_w, mean_w)
        return demand

    def so_far(self) -> Demand:
        demand = self._with_window()
        demand.billed_w += (
            demand.month_peak_w * ((self._steps - 1) % self._month_steps + 1) / self._month_steps
        )
        return demand
