"""A day's horizon, the bill under the recommended settings, and learning where there is nothing to learn."""

import time
from pathlib import Path

from tests.support.sites import DATA
from zonewatt.site import load_site
from zonewatt_plant.noise import Noise
from zonewatt_workbench.commands.sites import TEMPLATE
from zonewatt_workbench.simulation import Rig, simulate

SHENZHEN = DATA / "weather/shenzhen.epw"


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
