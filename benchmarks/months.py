"""Peak shaving over whole months, against the best fixed cap that hindsight can find at the same comfort."""

import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.billed import Outcome, Run, outcome_of, time_of_use
from benchmarks.buildings import Case
from benchmarks.cycling import CYCLING_FLAGS, imported, print_row

COMFORT = 0.1
DAYS = 31
#: Fixed caps are tried this far apart, and at most this many.
CAP_STEP = 0.05
MOST_CAPS = 7
JULY = "2026-07-01"
MALL = Case("RefBldgStripMall", "Miami", JULY)
PLAIN = {"periods": time_of_use(), "demand_charges": [{"price": 18}]}
AFTERNOONS = [{"from": "14:00", "to": "20:00", "days": "mon-fri"}]
UNITED_STATES = {
    "periods": time_of_use(),
    "demand_charges": [
        {"price": 12, "ratchet": {"share": 0.8, "months": 11}},
        {"price": 20, "months": "jun-sep", "periods": AFTERNOONS},
    ],
}
FLANDERS = {"periods": time_of_use(0.33, 0.28), "demand_charges": [{"price": 3.4, "floor_w": 2500}]}
STEPS = [
    {"from_w": 1000 * kw, "price": price} for kw, price in ((15, 604), (20, 740), (25, 1408), (50, 2080))
]
NORWAY = {
    "periods": time_of_use(1.2, 1.0),
    "demand_window_s": 3600,
    "demand_charges": [{"peaks": 3, "steps": STEPS}],
}
#: Each has its building, the flags of its import, and its tariff.
MONTHS = {
    "Small office, Phoenix, cycling": (Case("RefBldgSmallOffice", "Phoenix", JULY), CYCLING_FLAGS, PLAIN),
    "Apartments, Phoenix": (Case("RefBldgMidriseApartment", "Phoenix", JULY), (), PLAIN),
    "Medium office, Chicago, January": (Case("RefBldgMediumOffice", "Chicago", "2026-01-01"), (), PLAIN),
    "Strip mall, Miami": (MALL, (), PLAIN),
    "That, United States": (MALL, (), UNITED_STATES),
    "That, Flanders": (MALL, (), FLANDERS),
    "That, Norway": (MALL, (), NORWAY),
}


def discomfort_k(outcome: Outcome) -> float:
    return sum(outcome.kpis.comfort_index.values())


def best_fixed_bill(run: Run, ours: Outcome) -> float:
    """The least bill of any fixed cap that is as comfortable as ours. The caps are tried outward from our peak until
    they lie on either side of our comfort, and the bill between those two is interpolated. NaN if none is."""
    tried: list[Outcome] = []
    cap_w = ours.kpis.peak_w * 1.01
    while len(tried) < MOST_CAPS:
        tried.append(outcome_of(replace(run, cap_w=cap_w)))
        is_worse = [discomfort_k(each) > discomfort_k(ours) for each in tried]
        if is_worse[-1] != is_worse[0]:
            break
        cap_w *= 1 + CAP_STEP if is_worse[0] else 1 - CAP_STEP
    bills = [each.kpis.bill for each, worse in zip(tried, is_worse, strict=True) if not worse]
    if is_worse[-1] != is_worse[0]:
        either_side = sorted((discomfort_k(each), each.kpis.bill) for each in tried[-2:])
        bills.append(float(np.interp(discomfort_k(ours), *zip(*either_side, strict=True))))
    return min(bills, default=np.nan)


def _row(name: str, run: Run) -> list[str]:
    own = outcome_of(run)
    shaving = run.shaving(COMFORT)
    unplanned = outcome_of(shaving.under("unplanned"))
    ours = outcome_of(shaving.under("negotiated"))
    fixed = (
        best_fixed_bill(run.under(each, keys=shaving.keys), ours) for each in ("unplanned", "negotiated")
    )
    return [
        name,
        f"{own.kpis.bill:,.0f}; {own.kpis.comfort_index[1]:.3f}",
        f"{unplanned.bill_against(own):.1f}",
        unplanned.comfort,
        f"{ours.bill_against(own):.1f}",
        ours.comfort,
        "; ".join(f"{100 * bill / own.kpis.bill:.1f}" for bill in fixed),
    ]


def months(folder: Path) -> None:
    comfort = "Ic1 / Ic2 / Ic3, K"
    best = "Best fixed cap under each, %"
    print_row("", "`uncontrolled`: bill; Ic1", "`unplanned`, %", comfort, "`negotiated`, %", comfort, best)
    runs = [Run(imported(folder, case, *flags), tariff, DAYS) for case, flags, tariff in MONTHS.values()]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for cells in pool.map(_row, MONTHS, runs):
            print_row(*cells)
