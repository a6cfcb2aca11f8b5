"""The reports of runs, as HTML."""

from html import escape

from zonewatt.site import Site
from zonewatt_workbench.report import figures, story
from zonewatt_workbench.report.layout import drawn, page, paragraph, table
from zonewatt_workbench.report.month import Month
from zonewatt_workbench.report.series import Series
from zonewatt_workbench.report.tables import kpi_rows, sweep_rows
from zonewatt_workbench.runs.pareto import Point
from zonewatt_workbench.runs.recording import Run
from zonewatt_workbench.runs.sweep import IN_BAND_K, Sweep

_IC = "Ic is the mean distance outside the comfort band while a zone is occupied."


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
    site = first.site
    steps = first.kpis.steps
    partial = (
        f" The text and figures cover the last {len(first.times):,}." if len(first.times) < steps else ""
    )
    setting = paragraph(_setting(site, plant, steps) + partial)
    note = "Over occupied steps. A box holds the middle half, the dashed line is the mean, whiskers are extremes."
    spread = drawn("Discomfort", note, figures.spread(series))
    scores = _scores(runs, site.tariff.currency)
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
