"""`peaks`: a building's monthly peaks, from its utility's interval data alone."""

import logging
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal, TypeVar
from zoneinfo import ZoneInfo

import typer

from zonewatt.errors import InputError
from zonewatt.reading.choices import DateOrder, DecimalMark, Keys, Stamping
from zonewatt.reading.files import replace_file
from zonewatt.reading.meters.export import read_meter_export
from zonewatt.site.meter_file import meter_unit
from zonewatt.site.schema import Tariff, timezone_named
from zonewatt.site.timed_file import clock_named
from zonewatt_workbench.peaks.tariff import read_tariff

T = TypeVar("T")
_IN_DOUBT = "Only where the export leaves a doubt"
_OUTDOOR_IN_DOUBT = "Only where the outdoor file leaves a doubt"
_ADVICE = "add {} to the command"
_HIGHEST_CHARGE = 1e12


def _option(help_text: str, metavar: str | None = None, panel: str = _IN_DOUBT) -> typer.models.OptionInfo:
    info: typer.models.OptionInfo = typer.Option(
        help=help_text, metavar=metavar, rich_help_panel=panel, case_sensitive=False
    )
    return info


def _checked(flag: str, check: Callable[[str], T], text: str) -> T:
    try:
        return check(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from error


def _as_flags(keys: Mapping[str, object], prefix: str = "") -> str:
    flags: list[str] = []
    for name, value in keys.items():
        texts = (
            [f"{heading}={label}" for heading, label in value.items()]
            if isinstance(value, dict)
            else [str(value)]
        )
        flags += (f"--{prefix}{name.replace('_', '-')} {shlex.quote(text)}" for text in texts)
    return " ".join(flags)


@dataclass(frozen=True)
class MeterOptions:
    column: Annotated[str | None, _option("The column of imported energy or power.", "HEADING")] = None
    time: Annotated[str | None, _option("The column of times.", "HEADING")] = None
    where: Annotated[list[str] | None, _option("Only these rows, such as one meter's.", "HEADING=VALUE")] = (
        None
    )
    unit: Annotated[str | None, _option("kWh or Wh in each interval, or its mean kW or W.", "UNIT")] = None
    clock: Annotated[str | None, _option("The file's own, such as UTC or UTC-5.", "CLOCK")] = None
    stamps: Annotated[Stamping | None, _option("Whether a time starts its interval or ends it.")] = None
    date_order: Annotated[DateOrder | None, _option("Of a date such as 01/02/2026.")] = None
    decimal: Annotated[DecimalMark | None, _option("The decimal mark, in a number such as 1,234.")] = None
    counted_from: Annotated[
        datetime | None,
        typer.Option(
            help="The day on which a count of seconds is 0.",
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            rich_help_panel=_IN_DOUBT,
        ),
    ] = None

    def for_reader(self) -> Keys:
        if wrong := [each for each in self.where or () if "=" not in each]:
            raise InputError(f"--where: '{wrong[0]}' should be such as Meter=12345")
        return Keys(
            column=self.column,
            time=self.time,
            unit=_checked("--unit", meter_unit, self.unit) if self.unit else None,
            clock=_checked("--clock", clock_named, self.clock) if self.clock else None,
            stamps=self.stamps,
            date_order=self.date_order,
            decimal=self.decimal,
            counted_from=self.counted_from.date() if self.counted_from else None,
            where=dict(each.split("=", 1) for each in self.where or ()),
            spell=_as_flags,
            advice=_ADVICE,
        )


@dataclass(frozen=True)
class OutdoorOptions:
    outdoor_column: Annotated[
        str | None, _option("The column of temperatures.", "HEADING", _OUTDOOR_IN_DOUBT)
    ] = None
    outdoor_unit: Annotated[
        Literal["C", "F", "K"] | None, _option("Their unit.", None, _OUTDOOR_IN_DOUBT)
    ] = None
    outdoor_clock: Annotated[str | None, _option("As --clock.", "CLOCK", _OUTDOOR_IN_DOUBT)] = None
    outdoor_date_order: Annotated[DateOrder | None, _option("As --date-order.", None, _OUTDOOR_IN_DOUBT)] = (
        None
    )
    outdoor_decimal: Annotated[DecimalMark | None, _option("As --decimal.", None, _OUTDOOR_IN_DOUBT)] = None

    def for_reader(self) -> Keys:
        return Keys(
            column=self.outdoor_column,
            unit=self.outdoor_unit,
            clock=_checked("--outdoor-clock", clock_named, self.outdoor_clock)
            if self.outdoor_clock
            else None,
            stamps="start",  # a temperature is for its moment
            date_order=self.outdoor_date_order,
            decimal=self.outdoor_decimal,
            spell=lambda keys: _as_flags(keys, "outdoor-"),
            advice=_ADVICE,
        )


def peaks(
    meter_export: Annotated[
        Path, typer.Argument(help="The utility's interval data: CSV, .xlsx, NEM12 or Green Button XML.")
    ],
    timezone: Annotated[str, typer.Option(help="The building's, such as Europe/Oslo.", metavar="ZONE")],
    meter_options: MeterOptions,
    outdoor_options: OutdoorOptions,
    out: Annotated[Path | None, typer.Option(help="A folder for report.html and peaks.csv.")] = None,
    demand_charge: Annotated[
        float | None, typer.Option(help="The price of each kW of a month's peak.", metavar="PRICE")
    ] = None,
    tariff: Annotated[
        Path | None, typer.Option(help="In its place: a site file, or a YAML file of its `tariff` alone.")
    ] = None,
    outdoor: Annotated[
        Path | None, typer.Option(help="Outdoor temperatures for the same days: CSV, .xlsx or EPW.")
    ] = None,
) -> None:
    """Find the monthly peaks in a meter's export, what they cost, and how much of each follows the weather."""
    clock = ZoneInfo(_checked("--timezone", timezone_named, timezone))
    rates = _tariff(demand_charge, tariff)
    if outdoor is None and outdoor_options != OutdoorOptions():
        raise InputError("the options that begin with --outdoor- need --outdoor")
    for name in ("peaks.csv", "report.html") if out else ():
        if out and (out / name).resolve() in [each.resolve() for each in (meter_export, outdoor) if each]:
            raise InputError(f"--out: it would write over {out / name}, which is read; choose another folder")
    with _warnings() as warnings:
        export = read_meter_export(meter_export, clock, meter_options.for_reader())

        from zonewatt_workbench.peaks.months import as_csv, month_peaks
        from zonewatt_workbench.peaks.outdoor import read_outdoor
        from zonewatt_workbench.peaks.story import CAVEAT, Story
        from zonewatt_workbench.peaks.windows import windows_of
        from zonewatt_workbench.report.peaks import peaks_report
        from zonewatt_workbench.report.tables import print_table

        read = export.described()
        windows = windows_of(export, rates.demand_window_s)
        temp_c = None
        if outdoor:
            middles_s = windows.starts_s + windows.window_s / 2
            weather = read_outdoor(outdoor, middles_s, clock, outdoor_options.for_reader())
            temp_c = weather.temp_c
            read.append(weather.understood)
    story = Story(month_peaks(windows, rates, temp_c), rates, has_outdoor=temp_c is not None)
    if out:
        report = peaks_report(meter_export.name, story, windows, temp_c, read, warnings)
        _write(out, {"peaks.csv": as_csv(story.months), "report.html": report})
    print(f"Read {read[0]}", *read[1:], sep="\n  ", end="\n\n")
    headings, *rows = story.rows()
    print_table(headings, rows)
    print(*story.notes(), "", *story.sentences(), "", CAVEAT, sep="\n")
    print(
        f"Wrote {out / 'report.html'} and {out / 'peaks.csv'}."
        if out
        else "For a report with plots, give --out."
    )


def _tariff(demand_charge: float | None, file: Path | None) -> Tariff:
    if demand_charge is None:
        return read_tariff(file) if file else Tariff()
    if file:
        raise InputError("give either --demand-charge or --tariff, and not both")
    if not 0 <= demand_charge <= _HIGHEST_CHARGE:
        raise InputError(f"--demand-charge: {demand_charge:g} is not a price of 0 or more")
    return Tariff(demand_charge=demand_charge)


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """Those that are logged meanwhile. The report repeats them, since it is passed on without the terminal."""
    texts: list[str] = []

    class WarningCollector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            texts.append(record.getMessage())

    collector = WarningCollector(logging.WARNING)
    logging.getLogger().addHandler(collector)
    try:
        yield texts
    finally:
        logging.getLogger().removeHandler(collector)


def _write(folder: Path, texts: dict[str, str]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            replace_file(folder / name, text.encode(errors="replace"), durable=False)
    except OSError as error:
        raise InputError(f"--out: {folder}: {error.strerror}") from error
