"""The scores of the cap and of the demand charges, which go by the mean over each demand window.

A window that rests on an estimate never counts as a peak. One that a run covers only in part is judged as if
the building had drawn nothing in the rest of it.
"""

from copy import deepcopy
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from zonewatt.guard import ROUNDING_W
from zonewatt.messages import Meter
from zonewatt.peaks import PeakBook
from zonewatt.site import Site
from zonewatt.step.settings import Circuits

#: `demand_charge` is billed on spans of this many days from a run's start, and on the last by its share of that.
MONTH_DAYS = 30


@dataclass
class Demand:
    peaks: PeakBook
    peak_w: float = 0.0
    exceeded_steps: int = 0
    overshoot: float = 0.0
    #: For `demand_charge`: the present span's peak, and the sum of those before it.
    span_peak_w: float = 0.0
    earlier_peaks_w: float = 0.0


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
        self._span_steps = site.steps_in(MONTH_DAYS)
        self._window_steps = site.window_s // site.step_s
        self._steps = 0
        #: Of the windows that have ended.
        self._ended = Demand(PeakBook(site.tariff))
        self._window = _Window(np.nan)

    def add(self, meter: Meter) -> None:
        start_s = self._site.start_of(meter.time.timestamp(), self._site.window_s)
        if start_s != self._window.start_s or self._window.steps >= self._window_steps:
            self._judge_window(self._ended)
            self._window = _Window(start_s)
        if self._steps % self._span_steps == 0:
            self._ended.earlier_peaks_w += self._ended.span_peak_w
            self._ended.span_peak_w = 0.0
        self._steps += 1
        self._window.steps += 1
        self._window.demand_w += meter.demand_w
        self._window.cap_w += meter.limit_w
        self._window.is_estimated |= meter.estimated
        if self._circuits.names and not meter.metered:  # one meter does not say what a circuit drew
            self._judge_circuits(meter)

    def _judge_circuits(self, meter: Meter) -> None:
        caps_w = np.array(self._circuits.caps_w(meter.circuit_w))
        over_w = self._circuits.inside[1:] @ meter.power_w - caps_w
        if over_w.max() > ROUNDING_W:
            overshoot = float((over_w / np.maximum(caps_w, 1.0)).max())
            self._ended.overshoot = max(self._ended.overshoot, overshoot)
            self._window.circuit_steps += 1

    def _judge_window(self, demand: Demand) -> None:
        window = self._window
        if not window.steps:
            return
        mean_w = window.demand_w / self._window_steps
        cap_w = window.cap_w / window.steps
        if mean_w - cap_w > ROUNDING_W:
            demand.exceeded_steps += window.steps
            demand.overshoot = max(demand.overshoot, (mean_w - cap_w) / max(cap_w, 1.0))
        else:
            demand.exceeded_steps += window.circuit_steps
        if not window.is_estimated:
            demand.peak_w = max(demand.peak_w, mean_w)
            demand.span_peak_w = max(demand.span_peak_w, mean_w)
            demand.peaks.note(self._site.local(datetime.fromtimestamp(window.start_s, UTC)), mean_w)

    def so_far(self) -> Demand:
        """With the window that is still open."""
        demand = deepcopy(self._ended)
        self._judge_window(demand)
        return demand

    def charged(self, demand: Demand) -> float:
        """What all the tariff's demand charges come to."""
        last_span = ((self._steps - 1) % self._span_steps + 1) / self._span_steps
        demand_kw = (demand.earlier_peaks_w + demand.span_peak_w * last_span) / 1000
        return self._site.tariff.demand_charge * demand_kw + demand.peaks.cost()
