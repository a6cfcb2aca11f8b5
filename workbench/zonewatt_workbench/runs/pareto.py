"""The paper's Pareto study: comfort against energy as alpha varies, for each priority and scheme."""

from dataclasses import dataclass
from itertools import product

from zonewatt.site import Site
from zonewatt_workbench.runs.batch import Job, run_all
from zonewatt_workbench.simulation import Rig


@dataclass(frozen=True)
class Point:
    cap: str
    strategy: str
    alpha: float
    priority: int
    comfort_index: float
    energy_kwh: float


def fronts(sites: dict[str, Site], alphas: list[float], rig: Rig, steps: int) -> list[Point]:
    """`sites` are one building under different caps, by the caps' names."""
    # The move weight is left out: it is not in the paper, and would outweigh a small alpha.
    plain = {"move_weight": 0, "comfort_kwh_per_m2": None, "peak_shaving": False}
    own = next(iter(sites.values())).strategy
    cases = list(product(sites, dict.fromkeys(("centralized", "decentralized", own)), alphas))
    jobs = [
        Job(sites[cap].model_copy(update={"strategy": strategy, "alpha": alpha} | plain), rig, steps)
        for cap, strategy, alpha in cases
    ]
    return [
        Point(cap, strategy, alpha, priority, comfort, run.kpis.energy_by_priority_kwh[priority])
        for (cap, strategy, alpha), run in zip(cases, run_all("pareto", jobs), strict=True)
        for priority, comfort in run.kpis.comfort_index.items()
    ]
