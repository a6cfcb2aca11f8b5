"""The paper's cases: every figure of docs/results.md."""

import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from tests.support.sites import DATA
from zonewatt.site import load_site
from zonewatt_plant.noise import Noise
from zonewatt_workbench.simulation import Rig, simulate

OWN = {"three-zone": "one-to-one", "tower": "multi-to-one", "mixed": "multi-to-one"}
RIGS = {"RC": Rig(), "EnergyPlus": Rig("energyplus"), "noise": Rig("energyplus", noise=Noise(0.1, 1.5))}
CHICAGO = {
    "weather": DATA / "weather/chicago.epw",
    "timezone": "America/Chicago",
    "mode": "heating",
    "start": "2026-01-12",
}


def _cases():
    for name, winter_w, ample_w in (("tower", 30_000, 72_000), ("three-zone", 3800, 6000)):
        four = (OWN[name], "negotiated", "decentralized", "reactive")
        yield from ((name, each, "EnergyPlus", {}) for each in ("centralized", *four))
        for week in ({"start": "2026-08-19"}, CHICAGO | {"cap_w": winter_w}):
            yield from ((name, each, "EnergyPlus", week) for each in four)
        yield name, "decentralized", "RC", {}
        yield name, OWN[name], "RC", {"guard": False}
        yield name, OWN[name], "EnergyPlus", {"margin_sigmas": 0, "move_weight": 0}
        yield from ((name, OWN[name], rig, {"cap_w": ample_w}) for rig in ("RC", "EnergyPlus"))
    for name, own in OWN.items():
        rigs = [rig for rig in RIGS if name == "mixed" or rig != "EnergyPlus"]
        yield from ((name, each, rig, {}) for rig in rigs for each in (own, "negotiated"))


def _line(name: str, strategy: str, rig: str, changes: dict) -> str:
    site = load_site(name, **{"weather": DATA / "weather/shenzhen.epw", "strategy": strategy} | changes)
    powers_w: list[np.ndarray] = []
    k = simulate(site, rig=RIGS[rig], on_step=lambda meter: powers_w.append(meter.power_w))
    said = {key: value for key, value in changes.items() if key not in ("weather", "timezone", "mode")}
    return (
        f"{name}, {strategy}, {rig} {said or ''}: Ic {', '.join(f'{each:.4f}' for each in k.comfort_index.values())}; "
        f"Ic0 {k.comfort_overall:.4f}; by area {k.comfort_by_area:.3f}; worst {k.comfort_worst_zone:.3f}; "
        f"rates {', '.join(f'{each:.0f}' for each in k.energy_rate_w.values())} W; {k.energy_kwh:,.0f} kWh; "
        f"control {k.control_s:.1f} s; "
        f"{k.cap_exceeded_steps} over by {k.cap_overshoot:.1%}, {k.trimmed_steps} trimmed; "
        f"a zone's power travels {np.abs(np.diff(powers_w, axis=0)).sum(axis=0).max() / 1000:.0f} kW at most"
    )


def paper(_folder: Path) -> None:
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for line in pool.map(_line, *zip(*_cases(), strict=True)):
            print(line, flush=True)
