"""Units that cycle: shops on an RC plant, reference buildings in EnergyPlus, and what an ample cap costs.

Caps are shares of the highest demand window under the building's own thermostats.
"""

import logging
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.buildings import BENCHMARK, Case, zonewatt
from tests.support.intervals import Intervals
from tests.support.rooftops import Shop
from zonewatt.kpis import Kpis
from zonewatt.site import load_site
from zonewatt_workbench.simulation import simulate

#: Each is added to its kind of shop's own. Nothing was chosen on those.
SEEDS = range(100, 105)
UNITS = (4, 6, 12)
SHOP_DAYS = 3
AMPLE = 1.5
SHOPS = {
    "Its own meter": (Shop(), (0.85, 0.75)),
    "No `running` points": (Shop(running_points=False), (0.85,)),
    "A delay of 60 s": (Shop(delay_s=60), (0.85,)),
    "The building's meter": (Shop(seed=100, building_meter=True), (0.9,)),
    "That, with solar panels": (Shop(seed=100, building_meter=True, solar=True), (0.9,)),
    "Heat pumps": (Shop(mode="heating"), (0.5,)),
}
CYCLING = [Case("RefBldgSmallOffice", "Phoenix"), Case("RefBldgStripMall", "Miami")]
CYCLING_FLAGS = ("--cycling", "--cap-covers", "building")
HEATED = [Case("RefBldgMediumOffice", "Chicago", "2026-01-11")]


@dataclass(frozen=True)
class Result:
    kpis: Kpis
    #: For the busiest unit, over the hours in which the building is occupied.
    starts_per_hour: float
    writes_per_hour: float
    changes_in_a_day: int
    shortest_run_s: float
    shortest_rest_s: float
    aux_heat_s: float


def measured(run: Callable[..., Kpis], is_occupied: Callable[[int], bool], **changes) -> Result:
    logging.disable(logging.WARNING)
    records = []
    with Intervals().watching() as intervals:
        kpis = run(records.append, **changes)
    occupied = [each for each in records if is_occupied(each.time.hour)]

    def per_hour(name: str) -> float:
        counts = [getattr(each, name) for each in occupied if getattr(each, name) is not None]
        return float(np.sum(counts, axis=0).max()) * 4 / len(occupied)

    return Result(
        kpis,
        per_hour("starts"),
        per_hour("writes"),
        intervals.most_changes_in_a_day(),
        intervals.shortest_s(on=True),
        intervals.shortest_s(on=False),
        float(np.sum(intervals.aux_heat)) * intervals.interval_s,
    )


def run_shop(shop: Shop, strategy: str, cap_w: float = 1e6) -> Result:
    return measured(
        partial(shop.simulate, SHOP_DAYS), range(8, 18).__contains__, strategy=strategy, cap_w=cap_w
    )


def run_model(site: Path, strategy: str, cap_w: float = 1e7) -> Result:
    def run(on_step, **changes):
        return simulate(load_site(site, **changes), on_step=on_step)

    return measured(run, range(9, 18).__contains__, strategy=strategy, cap_w=cap_w)


def imported(folder: Path, case: Case, *flags: str) -> Path:
    site = folder / f"{case.model}-{case.city}-{len(flags)}.yaml"
    if not site.exists():
        zonewatt("import", case.model, "--weather", case.city, "--start", case.start, "--out", site, *flags)
    return site


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def comfort_of(results: Sequence[Result]) -> str:
    """The worst of each priority's."""
    worst_k = np.max([list(each.kpis.comfort_index.values()) for each in results], axis=0)
    return " / ".join(f"{each:.3f}" for each in worst_k)


def energy_of(results: Sequence[Result], own: Sequence[Result]) -> str:
    shares = [
        ours.kpis.energy_kwh / theirs.kpis.energy_kwh for ours, theirs in zip(results, own, strict=True)
    ]
    return f"{100 * max(shares):.1f}"


def worst_cells(results: Sequence[Result], own: Sequence[Result]) -> list[str]:
    """Each is the worst of any one run."""
    return [
        f"{100 * max(each.kpis.cap_exceeded_steps / each.kpis.steps for each in results):.1f}",
        f"{100 * max(each.kpis.cap_overshoot for each in results):.1f}",
        comfort_of(results),
        energy_of(results, own),
        f"{max(each.starts_per_hour for each in results):.1f}",
        f"{max(each.writes_per_hour for each in results):.1f}",
    ]


