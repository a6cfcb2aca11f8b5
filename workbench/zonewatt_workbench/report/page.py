"""The report as HTML. Plotly's script is inside the page, so that it opens offline."""

from html import escape
from pathlib import Path

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from zonewatt.site import Site
from zonewatt_workbench.report import figures, story
from zonewatt_workbench.report.month import Month
from zonewatt_workbench.report.series import Series
from zonewatt_workbench.report.tables import kpi_rows, sweep_rows
from zonewatt_workbench.runs.pareto import Point
from zonewatt_workbench.runs.recording import Run
from zonewatt_workbench.runs.sweep import IN_BAND_K, Sweep

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b2430; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h1, li { overflow-wrap: anywhere } h1 { margin-bottom: 0 } h2 { margin-top: 2.5rem } h3 { margin-bottom: 0 }
.lead { font-size: 1.15rem } .note { color: #556070; margin-top: .2rem }
.wide { overflow-x: auto } table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .5rem; text-align: right; border-bottom: 1px solid #e1e5ea; white-space: nowrap }
th:first-child { text-align: left; padding-left: 0 } tbody th { font-weight: normal }
#unit { float: right; margin: .5rem 0 0 1rem; padding: 0; border: 0 }
#unit label { padding: .5rem .2rem; cursor: pointer }
"""
_UNIT = (
    '<fieldset id="unit" aria-label="Unit of temperature">'
    '<label><input type="radio" name="unit" value="°C" checked>°C</label> '
    '<label><input type="radio" name="unit" value="°F">°F</label></fieldset>'
)
_IC = "Ic is the mean distance outside the comfort band while a zone is occupied."


def page(title: str, parts: list[str], script: str | None = None, *, has_temperatures: bool = True) -> str:
    """Many pages in one folder may share Plotly's `script`, by its file's name."""
    plotly = f'<script src="{script}"></script>' if script else f"<script>{get_plotlyjs()}</script>"
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8"><link rel="icon" href="data:,">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>{plotly}"
    )
    heading = f"<h1>{escape(title)}</h1>"
    if not has_temperatures:
        return "\n".join([head, heading, *parts, "</html>"])
    units = f'<script type="module">{Path(__file__).with_name("units.js").read_text("utf-8")}</script>'
    return "\n".join([head, _UNIT, heading, *parts, units, "</html>"])


def paragraph(text: str, kind: str = "note") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def drawn(heading: str, note: str, figure: go.Figure, level: int = 2) -> str:
    plot = figure.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False})
    return f"<h{level}>{escape(heading)}</h{level}>{paragraph(note)}{plot}"


def _setting(site: Site, plant: str, steps: int) -> str:
    building = "EnergyPlus" if plant == "energyplus" else "the RC building"
    if site.building:
        building = f"EnergyPlus's simulation of {site.building.model.name}"
    weather = site.weather.name if site.weather else "the built-in week"
    guard = "" if site.guard else " The guard was off."
    mode = "heating and cooling" if site.mode == "both" else site.mode
    run = f"{len(site.zones)} zones, {mode}, {steps:,} steps on {building}, with {weather} as weather."
    return f"{run}{guard}{_metering(site)}"


def _metering(site: Site) -> str:
    if site.cap_covers == "building":
        return (
            " The cap, the peak and the bill are on the whole building's meter."
            " Energy is the zones' own, and their part of the meter is an estimate."
        )
    if not site.is_metered:
        return ""
    basis = "" if any(map(site.cycles, site.zones)) else ", by floor area"
    return f" Power is the meter's; a zone's part of it is an estimate{basis}."


def table(headings: list[str], rows: list[list[str]]) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in headings)
    body = "".join(
        f"<tr><th>{escape(label)}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
        for label, *cells in rows
    )
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</table></div>'


def _scores(runs: dict[str, Run], currency: str) -> str:
    note = paragraph(f"{_IC} Ic0 weighs each priority's square ten times the next one's.")
    return (
        f"<h2>Scores</h2>{note}{table(['', *runs], kpi_rows([run.kpis for run in runs.values()], currency))}"
    )


def _power_note(series: Series) -> str:
    site = series.site
    under = " under the cap" if series.has_cap else ""
    held = "cap" if series.has_cap else "peak"
    if site.cap_covers == "building":
        note = (
            "The other loads and the zones, stacked, with the price below. "
            f"The {held} is on the meter, which counts only import."
        )
    elif site.is_metered:
        note = f"The meter's mean over each step{under}, with the price below."
    else:
        note = f"Stacked by priority{under}, with the price below."
    if series.windows.span_s > site.step_s:
        note += f" One step may stand above the {held}, which is on the mean over each {site.window_s // 60} minutes."
    if series.has_target:
        note += " The peak target is no cap: it gives way where holding it does not pay."
    return note


def _over_time(series: Series, level: int) -> list[str]:
    worst = "The least comfortable zone of each priority."
    return [
        drawn("Temperatures", worst, figures.temperatures(series), level),
        drawn("Power", _power_note(series), figures.power(series), level),
    ]


def _opening(month: Month | None, ranking: str) -> list[str]:
    if month is None:
        return [paragraph(ranking, "lead")]
    items = "".join(f'<li class="story">{escape(part)}</li>' for part in month.parts)
    parts = f"<ul>{items}</ul>" if items else ""
    return [paragraph(month.answer, "lead"), parts, paragraph(month.basis), paragraph(ranking, "story")]


def run_report(runs: dict[str, Run], plant: str, month: Month | None = None) -> str:
    """`runs` are of one site, by strategy."""
    series = {name: Series(run) for name, run in runs.items()}
    name, first = next(iter(series.items()))
    site, steps = first.site, first.kpis.steps
    partial = (
        f" The text and figures cover the last {len(first.times):,}." if len(first.times) < steps else ""
    )
    setting = paragraph(_setting(site, plant, steps) + partial)
    note = "Over occupied steps. A box holds the middle half, the dashed line is the mean, whiskers are extremes."
    spread, scores = drawn("Discomfort", note, figures.spread(series)), _scores(runs, site.tariff.currency)
    if len(runs) == 1:
        parts = [paragraph(story.tell(first), "lead"), setting, *_over_time(first, 2), spread, scores]
        return page(f"{site.name} under {name}", parts)
    parts = [*_opening(month, story.rank(series)), setting, scores, spread]
    for name, each in series.items():
        parts += [f"<h2>{name}</h2>", paragraph(story.tell(each), "story"), *_over_time(each, 3)]
    return page(f"{site.name}: strategies compared", parts)


def sweep_report(site: Site, sweep: Sweep, plant: str, steps: int) -> str:
    note = f"{_IC} A large mark is the lowest cap that is held with it at most {IN_BAND_K} K above the thermostats'."
    plot = drawn("Discomfort and the bill", note, figures.against_the_cap(sweep, site.tariff.currency))
    headings, *rows = sweep_rows(sweep)
    parts = [
        paragraph(sweep.summary, "lead"),
        paragraph(_setting(site, plant, steps)),
        plot,
        table(headings, rows),
    ]
    return page(f"{site.name}: which cap?", parts)


def pareto_report(sites: dict[str, Site], points: list[Point], plant: str, steps: int) -> str:
    site = next(iter(sites.values()))
    lead = (
        "Each line is a scheme, and each mark a value of alpha, the weight of comfort against energy. "
        f"Nearer the origin is better. {_IC}"
    )
    parts = [paragraph(lead, "lead"), paragraph(_setting(site, plant, steps))]
    for cap, capped in sites.items():
        note = "No cap." if capped.highest_cap_w is None else f"At most {capped.highest_cap_w:,.0f} W."
        parts.append(
            drawn(f"A {cap} cap", note, figures.fronts([each for each in points if each.cap == cap]))
        )
    return page(f"{site.name}: comfort against energy", parts)
