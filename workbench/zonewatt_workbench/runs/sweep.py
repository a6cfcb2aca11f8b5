"""Which cap? A site under a range of them, beside plain thermostats with none. Peak shaving is off."""

from dataclasses import dataclass
from itertools import pairwise

from pydantic import BaseModel, Field

from zonewatt.kpis import Kpis
from zonewatt.site import Site
from zonewatt_workbench.runs.batch import Job, run_all
from zonewatt_workbench.runs.saving import under_fixed_cap
from zonewatt_workbench.simulation import Rig, strategies_for

#: The caps that are tried first, as parts of the thermostats' peak.
SHARES = (0.25, 0.4, 0.55, 0.7, 0.85, 1.0)
#: The same on the whole building's meter, where other loads take a half or more, and cannot be cut.
BUILDING_SHARES = (0.6, 0.7, 0.8, 0.85, 0.9, 1.0)
#: A priority is in band while its Ic is no more than this above the thermostats'.
IN_BAND_K = 0.05
#: A cap is held while no more than this part of the steps is over it.
MOST_OVER = 0.01
#: The thermostats run under this cap, which no building reaches.
AMPLE_CAP_W = 1e11


class Tried(Kpis):
    cap_w: float


class Sweep(BaseModel):
    reference: Kpis = Field(description="Plain thermostats, with no cap")
    caps: list[Tried]
    lowest_cap_w: dict[int, float | None] = Field(description="By priority: the lowest that keeps it in band")
    summary: str


@dataclass(frozen=True)
class _Runs:
    site: Site
    rig: Rig
    steps: int

    def under(self, caps_w: list[float], strategy: str | None = None) -> list[Tried]:
        site = self.site.model_copy(update={"strategy": strategy or self.site.strategy})
        jobs = [Job(under_fixed_cap(site, cap_w), self.rig, self.steps) for cap_w in caps_w]
        runs = run_all(site.name, jobs) if jobs else []
        return [Tried(cap_w=cap_w, **dict(run.kpis)) for cap_w, run in zip(caps_w, runs, strict=True)]


def sweep_caps(site: Site, rig: Rig, steps: int, caps_w: list[float] | None = None) -> Sweep:
    """With no `caps_w`, it tries a range, and then halfway to the next wherever a priority leaves its band."""
    runs = _Runs(site, rig, steps)
    thermostats = "uncontrolled" if "uncontrolled" in strategies_for(site) else "reactive"
    (free,) = runs.under([AMPLE_CAP_W], thermostats)
    reference = Kpis(**dict(free))
    shares = BUILDING_SHARES if site.cap_covers == "building" else SHARES
    tried = runs.under(sorted({*(caps_w or (_round(share * reference.peak_w) for share in shares))}))
    if not caps_w:
        edges = set(_lowest(tried, reference).values())
        between = {_round((a.cap_w + b.cap_w) / 2) for a, b in pairwise(tried) if b.cap_w in edges}
        tried = sorted(tried + runs.under(sorted(between)), key=lambda each: each.cap_w)
    lowest = _lowest(tried, reference)
    summary = _summary(tried, lowest, reference, site)
    return Sweep(reference=reference, caps=tried, lowest_cap_w=lowest, summary=summary)


def _round(cap_w: float) -> float:
    return float(f"{cap_w:.3g}")


def _lowest(tried: list[Tried], reference: Kpis) -> dict[int, float | None]:
    def keeps(each: Tried, level: int) -> bool:
        is_held = each.cap_exceeded_steps <= MOST_OVER * each.steps
        return is_held and each.comfort_index[level] <= reference.comfort_index[level] + IN_BAND_K

    return {
        level: next((each.cap_w for each in tried if keeps(each, level)), None)
        for level in reference.comfort_index
    }


def _summary(tried: list[Tried], lowest: dict[int, float | None], reference: Kpis, site: Site) -> str:
    def money(amount: float) -> str:
        return f"{amount:,.2f} {site.tariff.currency}".strip()

    if not reference.peak_w:
        return "The building draws no power in these days, so any cap will do. Try another --start."
    bills = {each.cap_w: each.bill for each in tried}
    sentences = []
    for cap_w in dict.fromkeys(lowest.values()):
        *others, last = (str(level) for level, own_w in lowest.items() if own_w == cap_w)
        who = f"priorities {', '.join(others)} and {last}" if others else f"priority {last}"
        if cap_w is None:
            sentences.append(f"No cap that was tried is held with {who} in band.")
            continue
        saved = reference.bill - bills[cap_w]
        effect = f"saves {money(saved)}" if saved >= 0 else f"costs {money(-saved)} more"
        share = f" ({abs(saved) / reference.bill:.0%})" if reference.bill > 0 else ""
        lower = ", or perhaps less" * (cap_w == tried[0].cap_w)
        sentences.append(
            f"The lowest cap that keeps {who} in band is {cap_w:,.0f} W{lower}; it {effect}{share}."
        )
    against = f"which peak at {reference.peak_w:,.0f} W with no cap, for a bill of {money(reference.bill)}"
    sentences.append(f"That is against plain thermostats, {against}.")
    if site.peak_shaving:
        sentences.append("Peak shaving was off, since each run holds a fixed cap.")
    if site.cap_covers == "building":
        sentences.append("Caps, peaks and bills are the whole building's, with its other loads.")
    if site.has_demand_window and site.window_s > site.step_s:
        sentences.append(f"Caps and peaks are means over {site.window_s // 60} minutes.")
    return " ".join(sentences)
