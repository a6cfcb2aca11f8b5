"""A day's horizon, the bill under the recommended settings, and learning where there is nothing to learn."""

import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.buildings import BENCHMARK, Case, zonewatt
from tests.support.sites import DATA
from zonewatt.site import load_site
from zonewatt_plant.noise import Noise
from zonewatt_workbench.commands.sites import TEMPLATE
from zonewatt_workbench.simulation import Rig, simulate

SHENZHEN = DATA / "weather/shenzhen.epw"
LEARN_DAYS = 7
TARIFF = """
tariff:
  demand_charge: 18
  periods:
    - {from: "00:00", to: "14:00", days: mon-fri, price: 0.08}
    - {from: "14:00", to: "20:00", days: mon-fri, price: 0.22}
    - {from: "20:00", to: "24:00", days: mon-fri, price: 0.08}
    - {from: "00:00", to: "24:00", days: weekend, price: 0.08}
"""


def _site(name: str, **changes):
    return load_site(name, **{"weather": SHENZHEN, "strategy": "negotiated"} | changes)


def _recommended() -> dict:
    keys = {"horizon_steps", "learn", "energy_cost", "comfort_kwh_per_m2", "move_weight", "limits"}
    return load_site(TEMPLATE).model_dump(include=keys)


def horizon(_folder: Path) -> None:
    simulate(_site("three-zone"), 0.1)  # so that neither pays for the imports
    for name in ("tower", "three-zone"):
        for changes in ({}, {"horizon_steps": 96, "limits": {"low_c": 18}}):
            began = time.process_time()
            kpis = simulate(site := _site(name, **changes))
            print(
                f"{name}, {site.horizon_steps} steps: Ic0 {kpis.comfort_overall:.4f}, Ic1 {kpis.comfort_index[1]:.4f}, "
                f"cost {kpis.cost:,.0f}, {time.process_time() - began:.1f} s"
            )


def bill(_folder: Path) -> None:
    cases = {"reactive": {"strategy": "reactive"}, "as it is": {}, "recommended": _recommended()}
    for name, changes in cases.items():
        kpis = simulate(_site("three-zone", cap_w=6000, **changes))
        print(f"{name}: bill {kpis.bill:.1f}, {kpis.discomfort_kh:.3f} Kh, travel {kpis.travel_kw:.1f} kW")


def learning(_folder: Path) -> None:
    """The RC building is the default model, so that is right."""
    for noise_k in (0.0, 0.1):
        without, learned = (
            simulate(_site("three-zone", learn=learn), 30, Rig(noise=Noise(noise_k)))
            for learn in (False, True)
        )
        print(
            f"A month with {noise_k} K of noise: Ic {without.comfort_index}, and learning {learned.comfort_index}"
        )


def _billed(folder: Path, case: Case) -> str:
    site, runs = folder / f"{case.model}.yaml", {}
    zonewatt("import", case.model, "--weather", case.city, "--start", case.start, "--out", site)
    site.write_text(site.read_text() + TARIFF)
    for strategy in ("uncontrolled", "precool", "negotiated"):
        days = LEARN_DAYS * (strategy != "uncontrolled")
        runs[strategy] = json.loads(
            zonewatt("simulate", site, "--strategy", strategy, "--learn-days", days, "--json")
        )
    own, ours = runs["uncontrolled"], runs["negotiated"]
    cells = (
        case.model,
        f"{own['bill']:,.0f}",
        *(f"{100 * runs[each]['bill'] / own['bill']:.1f}" for each in ("precool", "negotiated")),
        " / ".join(f"{each:.3f}" for each in ours["comfort_index"].values()),
        f"{100 * ours['cap_exceeded_steps'] / ours['steps']:.1f}",
        f"{100 * ours['energy_kwh'] / own['energy_kwh']:.0f}",
    )
    return f"| {' | '.join(cells)} |"


def bills(folder: Path) -> None:
    print(
        "| Building | `uncontrolled` | `precool`, % | `negotiated`, % | Its Ic, K | Steps over, % | kWh, % |"
    )
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        print(*pool.map(lambda case: _billed(folder, case), BENCHMARK), sep="\n")
