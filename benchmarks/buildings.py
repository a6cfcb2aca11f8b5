"""The demand limiter on the reference buildings that come with EnergyPlus, each as `zonewatt import` writes it."""

import json
import os
import subprocess
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import ZONEWATT
from zonewatt_plant.bundled import bundled_models


class Case(NamedTuple):
    model: str
    city: str
    start: str = "2026-07-12"


BENCHMARK = [
    Case("RefBldgSmallOffice", "Phoenix"),
    Case("RefBldgMediumOffice", "Phoenix"),
    Case("RefBldgStripMall", "Miami"),
    Case("RefBldgMidriseApartment", "Phoenix"),
]
#: No setting was chosen on these.
UNSEEN = [
    Case("RefBldgSecondarySchool", "Fresno"),  # a chiller
    Case("RefBldgPrimarySchool", "Oklahoma"),
    Case("RefBldgStand-aloneRetail", "Orlando"),
    Case("ASHRAE901_RetailStandalone", "Vegas"),
    Case("ASHRAE901_ApartmentMidRise", "Sterling"),
    Case("RefBldgSmallHotel", "Chicago", "2026-01-11"),  # electric heat
]
IMPERFECT = "--thermostat-lag-s 600 --setpoint-step-k 0.5 --sensor-noise-k 0.1 --forecast-error-k 2"
HEADINGS = (
    "Building",
    "Strategy",
    "Steps over, %",
    "Worst, %",
    "Ic1 / Ic2 / Ic3, K",
    "kWh",
    "Writes an hour",
)


def zonewatt(*arguments: object) -> str:
    done = subprocess.run([*ZONEWATT, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"zonewatt {' '.join(map(str, arguments))}: {done.stderr}")
    return done.stdout


def _rows(folder: Path, case: Case, strategies: Sequence[str], options: str) -> list[str]:
    site, rows = folder / f"{case.model}.yaml", []
    zonewatt("import", case.model, "--weather", case.city, "--start", case.start, "--out", site)
    for strategy in strategies:
        kpis = json.loads(zonewatt("simulate", site, "--strategy", strategy, "--json", *options.split()))
        cells = (
            "" if rows else f"{case.model}, {case.city}",
            f"`{strategy}`",
            f"{100 * kpis['cap_exceeded_steps'] / kpis['steps']:.1f}",
            f"{100 * kpis['cap_overshoot']:.1f}",
            " / ".join(f"{each:.3f}" for each in kpis["comfort_index"].values()),
            f"{kpis['energy_kwh']:,.0f}",
            f"{kpis['writes_per_hour']:.1f}",
        )
        rows.append(f"| {' | '.join(cells)} |")
    return rows


def _table(folder: Path, cases: Sequence[Case], strategies: Sequence[str], options: str = "") -> None:
    print(f"\n| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for rows in pool.map(lambda case: _rows(folder, case, strategies, options), cases):
            print(*rows, sep="\n", flush=True)


def buildings(folder: Path) -> None:
    _table(folder, BENCHMARK, ("uncontrolled", "reactive", "unplanned", "precool", "negotiated"))


def imperfect(folder: Path) -> None:
    _table(folder, BENCHMARK, ["negotiated"], IMPERFECT)


def unseen(folder: Path) -> None:
    _table(folder, UNSEEN, ("uncontrolled", "negotiated"))


def models(folder: Path) -> None:
    """Every model imports, and runs a working day."""
    _table(
        folder, [Case(name, "Phoenix", "2026-07-13") for name in bundled_models()], ["negotiated"], "--days 1"
    )
