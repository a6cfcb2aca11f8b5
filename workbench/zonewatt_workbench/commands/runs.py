"""`simulate`, `compare`, `sweep` and `pareto`: runs in one process."""

import json
import logging
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from zonewatt.errors import InputError
from zonewatt.kpis import theta_of
from zonewatt_workbench.commands.options import (
    JsonOption,
    OutOption,
    PlantOptions,
    SiteOptions,
    SolverOption,
    StrategyOption,
)
from zonewatt_workbench.runs.recording import Run, check_out, write_results, writing_to

if TYPE_CHECKING:
    from zonewatt_workbench.report.month import Month
    from zonewatt_workbench.simulation import Rig

log = logging.getLogger(__name__)

DaysOption = Annotated[float, typer.Option(help="How long to run.")]


@dataclass(frozen=True)
class RunOptions(PlantOptions):
    solver: SolverOption = "daqp"
    as_json: JsonOption = False
    learn_days: Annotated[int, typer.Option(help="Run this many days before the start, unscored.", min=0)] = 0

    def rig(self) -> "Rig":
        from zonewatt_workbench.simulation import Rig

        return Rig(self.plant, self.solver, self.noise(), learn_days=self.learn_days)


def _numbers(flag: str, text: str, most: float = 1e6) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = [0.0]
    if not all(1e-6 <= number <= most for number in numbers):
        raise InputError(
            f"{flag}: '{text}' should be positive numbers with commas between, such as 1,0.5,0.2"
        )
    return numbers


def present(
    runs: dict[str, Run],
    kpis_json: str,
    plant: str,
    as_json: bool,
    out: Path | None,
    month: "Month | None" = None,
) -> None:
    """Print the scores, and write the files that `--out` asks for."""
    from zonewatt_workbench.report.tables import print_kpis

    site = next(iter(runs.values())).site
    if as_json:
        print(kpis_json)
    else:
        if month:
            print(month.answer, *(f"  - {part}" for part in month.parts), month.basis, "", sep="\n")
        print_kpis(site.name, site.tariff.currency, {name: run.kpis for name, run in runs.items()})
    if out:
        from zonewatt_workbench.report.page import run_report

        write_results(out, kpis_json, run_report(runs, plant, month))


def simulate(
    source: SiteOptions,
    options: RunOptions,
    strategy: StrategyOption = None,
    days: DaysOption = 7,
    out: OutOption = None,
) -> None:
    """Run a site in one process, and score it."""
    site = source.load(strategy)
    from zonewatt_workbench.runs.batch import Job, progress_bar
    from zonewatt_workbench.simulation import steps_for

    job = Job(site, options.rig(), steps_for(site, days), out)
    with progress_bar(site.name, job.all_steps) as advance:
        run = job.run(lambda: advance(1))
    present({site.strategy: run}, run.kpis.model_dump_json(indent=2), options.plant, options.as_json, out)


def compare(
    source: SiteOptions,
    options: RunOptions,
    strategy: Annotated[
        list[str] | None, typer.Option(help="Run only these; repeat it, or use commas.", show_default="all")
    ] = None,
    days: DaysOption = 7,
    out: OutOption = None,
) -> None:
    """Say what a month would cost with zonewatt and without, and run every strategy side by side."""
    from zonewatt_plant.assembly import check_plant
    from zonewatt_workbench.report.month import tell_month
    from zonewatt_workbench.runs.batch import Job
    from zonewatt_workbench.runs.comparison import compare_strategies
    from zonewatt_workbench.simulation import (
        MOST_CENTRALIZED_ZONES,
        check_strategy,
        steps_for,
        strategies_for,
    )

    names = [name for each in strategy or () for name in each.split(",")]
    site = source.load()
    names = names or strategies_for(site)
    sites = {each.strategy: each for each in map(source.load, names)}
    for each in sites.values():
        check_strategy(each)
    if not strategy and "centralized" in sites and len(site.zones) > MOST_CENTRALIZED_ZONES:
        log.warning("centralized is left out: it takes at most %d zones", MOST_CENTRALIZED_ZONES)
        del sites["centralized"]
    rig = options.rig()
    steps = steps_for(site, days)
    check_plant(site, rig.plant, rig.noise)
    check_out(out)
    jobs = [Job(each, rig, steps, out and out / name) for name, each in sites.items()]
    has_reader = bool(out) or not options.as_json
    compared = compare_strategies(site, jobs, splits=has_reader and not strategy)
    runs = compared.runs
    month = tell_month(site, compared.total, compared.split) if compared.total else None
    kpis_json = json.dumps({name: run.kpis.model_dump() for name, run in runs.items()}, indent=2)
    present(runs, kpis_json, options.plant, options.as_json, out, month)


