"""A whole year in both modes, circuits, and switched heaters: all on the RC building."""

import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from tests.support.heaters import Minutes, heaters
from zonewatt.site import Site, load_site
from zonewatt.site.schema import Circuit
from zonewatt_workbench.simulation import simulate

CHICAGO = {"weather": Path("Chicago"), "timezone": "America/Chicago"}
LIMITS = {"low_c": 15, "high_c": 32}


class Year:
    """Counts a change where a zone draws power in another mode than it last did."""

    def __init__(self, site: Site) -> None:
        self._ids, self._used, self._rated_w = list(site.index), 0, [site.max_power_of(z) for z in site.zones]
        self.changes, self.outside_k, self._flat_out = Counter(), 0.0, False

    def __call__(self, meter) -> None:
        used = np.where(meter.power_w > 0, np.where(np.isin(self._ids, meter.heating), 1, -1), self._used)
        self.changes.update((place, meter.time.date()) for place in np.flatnonzero(used * self._used < 0))
        outside_k = np.maximum(LIMITS["low_c"] - meter.temp_c, meter.temp_c - LIMITS["high_c"])
        self.outside_k = max(self.outside_k, float(np.where(self._flat_out, 0.0, outside_k).max()))
        self._used, self._flat_out = used, meter.power_w >= np.multiply(self._rated_w, 0.999)


def _comfort(kpis) -> str:
    return " / ".join(f"{each:.4f}" for each in kpis.comfort_index.values())


def _year_under(strategy: str, cap_w: float, limits: dict[str, float]) -> str:
    own = {"mode": "both", "strategy": strategy, "start": "2026-01-01", "cap_w": cap_w, "limits": limits}
    site = load_site("tower", **CHICAGO | own)
    kpis = simulate(site, 365, on_step=(year := Year(site)))
    outside = f"; at most {year.outside_k:.2f} K outside the limits with power to spare" if limits else ""
    return (
        f"{strategy}, {cap_w:,.0f} W: {kpis.cap_exceeded_steps} steps over, Ic {_comfort(kpis)}, "
        f"{kpis.energy_kwh:,.0f} kWh; at most {max(year.changes.values())} changes in a room's day, "
        f"{sum(year.changes.values()) / 365 / len(site.zones):.2f} on average{outside}"
    )


def year(_folder: Path) -> None:
    """The tower with limits under a cap that never binds, and as it is."""
    cases = [("negotiated", 72_000, LIMITS), ("negotiated", 21_200, {}), ("multi-to-one", 21_200, {})]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        print(*pool.map(_year_under, *zip(*cases, strict=True)), sep="\n")


def with_floor_circuits(site: Site, share: float) -> Site:
    """Each floor may draw this much of an equal part of the cap."""
    floors = {zone.floor for zone in site.zones}
    circuits = {f"floor-{n}": Circuit(cap_w=share * site.cap_w[0].cap_w / len(floors)) for n in floors}
    zones = [zone.model_copy(update={"circuit": f"floor-{zone.floor}"}) for zone in site.zones]
    return site.model_copy(update={"circuits": circuits, "zones": zones})


def _on_circuits(share: float, strategy: str) -> str:
    kpis = simulate(with_floor_circuits(load_site("mixed", strategy=strategy), share))
    return (
        f"{share} equal shares, {strategy}: Ic {_comfort(kpis)}, Ic0 {kpis.comfort_overall:.4f}, "
        f"by area {kpis.comfort_by_area:.3f}, worst zone {kpis.comfort_worst_zone:.3f}; "
        f"{kpis.trimmed_steps} steps trimmed, {kpis.cap_exceeded_steps} over a cap"
    )


def circuits(_folder: Path) -> None:
    """The tighter circuits leave priority 1 short; the wider ones carry nearly all that it wants."""
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        runs = pool.map(_on_circuits, (1.2, 1.6) * 2, ("centralized",) * 2 + ("negotiated",) * 2)
        print(*sorted(runs), sep="\n")


def switches(_folder: Path, **changes) -> None:
    site = heaters(**CHICAGO | {"start": "2026-01-12"} | changes)
    minutes = Minutes(site, days=7)
    print(
        f"12 heaters: at most {minutes.power_w.sum(axis=1).max():,.0f} W of {site.cap_w[0].cap_w:,.0f} W; "
        f"shortest run {minutes.shortest_s(on=True)} s and rest {minutes.shortest_s(on=False)} s; "
        f"Ic {_comfort(minutes.kpis)} minute by minute, and Ic1 {minutes.step_mean_comfort_k(1):.4f} on step means; "
        f"{minutes.starts_per_hour:.1f} starts an hour at most"
    )
