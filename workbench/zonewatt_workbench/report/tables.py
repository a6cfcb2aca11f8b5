"""The KPI table, for the terminal and the report alike."""

from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table
from rich.text import Text

from zonewatt.kpis import Kpis

if TYPE_CHECKING:  # it brings in the whole simulation
    from zonewatt_workbench.runs.sweep import Sweep

MOST_LEVELS_LISTED = 8


def kpi_rows(kpis: list[Kpis], currency: str) -> list[list[str]]:
    """A label, then a cell for each run."""
    levels = list(kpis[0].comfort_index)[:MOST_LEVELS_LISTED]
    rows = [[f"Ic, priority {p} (K)", *(f"{k.comfort_index[p]:.4f}" for k in kpis)] for p in levels]
    rows += [
        [f"Power a zone, priority {p} (W)", *(f"{k.energy_rate_w[p]:,.0f}" for k in kpis)] for p in levels
    ]
    others = [
        ("Ic0, overall (K)", "comfort_overall", ".4f"),
        ("Ic by area (K)", "comfort_by_area", ".3f"),
        ("Ic, worst zone (K)", "comfort_worst_zone", ".3f"),
        ("Discomfort a zone (K h)", "discomfort_kh", ",.1f"),
        ("Energy (kWh)", "energy_kwh", ",.1f"),
        (f"Cost ({currency})" if currency else "Cost", "cost", ",.2f"),
        ("Peak (W)", "peak_w", ",.0f"),
        ("Steps", "steps", ","),
        ("Steps over the cap", "cap_exceeded_steps", ","),
        ("Worst step over the cap", "cap_overshoot", ".1%"),
        ("Steps trimmed", "trimmed_steps", ","),
        ("Power travel (kW)", "travel_kw", ",.1f"),
        ("Control time (s)", "control_s", ",.2f"),
    ]
    if any(k.bill != k.cost for k in kpis):
        others.insert(6, (f"Bill, with the demand charge{f' ({currency})' * bool(currency)}", "bill", ",.2f"))
    if any(k.starts_per_hour for k in kpis):
        others.insert(-1, ("Starts an hour, busiest unit", "starts_per_hour", ".1f"))
    if any(k.writes_per_hour for k in kpis):
        others.insert(-1, ("Writes an hour, busiest thermostat", "writes_per_hour", ".1f"))
    for label, key in (
        ("Outside limits, a zone (K h)", "limit_kh"),
        ("Heat outside the cap (kWh)", "uncapped_kwh"),
    ):
        others[5:5] = [(label, key, ",.1f")] * any(getattr(k, key) for k in kpis)
    cells = [[label, *(format(getattr(k, key), spec) for k in kpis)] for label, key, spec in others]
    return rows[: len(levels)] + cells[:4] + rows[len(levels) :] + cells[4:]


def sweep_rows(sweep: "Sweep") -> list[list[str]]:
    """Headings, then a row for each cap."""
    levels = list(sweep.reference.comfort_index)[:MOST_LEVELS_LISTED]
    rows = [["Cap (W)", *(f"Ic{level} (K)" for level in levels), "Steps over", "Peak (W)", "kWh", "Bill"]]
    for label, k in [
        *((f"{each.cap_w:,.0f}", each) for each in sweep.caps),
        ("thermostats", sweep.reference),
    ]:
        figures = f"{k.cap_exceeded_steps:,}", f"{k.peak_w:,.0f}", f"{k.energy_kwh:,.1f}", f"{k.bill:,.2f}"
        rows.append([label, *(f"{k.comfort_index[level]:.3f}" for level in levels), *figures])
    return rows


def print_table(headings: list[str], rows: list[list[str]], numeric: range | None = None) -> None:
    """To standard output, at its full width: a wrapped line is better than a number cut short."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for place, heading in enumerate(headings):
        table.add_column(Text(heading), justify="right" if place in (numeric or range(1, 99)) else "left")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=250)
    with console.capture() as drawn:
        console.print(table)
    for line in drawn.get().splitlines():
        print(line.rstrip())  # padding would wrap on a narrow terminal


def print_kpis(title: str, currency: str, runs: dict[str, Kpis]) -> None:
    print_table([title, *runs], kpi_rows(list(runs.values()), currency))
