"""One run of an imported building under a tariff, after a week of learning; and the rows that are made of such runs."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from zonewatt.kpis import Kpis, Scorecard
from zonewatt.site import Site, load_site
from zonewatt.site.fields import NO_CAP_W
from zonewatt_workbench.simulation import Rig, open_simulation

LEARN_DAYS = 7


def time_of_use(dear: float = 0.22, cheap: float = 0.08) -> list[dict]:
    return [
        {"from": "00:00", "to": "14:00", "days": "mon-fri", "price": cheap},
        {"from": "14:00", "to": "20:00", "days": "mon-fri", "price": dear},
        {"from": "20:00", "to": "24:00", "days": "mon-fri", "price": cheap},
        {"from": "00:00", "to": "24:00", "days": "weekend", "price": cheap},
    ]


WEEKS_TARIFF = {"demand_charge": 18, "periods": time_of_use()}


@dataclass(frozen=True)
class Run:
    site: Path
    tariff: dict
    days: int = 7
    strategy: str = "uncontrolled"
    #: A number, or periods.
    cap_w: Any = NO_CAP_W
    peak_shaving: bool = False
    keys: dict = field(default_factory=dict)

    def under(self, strategy: str, **changes) -> "Run":
        return replace(self, strategy=strategy, **changes)

    def shaving(self, comfort: float | None = None) -> "Run":
        keys = {} if comfort is None else {"comfort_kwh_per_m2": comfort}
        return replace(self, peak_shaving=True, keys=keys)

    def loaded(self) -> Site:
        keys = {"strategy": self.strategy, "cap_w": self.cap_w, "peak_shaving": self.peak_shaving}
        return load_site(self.site, tariff=self.tariff, **keys, **self.keys)


@dataclass(frozen=True)
class Outcome:
    kpis: Kpis
    #: How far the plans for an hour ahead were from the meter, as a share of the peak; and from the rooms.
    plan_error: float
    temp_error_k: float

    @property
    def comfort(self) -> str:
        return " / ".join(f"{each:.3f}" for each in self.kpis.comfort_index.values())

    def bill_against(self, own: "Outcome") -> float:
        return 100 * self.kpis.bill / own.kpis.bill


def outcome_of(run: Run) -> Outcome:
    logging.disable(logging.WARNING)
    site = run.loaded()
    rig = Rig(learn_days=LEARN_DAYS * (run.strategy != "uncontrolled"))
    steps = site.steps_in(run.days + rig.learn_days)
    hour = site.steps_in(1 / 24)
    scorecard = Scorecard(site)
    planned_w, expected_c, metered_w, read_c = [], [], [], []
    with open_simulation(site, rig, steps) as simulation:
        conductor = simulation.plant.conductor
        for _ in range(steps):
            record = simulation.step()
            if record.step < 0:
                continue
            scorecard.add(record)
            other_w = 0.0 if conductor.tick.other_w is None else conductor.tick.other_w[hour]
            planned_w.append(conductor.plans_w()[:, hour].sum() + other_w)
            expected_c.append([conductor.plans[zone].temp_c[hour - 1] for zone in site.index])
            metered_w.append(record.demand_w)
            read_c.append(record.temp_c)
    kpis = scorecard.kpis()
    return Outcome(
        kpis,
        plan_error=float(np.abs(np.subtract(planned_w[:-hour], metered_w[hour:])).mean()) / kpis.peak_w,
        temp_error_k=float(np.abs(np.subtract(expected_c[:-hour], read_c[hour:])).mean()),
    )
