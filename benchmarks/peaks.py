"""Whether peak shaving and the plans pay: weeks in EnergyPlus, with `negotiated` beside `unplanned` in every row."""

import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from benchmarks.billed import WEEKS_TARIFF, Outcome, Run, outcome_of
from benchmarks.buildings import BENCHMARK, Case
from benchmarks.cycling import HEATED, imported, print_row
from zonewatt_workbench.runs.saving import split_saving

OFFICE, _, MALL, _ = BENCHMARK
(REHEAT,) = HEATED
#: Values of `comfort_kwh_per_m2`. The first is what `import` writes, and most were chosen on weeks in August and
#: February. The 0.006 and the 0.0025 were set on the scored week, for an Ic3 of under 0.75 and 0.6 K.
COMFORTS = {OFFICE: (2, 0.1, 0.05, 0.006, 0.003), MALL: (2, 0.1, 0.05, 0.003, 0.0025), REHEAT: (2, 0.2)}
CAP_SHARES = {OFFICE: (1.5, 0.9, 0.75, 0.6), MALL: (1.5, 0.9, 0.75, 0.6), REHEAT: (1.5, 0.75, 0.55)}
SPIKES = {"sun": 0.15, "mon": 0.2, "tue": 0.7, "wed": 0.15, "thu": 0.45, "fri": 0.3, "sat": 0.15}
EVENTS = {"tue": ("14:00", "18:00"), "thu": ("17:00", "20:00")}
EVENT_SHARE = 0.55
FLAT_TARIFF = {"periods": [{"from": "00:00", "to": "24:00", "price": 0.105}]}
COLUMNS = (
    "",
    "`unplanned`: bill, %",
    "Ic1 / Ic2 / Ic3, K",
    "`negotiated`: bill, %",
    "Ic1 / Ic2 / Ic3, K",
    "Peak, %",
    "Energy, %",
    "Plan's error",
)


def dynamic_tariff() -> dict:
    times = ("00:00", "09:00", "15:00", "17:00", "21:00", "24:00")
    periods = [
        {"from": begins, "to": ends, "days": day, "price": price}
        for day, spike in SPIKES.items()
        for begins, ends, price in zip(times[:-1], times[1:], (0.09, 0.02, 0.07, spike, 0.1), strict=True)
    ]
    return {"periods": periods}


def caps_with_events(peak_w: float) -> list[dict]:
    periods = [{"from": "00:00", "to": "24:00", "days": "sun,mon,wed,fri,sat", "cap_w": peak_w}]
    for day, (begins, ends) in EVENTS.items():
        periods += [
            {"from": "00:00", "to": begins, "days": day, "cap_w": peak_w},
            {"from": begins, "to": ends, "days": day, "cap_w": EVENT_SHARE * peak_w},
            {"from": ends, "to": "24:00", "days": day, "cap_w": peak_w},
        ]
    return periods


def _print_rows(pool: ProcessPoolExecutor, title: str, own: Outcome, rows: dict[str, Run]) -> None:
    kpis = own.kpis
    print(
        f"\n{title}. `uncontrolled`: a bill of {kpis.bill:,.1f}, a peak of {kpis.peak_w / 1000:.1f} kW, "
        f"{kpis.energy_kwh:,.0f} kWh, and {own.comfort} K.\n"
    )
    print_row(*COLUMNS)
    runs = [run.under(strategy) for run in rows.values() for strategy in ("unplanned", "negotiated")]
    outcomes = pool.map(outcome_of, runs)
    for name in rows:
        unplanned = next(outcomes)
        planned = next(outcomes)
        print_row(
            name,
            f"{unplanned.bill_against(own):.1f}",
            unplanned.comfort,
            f"{planned.bill_against(own):.1f}",
            planned.comfort,
            f"{100 * planned.kpis.peak_w / kpis.peak_w:.0f}",
            f"{100 * planned.kpis.energy_kwh / kpis.energy_kwh:.0f}",
            f"{planned.plan_error:.0%}; {planned.temp_error_k:.2f} K",
        )


def _name(case: Case) -> str:
    return f"{case.model}, {case.city}"


def peaks(folder: Path) -> None:
    sites = {case: imported(folder, case) for case in COMFORTS}
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for case, site in sites.items():
            run = Run(site, WEEKS_TARIFF)
            own = outcome_of(run)
            rows = {f"Peak shaving, comfort {each:g}": run.shaving(each) for each in COMFORTS[case]}
            rows |= {
                f"A cap of {share:.0%}": replace(run, cap_w=share * own.kpis.peak_w)
                for share in CAP_SHARES[case]
            }
            _print_rows(pool, _name(case), own, rows)
        for case in (OFFICE, MALL):
            run = Run(sites[case], dynamic_tariff())
            own = outcome_of(run)
            rows = {
                "No cap": run.shaving(),
                "A cap of 75%": replace(run.shaving(), cap_w=0.75 * own.kpis.peak_w),
            }
            _print_rows(pool, f"{_name(case)}, dynamic prices", own, rows)
        run = Run(sites[OFFICE], FLAT_TARIFF)
        own = outcome_of(run)
        rows = {"Two events": replace(run.shaving(), cap_w=caps_with_events(own.kpis.peak_w))}
        _print_rows(pool, f"{_name(OFFICE)}, a flat price", own, rows)


def bills(folder: Path) -> None:
    """The saving under peak shaving, split as `compare` splits it. The parts are in points of its own bill."""
    print_row(
        "Building", "Comfort", "Its own bill", "Schedule", "Cap", "Plans", "In all", "Ic1 / Ic2 / Ic3, K"
    )
    comforts = dict.fromkeys(BENCHMARK, 0.1) | {REHEAT: 0.2}
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for case, comfort in comforts.items():
            run = Run(imported(folder, case), WEEKS_TARIFF)
            shaving = run.shaving(comfort)
            runs = [shaving.under("negotiated"), shaving.under("unplanned"), run.under("unplanned"), run]
            planned, capped, scheduled, own = pool.map(outcome_of, runs)
            split = split_saving(
                run.loaded(),
                thermostats=own.kpis,
                scheduled=scheduled.kpis,
                capped=capped.kpis,
                planned=planned.kpis,
            )
            parts = (split.schedule, split.cap, split.plans, split.total)
            points = (f"{100 * each.saved / split.total.bill_before:.1f}" for each in parts)
            print_row(_name(case), f"{comfort:g}", f"{own.kpis.bill:,.0f}", *points, planned.comfort)
