"""The scores of a run, gathered step by step in constant memory.

A zone is scored in the level that the site file gives it, whatever the overrides.
"""

import numpy as np
from pydantic import BaseModel, Field

from zonewatt.demand import DemandScores
from zonewatt.guard import ROUNDING_W
from zonewatt.horizon import Floats
from zonewatt.messages import Meter
from zonewatt.site import Site
from zonewatt.step.timetable import Timetable


class Kpis(BaseModel):
    steps: int
    comfort_index: dict[int, float] = Field(description="Ic by priority: mean K outside the band, occupied")
    energy_rate_w: dict[int, float] = Field(description="By priority: mean power of a zone, occupied")
    comfort_overall: float = Field(description="Ic0: sqrt(sum(theta * Ic^2)), theta = 1, 0.1, 0.01, ...")
    comfort_by_area: float = Field(description="Ic over all zones, weighted by floor area")
    comfort_worst_zone: float = Field(description="The highest Ic of one zone")
    discomfort_kh: float = Field(description="Kelvin-hours outside the band, as a mean over zones")
    limit_kh: float = Field(0.0, description="Kelvin-hours outside the limits, as a mean over zones")
    energy_kwh: float = Field(description="The zones' own, without the building's other loads")
    energy_by_priority_kwh: dict[int, float]
    uncapped_kwh: float = Field(
        0.0, description="Heat that does not count against the cap, in neither of those"
    )
    cost: float = Field(
        description="Of the energy on the meter that the cap covers, in the tariff's currency"
    )
    bill: float = Field(0.0, description="That, and the tariff's demand charges")
    peak_w: float = Field(description="The highest demand window's mean on the meter that the cap covers")
    cap_exceeded_steps: int = Field(description="Steps whose demand window, or a circuit, was over its cap")
    cap_overshoot: float = Field(0.0, description="The furthest over a cap, as a fraction, or 0")
    trimmed_steps: int = Field(description="Steps in which the guard cut a request")
    travel_kw: float = Field(description="Every zone's changes of power, summed")
    writes_per_hour: float = Field(0.0, description="Under the demand limiter: to the busiest thermostat")
    starts_per_hour: float = Field(0.0, description="Of the busiest unit that switches")
    control_s: float = Field(description="Time spent estimating and solving, summed over zones")


def theta_of(site: Site) -> dict[int, float]:
    """The paper's weight for each of the site's levels, falling tenfold from one to the next."""
    return {level: 0.1**rank for rank, level in enumerate(sorted({zone.priority for zone in site.zones}))}


def _mean(total: Floats, count: Floats) -> Floats:
    mean: Floats = np.divide(total, count, out=np.zeros(len(total)), where=count > 0)
    return mean


class Scorecard:
    def __init__(self, site: Site) -> None:
        count = len(site.zones)
        self._site = site
        self._timetable = Timetable(site)
        self._steps = 0
        self._last_w: Floats | None = None
        # Sums over the steps, for each zone. The first three are of the steps in which it was occupied.
        self._occupied_steps = np.zeros(count)
        self._outside_k = np.zeros(count)
        self._occupied_w = np.zeros(count)
        self.travel_w = np.zeros(count)
        self._energy_kwh = np.zeros(count)
        self._writes = np.zeros(count)
        self._starts = np.zeros(count)
        # And for the whole building.
        self._trimmed = 0
        self._cost = 0.0
        self._control_s = 0.0
        self._limit_k = 0.0
        self._uncapped_w = 0.0
        self._demand = DemandScores(site)

    def add(self, meter: Meter) -> None:
        bands = self._timetable.bands_of(meter)
        scored = bands.occupied & np.isfinite(meter.temp_c)
        self._occupied_steps[scored] += 1
        outside_k = np.abs(bands.outside_k(meter.temp_c)) if meter.outside_k is None else meter.outside_k
        self._outside_k += np.where(scored, np.nan_to_num(outside_k), 0.0)
        self._limit_k += float(np.nansum(np.abs(self._timetable.limits.outside_k(meter.temp_c))))
        if meter.uncapped_w is not None and meter.setpoint_c is None:  # what a thermostat burns is not known
            self._uncapped_w += float(meter.uncapped_w.sum())
        self._occupied_w += np.where(scored, meter.power_w, 0.0)
        if self._last_w is not None:
            self.travel_w += np.abs(meter.power_w - self._last_w)
        self._last_w = meter.power_w
        power_w = float(meter.power_w.sum())
        self._steps += 1
        self._energy_kwh += meter.power_w * self._site.step_s / 3.6e6
        self._cost += meter.demand_w * self._site.step_s / 3.6e6 * meter.price
        self._demand.add(meter)
        if meter.starts is not None:
            self._starts += meter.starts
        if meter.writes is not None:
            self._writes += meter.writes
        if float(meter.request_w.sum()) > power_w + ROUNDING_W:
            self._trimmed += 1
        self._control_s += meter.control_s

    def zone_comfort(self) -> Floats:
        """Each zone's Ic."""
        return _mean(self._outside_k, self._occupied_steps)

    def kpis(self) -> Kpis:
        theta = theta_of(self._site)
        _, level = np.unique([zone.priority for zone in self._site.zones], return_inverse=True)

        def by_level(total: Floats) -> dict[int, float]:
            level_steps = np.bincount(level, self._occupied_steps).astype(float)
            means = _mean(np.bincount(level, total).astype(float), level_steps)
            return dict(zip(theta, means.tolist(), strict=True))

        comfort = by_level(self._outside_k)
        area_m2 = np.where(self._occupied_steps > 0, [zone.area_m2 for zone in self._site.zones], 0.0)
        demand = self._demand.so_far()
        hours = self._site.step_s * max(self._steps, 1) / 3600
        return Kpis(
            steps=self._steps,
            comfort_index=comfort,
            energy_rate_w=by_level(self._occupied_w),
            comfort_overall=sum(theta[level] * comfort[level] ** 2 for level in theta) ** 0.5,
            comfort_by_area=float(area_m2 @ self.zone_comfort() / (area_m2.sum() or 1.0)),
            comfort_worst_zone=float(self.zone_comfort().max()),
            discomfort_kh=float(self._outside_k.mean()) * self._site.step_s / 3600,
            limit_kh=self._limit_k / len(self._site.zones) * self._site.step_s / 3600,
            energy_kwh=float(self._energy_kwh.sum()),
            uncapped_kwh=self._uncapped_w * self._site.step_s / 3.6e6,
            energy_by_priority_kwh=dict(
                zip(theta, np.bincount(level, self._energy_kwh).tolist(), strict=True)
            ),
            cost=self._cost,
            bill=self._cost + self._demand.charged(demand),
            peak_w=demand.peak_w,
            cap_exceeded_steps=demand.exceeded_steps,
            cap_overshoot=demand.overshoot,
            trimmed_steps=self._trimmed,
            travel_kw=float(self.travel_w.sum()) / 1000,
            writes_per_hour=float(self._writes.max()) / hours,
            starts_per_hour=float(self._starts.max()) / hours,
            control_s=self._control_s,
        )
