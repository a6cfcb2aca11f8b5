"""`fit`: a room's model from its trend log."""

import json
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal
from zoneinfo import ZoneInfo

import typer

from zonewatt.errors import InputError, did_you_mean
from zonewatt.reading.sheets import Sheet, read_sheet
from zonewatt.reading.units import POWERS, unit_named
from zonewatt.site import BUILT_IN, Site, Zone, load_site
from zonewatt.site.fields import MAX_POWER_W
from zonewatt.site.load import site_path
from zonewatt.site.schema import timezone_named
from zonewatt_workbench.commands.options import JsonOption

if TYPE_CHECKING:
    from zonewatt_workbench.fit.fitting import Fitting


def _column(help_text: str) -> typer.models.OptionInfo:
    info: typer.models.OptionInfo = typer.Option(help=help_text, metavar="COLUMN")
    return info


def fit(
    log: Annotated[Path, typer.Argument(help="A trend log, as CSV or .xlsx.")],
    temp: Annotated[str, _column("The room's temperature; {zone} stands for each room's id.")],
    power: Annotated[str, _column("Its heating or cooling power. Heat is this times the COP.")],
    outdoor: Annotated[str | None, _column("The outdoor temperature; else the weather of --site.")] = None,
    heating_power: Annotated[str | None, _column("Its heating power, where --power is its cooling.")] = None,
    solar: Annotated[str | None, _column("The sun on level ground, in W/m².")] = None,
    time: Annotated[str | None, _column("Dates and times, or seconds; found if left out.")] = None,
    mode: Annotated[
        Literal["heating", "cooling", "both"] | None,
        typer.Option(help="Else that of --site.", case_sensitive=False),
    ] = None,
    temp_unit: Annotated[
        Literal["C", "F", "K"] | None,
        typer.Option(help="Of both temperatures.", case_sensitive=False, show_default="the file's, or C"),
    ] = None,
    power_unit: Annotated[
        str | None, typer.Option(help="Such as kW, kWh, Btu/h, % or min.", show_default="the file's, or W")
    ] = None,
    rating_w: Annotated[
        float | None,
        typer.Option(help="Full power, for a log of percent or run time.", show_default="the zone's"),
    ] = None,
    cop: Annotated[
        float | None,
        typer.Option(help="Heat for each unit of logged power.", show_default="the zone's, or 1"),
    ] = None,
    heating_cop: Annotated[
        float | None, typer.Option(help="The same for heating, if it differs.", show_default=False)
    ] = None,
    site: Annotated[
        str | None, typer.Option(help="A site file: gives occupancy and the sun's place.")
    ] = None,
    zone: Annotated[
        str | None,
        typer.Option(help="The room's id, in --site and in a `zone` column.", show_default="all of --site"),
    ] = None,
    weather: Annotated[Path | None, typer.Option(help="An EPW file, in place of the site's.")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="Of times that have no offset; else the site's.")
    ] = None,
    longest_gap_h: Annotated[float, typer.Option(help="Gaps up to this long are bridged.", min=0.25)] = 2.0,
    temp_shift_h: Annotated[
        float, typer.Option(help="Move the temperatures later by this.", min=-24, max=24)
    ] = 0.0,
    out: Annotated[
        Path | None,
        typer.Option(help="The model file; the plot goes beside it.", show_default="LOG.model.yaml"),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a room's model to a trend log, for a zone to name as its `model`; or with --site, every room's."""
    building = load_site(site, weather=weather) if site else None
    room = _zone_of(building, zone) if building and zone else None
    if heating_power and mode not in (None, "both"):
        raise InputError(f"--heating-power is for a log of both, not of {mode}")
    if weather and not building:
        raise InputError("--weather needs --site")
    if not math.isfinite(longest_gap_h + temp_shift_h):
        raise InputError("--longest-gap-h and --temp-shift-h must be finite")
    if rating_w is not None and not 0 < rating_w <= MAX_POWER_W:
        raise InputError(f"--rating-w: {rating_w:g} is not a power above 0")
    if not (mode or heating_power or building):
        raise InputError("--mode is required: heating, cooling or both")
    if not outdoor and (solar or not building):
        raise InputError("--outdoor is required, unless all the weather comes from --site")
    if power_unit and ((known := unit_named(power_unit)) is None or known.kind not in POWERS):
        raise InputError(f"--power-unit: '{power_unit}' should be such as W, kW, Btu/h, kWh, J, % or min")
    cops = (_cop("--cop", cop), _cop("--heating-cop", heating_cop))
    clock = _clock(timezone or (building.timezone if building else None))

    from zonewatt_workbench.fit.fitting import Fitting
    from zonewatt_workbench.fit.sources import Layout

    layout = Layout(
        *(temp, power, outdoor, solar, time, zone, temp_unit, power_unit, clock),
        longest_gap_s=3600 * longest_gap_h,
        temp_shift_s=3600 * temp_shift_h,
        heating_power=heating_power,
        rating_w=rating_w,
        heating_rating_w=rating_w,
        year=building.start.year if building else None,
    )
    fitting = Fitting(layout, "both" if heating_power else mode, *cops, building)
    name = f"{zone if room else log.stem}.model.yaml"
    model_file = out / name if out and (out.is_dir() or not out.suffix) else out or Path(name)
    if model_file.suffix.lower() not in (".yaml", ".yml") or (building and not room and model_file == out):
        raise InputError(f"--out: {model_file} should be a folder, or for one room a file that ends in .yaml")
    sheet = read_sheet(log, [*layout.names, *filter(None, [time])], timed=True)
    if building and not room:
        return _fit_all(fitting, sheet, model_file.parent, site_path(str(site)), as_json)
    figures = fitting.room(sheet, room, model_file)
    sentences = figures.pop("sentences")
    files = figures["plot_file"]
    if as_json:
        print(json.dumps(figures, indent=2))
    elif figures["supported"]:
        print(*sentences, f"Wrote {files} and {model_file}; name that as the zone's `model`.", sep="\n")
    else:
        print(*sentences, f"Wrote {files}, and no model.", sep="\n")
    return None


def _fit_all(fitting: "Fitting", sheet: Sheet, folder: Path, site_file: Path, as_json: bool) -> None:
    from zonewatt_workbench.fit.results import building_rows
    from zonewatt_workbench.report.tables import print_table
    from zonewatt_workbench.runs.batch import progress_bar

    assert fitting.site is not None
    rooms = {}
    with progress_bar("fit", len(fitting.site.zones)) as advance:
        for zone_id, figures in fitting.building(sheet, folder):
            rooms[zone_id] = {key: each for key, each in figures.items() if key != "sentences"}
            advance(1)
    if not (read := [each["understood"] for each in rooms.values() if "understood" in each]):
        raise InputError(next(iter(rooms.values()))["error"])
    if as_json:
        print(json.dumps({"zones": rooms}, indent=2))
        return
    print(read[0], end="\n\n")
    headings, *rows = building_rows(rooms)
    print_table(headings, rows, range(1, len(headings) - 1))
    models = {zone_id: each["model_file"] for zone_id, each in rooms.items() if each["supported"]}
    print(
        f"\nWrote {len(models)} model(s) and {len(read)} plot(s) {'here' if folder == Path() else f'in {folder}'}.",
        f"Add to the zones in {site_file.name}:" * bool(models),
    )
    beside = Path() if site_file in BUILT_IN.values() else site_file.parent
    for zone_id, file in models.items():
        print(f"  - {{id: {zone_id}, model: {json.dumps(Path(os.path.relpath(file, beside)).as_posix())}}}")


def _cop(flag: str, cop: float | None) -> float | None:
    if cop is not None and not 0.1 <= cop <= 20:
        raise InputError(f"{flag}: {cop:g} is not from 0.1 to 20")
    return cop


def _zone_of(site: Site, zone_id: str) -> Zone:
    if zone_id not in site.index:
        raise InputError(f"--zone: {site.name} has no zone '{zone_id}'{did_you_mean(zone_id, site.index)}")
    return site.zone(zone_id)


def _clock(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(timezone_named(name)) if name else None
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from error