def sweep(
    source: SiteOptions,
    options: RunOptions,
    strategy: StrategyOption = None,
    days: DaysOption = 7,
    caps_w: Annotated[
        str | None,
        typer.Option(help="The caps to try, with commas.", show_default="up to the thermostats' peak"),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for sweep.json and report.html.")] = None,
) -> None:
    """Find the lowest cap that keeps each priority in band, and what it saves."""
    from zonewatt_plant.assembly import check_plant
    from zonewatt_workbench.report.page import sweep_report
    from zonewatt_workbench.report.tables import print_table, sweep_rows
    from zonewatt_workbench.runs.sweep import AMPLE_CAP_W, sweep_caps
    from zonewatt_workbench.simulation import check_strategy, steps_for

    if source.cap_w is not None:
        raise InputError("--cap-w is what a sweep varies; name the caps to try with --caps-w")
    site = source.load(strategy)
    rig = options.rig()
    check_strategy(site)
    check_plant(site, rig.plant, rig.noise)
    check_out(out)
    steps = steps_for(site, days)
    found = sweep_caps(site, rig, steps, _numbers("--caps-w", caps_w, AMPLE_CAP_W) if caps_w else None)
    if options.as_json:
        print(found.model_dump_json(indent=2))
    else:
        headings, *rows = sweep_rows(found)
        print_table(headings, rows, range(len(headings)))
        print(f"\n{found.summary}")
    if out:
        with writing_to(out):
            (out / "sweep.json").write_text(found.model_dump_json(indent=2) + "\n")
            (out / "report.html").write_text(sweep_report(site, found, rig.plant, steps), encoding="utf-8")


def pareto(
    source: SiteOptions,
    options: RunOptions,
    strategy: StrategyOption = None,
    days: DaysOption = 3,
    alpha: Annotated[str, typer.Option(help="The values of alpha.")] = "0.01,0.03,0.1,0.3,1,10,100",
    theta: Annotated[
        str | None, typer.Option(help="Each priority's weight under centralized.", show_default="1,0.1,0.01")
    ] = None,
    loose_cap_w: Annotated[
        float | None, typer.Option(min=0, max=1e12, help="--cap-w is the tight one.", show_default="no cap")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for pareto.json and report.html.")] = None,
) -> None:
    """Trace comfort against energy over alpha, for each priority and scheme, under a loose and a tight cap."""
    from zonewatt_plant.assembly import check_plant
    from zonewatt_workbench.report.page import pareto_report
    from zonewatt_workbench.report.tables import print_table
    from zonewatt_workbench.runs.pareto import fronts
    from zonewatt_workbench.simulation import steps_for

    site = source.load(strategy)
    if site.peak_shaving and site.highest_cap_w is None:
        raise InputError("pareto holds fixed caps, and the site has none; give the tight one with --cap-w")
    levels = theta_of(site)
    weights = _numbers("--theta", theta) if theta else list(levels.values())
    if len(weights) != len(levels):
        raise InputError(f"--theta: give one weight for each of the site's {len(levels)} priorities")
    check_plant(site, options.plant, options.noise())
    check_out(out)
    loose_w = sum(map(site.max_power_of, site.zones)) if loose_cap_w is None else loose_cap_w
    sites = {"loose": source.load(strategy, cap_w=loose_w), "tight": site}
    rig = replace(options.rig(), theta=dict(zip(levels, weights, strict=True)))
    steps = steps_for(site, days)
    points = fronts(sites, sorted(_numbers("--alpha", alpha)), rig, steps)
    points_json = json.dumps([asdict(point) for point in points], indent=2)
    if options.as_json:
        print(points_json)
    else:
        headings = ["cap", "strategy", "alpha", *(f"priority {level}: K, kWh" for level in levels)]
        rows: dict[tuple[str, ...], list[str]] = {}
        for point in points:
            cells = rows.setdefault((point.cap, point.strategy, f"{point.alpha:g}"), [])
            cells.append(f"{point.comfort_index:.3f} {point.energy_kwh:8.1f}")
        print_table(headings, [[*case, *cells] for case, cells in rows.items()], range(2, len(headings)))
    if out:
        with writing_to(out):
            (out / "pareto.json").write_text(points_json + "\n")
            (out / "report.html").write_text(pareto_report(sites, points, rig.plant, steps), encoding="utf-8")
