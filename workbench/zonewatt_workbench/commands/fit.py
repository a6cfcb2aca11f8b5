"""`fit`: a room's model from its trend log."""

import json
import math
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import typer

from zonewatt.errors import InputError, did_you_mean
from zonewatt.site import Site, Zone, load_site
from zonewatt.site.schema import timezone_named
from zonewatt_workbench.commands.options import JsonOption
from zonewatt_workbench.runs.recording import writing_to


def _column(help_text: str) -> typer.models.OptionInfo:
    info: typer.models.OptionInfo = typer.Option(help=help_text, metavar="COLUMN")
    return info


def fit(
    log: Annotated[Path, typer.Argument(help="A CSV trend log of one room.")],
    temp: Annotated[str, _column("The room's temperature.")],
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
        Literal["C", "F", "K"], typer.Option(help="Of both temperatures.", case_sensitive=False)
    ] = "C",
    power_unit: Annotated[
        Literal["W", "kW", "kWh"] | None,
        typer.Option(
            help="kWh: since the row before, or a running total.", case_sensitive=False, show_default="W"
        ),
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
    zone: Annotated[str | None, typer.Option(help="The room's id, in --site and in a `zone` column.")] = None,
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
    """Fit a room's model to a trend log, for a zone to name as its `model`."""
    building = load_site(site, weather=weather) if site else None
    room = _zone_of(building, zone) if building else None
    if heating_power and mode not in (None, "both"):
        raise InputError(f"--heating-power is for a log of both, not of {mode}")
    mode, heating_cop = "both" if heating_power else mode, cop if heating_cop is None else heating_cop
    if building and room:
        mode, timezone = mode or room.mode or building.mode, timezone or building.timezone
        cooling, heating = building.sides
        cop = cooling.cop_of(room) if cop is None else cop
        heating_cop = heating.cop_of(room) if heating_cop is None else heating_cop
    elif weather:
        raise InputError("--weather needs --site")
    cop, heating_cop = _cop("--cop", cop), _cop("--heating-cop", heating_cop)
    if not math.isfinite(longest_gap_h + temp_shift_h):
        raise InputError("--longest-gap-h and --temp-shift-h must be finite")
    if mode is None:
        raise InputError("--mode is required: heating, cooling or both")
    if not outdoor and (solar or not building):
        raise InputError("--outdoor is required, unless all the weather comes from --site")
    clock = _clock(timezone)
    name = f"{zone if zone and building else log.stem}.model.yaml"
    model_file = out / name if out and (out.is_dir() or not out.suffix) else out or Path(name)
    if model_file.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--out: {model_file} should be a folder, or a file that ends in .yaml")

    from zonewatt_workbench.fit import results
    from zonewatt_workbench.fit.log import Layout, read_log
    from zonewatt_workbench.fit.verdict import judge

    layout = Layout(
        temp,
        power,
        outdoor,
        solar,
        time,
        zone,
        temp_unit,
        power_unit,
        clock,
        3600 * longest_gap_h,
        3600 * temp_shift_h,
        heating_power,
    )
    if mode != "both":
        cop = heating_cop = heating_cop if mode == "heating" else cop
    trend = read_log(log, layout, cop if mode == "heating" else -cop, heating_cop if mode == "both" else None)
    if building and room:
        from zonewatt_workbench.fit.surroundings import surrounded

        trend = surrounded(trend, layout, building, room)
    verdict = judge(log, trend)
    figures = results.figures_of(verdict)
    sentences, plot_file = results.sentences_of(figures, cop, heating_cop), model_file.with_suffix(".html")
    with writing_to(model_file.parent):
        plot_file.write_text(results.plot_page(verdict, log, sentences, clock), encoding="utf-8")
        if figures["supported"]:
            model_file.write_text(results.model_text(verdict.found.model, log, sentences), encoding="utf-8")
    if as_json:
        files = {"model_file": str(model_file) if figures["supported"] else None, "plot_file": str(plot_file)}
        print(json.dumps(figures | {"cop": cop} | files, indent=2))
    elif figures["supported"]:
        print(*sentences, f"Wrote {plot_file} and {model_file}; name that as the zone's `model`.", sep="\n")
    else:
        print(*sentences, f"Wrote {plot_file}, and no model.", sep="\n")


def _cop(flag: str, cop: float | None) -> float:
    if cop is not None and not 0.1 <= cop <= 20:
        raise InputError(f"{flag}: {cop:g} is not from 0.1 to 20")
    return cop or 1.0


def _zone_of(site: Site, zone_id: str | None) -> Zone:
    if zone_id is None:
        raise InputError("--site needs --zone, the id of the room that was logged")
    if zone_id not in site.index:
        raise InputError(f"--zone: {site.name} has no zone '{zone_id}'{did_you_mean(zone_id, site.index)}")
    return site.zone(zone_id)


def _clock(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(timezone_named(name)) if name else None
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from error
