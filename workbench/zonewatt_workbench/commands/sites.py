"""`init` and `check`: making a site file, and trying one."""

import logging
from calendar import month_abbr
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from zonewatt.errors import InputError
from zonewatt.site import BUILT_IN, Site
from zonewatt.site.demand_charges import DemandCharge
from zonewatt.site.doubts import doubts_of
from zonewatt.site.fields import NO_CAP_W
from zonewatt.site.fitted import FittedModel
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_workbench.commands.gateway import print_survey
from zonewatt_workbench.commands.new_file import new_file, write_new
from zonewatt_workbench.commands.options import BrokerOptions, SiteOptions

log = logging.getLogger(__name__)

TEMPLATE = Path(__file__).with_name("template.yaml")


def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("site.yaml"),
    built_in: Annotated[str | None, typer.Option("--from", help="Copy a built-in site instead.")] = None,
) -> None:
    """Write a site file to start from."""
    if built_in is not None and built_in not in BUILT_IN:
        raise InputError(f"--from: '{built_in}' is not a built-in site ({', '.join(BUILT_IN)})")
    file = new_file(file)
    write_new(file, (BUILT_IN[built_in] if built_in else TEMPLATE).read_bytes())
    print(f"Wrote {file}. Edit it, then try `zonewatt check {file}` and `zonewatt simulate {file}`.")


def _cap_of(site: Site) -> str:
    caps_w = sorted({period.cap_w for period in site.cap_w if period.cap_w < NO_CAP_W})
    rated = f"{sum(map(site.max_power_of, site.zones)):,.0f} W"
    if not caps_w:
        return "none" if site.is_metered else f"none; the zones can draw {rated}"
    span = " to ".join(f"{cap_w:,.0f}" for cap_w in sorted({caps_w[0], caps_w[-1]}))
    where = "held on the meter" if site.is_metered else f"of the {rated} that the zones can draw"
    return f"{span} W, {where}"


def _billed(charge: DemandCharge) -> str:
    price = "a sum by steps" if charge.price is None else f"{charge.price:g} a kW"
    peak = "highest demand window" if charge.peaks == 1 else f"{charge.peaks} highest daily peaks, averaged"
    terms = [f"{price} on each month's {peak}"]
    if charge.periods:
        terms.append("within its hours")
    if len(charge.months) < 12:
        terms.append(f"in {' '.join(month_abbr[month] for month in charge.months)}")
    if charge.floor_w:
        terms.append(f"at least {charge.floor_w:,.0f} W")
    if charge.ratchet:
        terms.append(
            f"at least {charge.ratchet.share:.0%} of the last {charge.ratchet.months} months' highest"
        )
    return ", ".join(terms)


def check(
    source: SiteOptions,
    bus: BrokerOptions,
    points: Annotated[
        bool, typer.Option("--points", help="Also read each of the gateway's points once.")
    ] = False,
    wait_s: Annotated[
        float, typer.Option(min=0, max=86_400, help="How long --points waits for sensors.")
    ] = 10,
) -> None:
    """Check a site file and its weather, and say what they hold."""
    site = source.load()
    wiring = Wiring.of(site) if site.gateway or points else None
    from zonewatt_plant.assembly import check_plant
    from zonewatt_plant.buildings.recorded_loads import RecordedLoads
    from zonewatt_plant.weather.series import Weather

    weather = Weather(site)
    outdoor_c = weather.over(0, site.steps_in(7))[:, 0]
    if site.building:
        check_plant(site)
    other_loads = RecordedLoads(site) if site.simulation.other_loads else None
    levels = sorted(Counter(zone.priority for zone in site.zones).items())
    print(
        f"{site.name} is a valid site: {site.mode}, {site.strategy}, in {site.timezone}.\n"
        f"  Zones    {len(site.zones)}: {', '.join(f'{count} at priority {level}' for level, count in levels)}\n"
        f"  Cap      {_cap_of(site)}\n"
        f"  Weather  {weather.name}: "
        f"{outdoor_c.min():.1f} to {outdoor_c.max():.1f} °C in the week from {site.start}"
    )
    if site.tariff.charges:
        print("  Billed  ", "\n           ".join(map(_billed, site.tariff.charges.values())))
    if site.peak_shaving and site.tariff.charges:
        print("  Peak     shaved: zonewatt holds the demand to the target that pays best")
    if site.has_demand_window:
        held = "peak" if site.highest_cap_w is None else "cap"
        covered = "the whole building" if site.cap_covers == "building" else "heating and cooling"
        print(
            f"  Window   the {held} is on {covered}, as a mean over each {site.window_s // 60} minutes of the clock"
        )
    if cycling := sum(map(site.cycles, site.zones)):
        print(f"  Cycling  {cycling} of the zones have a unit that switches on and off under its thermostat")
    if site.building:
        print(f"  Model    {site.building.model.name}, with its own HVAC")
    if series := site.tariff.prices:
        start, end = map(site.local, series.span)
        print(
            f"  Prices   {series.path}: {min(series.prices):g} to {max(series.prices):g} a kWh, "
            f"from {start:%F %R} to {end:%F %R}\n           {len(series.prices):,} of them: {series.understood}",
            *series.examples,
            sep="\n           ",
        )
    if other_loads:
        first, *rest = other_loads.export.described()
        served = f"its {other_loads.day_for(site.start):%A %F} serves for {site.start:%A %F}"
        print(f"  Loads    {first}", *rest, served, sep="\n           ")
    if fitted := sum(isinstance(zone.model, FittedModel) for zone in site.zones):
        print(f"  Models   fitted for {fitted} of the zones")
    if site.circuits:
        print(
            f"  Circuits {', '.join(f'{name} {each.cap_w:,.0f} W' for name, each in site.circuits.items())}"
        )
    if site.feeds:
        print(f"  Feeds    {', '.join(name for name, section in site.feeds if section)}")
    if wiring:
        print(
            f"  Points   {len(wiring.sensors)} to read and {len(wiring.outputs)} to write, through the gateway"
        )
    for doubt in doubts_of(site):
        log.warning("%s", doubt)
    if points:
        print_survey(site, bus, wait_s)