COLUMNS = (
    "Windows over, %",
    "Worst, %",
    "Ic1 / Ic2 / Ic3, K",
    "Energy, %",
    "Starts an hour",
    "Writes an hour",
)


def shops(_folder: Path) -> None:
    """Each row is the worst of its runs: five seeds of each size."""
    print_row("Shop", "Units", "Cap", *COLUMNS)
    own: dict[Shop, Result] = {}
    every: list[Result] = []
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for name, (kind, shares) in SHOPS.items():
            for sizes in [(each,) for each in UNITS] if len(shares) > 1 else [UNITS]:
                cases = [
                    replace(kind, units=units, seed=kind.seed + seed) for units in sizes for seed in SEEDS
                ]
                plain = [replace(each, running_points=True, delay_s=0) for each in cases]
                new = [each for each in plain if each not in own]
                own |= zip(new, pool.map(partial(run_shop, strategy="uncontrolled"), new), strict=True)
                for share in shares:
                    caps_w = [share * own[each].kpis.peak_w for each in plain]
                    results = list(pool.map(run_shop, cases, ["negotiated"] * len(cases), caps_w))
                    cells = worst_cells(results, [own[each] for each in plain])
                    print_row(name, ", ".join(map(str, sizes)), f"{share:.0%}", *cells)
                    every += results
    print(
        f"\nThe shortest run is {min(each.shortest_run_s for each in every):.0f} s, and the shortest rest "
        f"{min(each.shortest_rest_s for each in every):.0f} s. Set points call resistance heat for "
        f"{sum(each.aux_heat_s for each in every):.0f} s."
    )


def cycling(folder: Path) -> None:
    print_row("Building", "Cap", "Strategy", *COLUMNS)
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        sites = [imported(folder, case, *CYCLING_FLAGS) for case in CYCLING]
        owns = list(pool.map(partial(run_model, strategy="uncontrolled"), sites))
        for case, site, own in zip(CYCLING, sites, owns, strict=True):
            name = f"{case.model}, {case.city}; {own.kpis.peak_w / 1000:.1f} kW"
            print_row(name, "None", "`uncontrolled`", *worst_cells([own], [own]))
            runs = [(share, strategy) for share in (0.9, 0.85) for strategy in ("unplanned", "negotiated")]
            jobs = [
                pool.submit(run_model, site, strategy, share * own.kpis.peak_w) for share, strategy in runs
            ]
            for (share, strategy), job in zip(runs, jobs, strict=True):
                print_row("", f"{share:.0%}", f"`{strategy}`", *worst_cells([job.result()], [own]))


def _beside_its_own(run: Callable[..., Result]) -> tuple[Result, Result]:
    own = run("uncontrolled")
    return run("negotiated", AMPLE * own.kpis.peak_w), own


def ample(folder: Path) -> None:
    """Under half as much again as the building's own peak, at a flat price. Shops have six units."""
    kinds = {
        "Shop, cycling": Shop(),
        "Shop, cycling, the building's meter": Shop(building_meter=True),
        "Shop, heat pumps": Shop(mode="heating"),
        "Shop, modulating": Shop(cycling=False, step_k=0.1),
        "Shop, modulating, set in 0.5 K": Shop(cycling=False),
    }
    plants = {
        name: [partial(run_shop, replace(kind, seed=seed)) for seed in SEEDS] for name, kind in kinds.items()
    }
    for case in CYCLING:
        site = imported(folder, case, *CYCLING_FLAGS)
        plants[f"{case.model}, {case.city}, cycling"] = [partial(run_model, site)]
    for case in (*BENCHMARK, *HEATED):
        plants[f"{case.model}, {case.city}"] = [partial(run_model, imported(folder, case))]
    print_row("Plant", "Ic above its own, K", "Energy, %", "Set point changes in a day")
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        jobs = {name: [pool.submit(_beside_its_own, run) for run in runs] for name, runs in plants.items()}
        for name, pairs in jobs.items():
            results, own = zip(*(each.result() for each in pairs), strict=True)
            worse_k = max(
                ours.kpis.comfort_index[level] - theirs.kpis.comfort_index[level]
                for ours, theirs in zip(results, own, strict=True)
                for level in ours.kpis.comfort_index
            )
            print_row(
                name,
                f"{worse_k:.3f}",
                energy_of(results, own),
                max(each.changes_in_a_day for each in results),
            )
