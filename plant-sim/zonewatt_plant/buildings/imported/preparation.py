"""The model as it is run. Its building and its HVAC stay as they are; only these change:

- its design days, to the weather's, and its location with them;
- its run period and time step, to the run's and the site's control interval;
- its holidays and its daylight saving, which become the site's, so that the two calendars agree;
- its reports, to the meters that count against the cap.

A model whose units cycle is changed further, in `cycling_model`.
"""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from zonewatt.site import Site
from zonewatt_plant.buildings.energyplus.model import run_period
from zonewatt_plant.buildings.imported.sizing import Climate
from zonewatt_plant.buildings.imported.source import Source

#: What counts against a cap on the HVAC. Most models lack some of them.
HVAC_METERS = [f"{use}:Electricity" for use in ("Cooling", "Heating", "Fans", "Pumps", "HeatRejection")]
#: What the utility's meter sees: all that is used, less what is made on site. Electricity:Facility cannot
#: be read in a running model, since EnergyPlus answers that it lacks whichever meter it made first.
NET_METER = "ElectricityNet:Facility"
#: They are reported as well where the cap covers the building: all that is used, the import, and the net.
BUILDING_METERS = ["Electricity:Facility", "ElectricityPurchased:Facility", NET_METER]
_RUN = "Run"
_REPLACED = (
    "SizingPeriod:",
    "RunPeriod",
    "Site:Location",
    "Timestep",
    "Output",
    "UtilityCost:",
    "LifeCycleCost:",
)


def prepare(source: Source, site: Site, climate: Climate, first: date, last: date, *, report: bool) -> None:
    """With `report`, EnergyPlus writes the meters at each of its steps, and the sizes of units that cycle."""
    document = source.document
    per_hour = 3600 // site.control_interval_s
    _keep_sky(source)
    for each in source.objects(*(kind for kind in document.keys() if kind.startswith(_REPLACED))):  # noqa: SIM118
        document.removeidfobject(each)
    for name, fields in climate.design_days().items():
        document.add("SizingPeriod:DesignDay", name, **fields)
    document.add("Timestep", number_of_timesteps_per_hour=per_hour)
    document.add("RunPeriod", _RUN, **run_period(first, last))
    days = (first + timedelta(count) for count in range(min((last - first).days + 1, 365)))
    for day in (day for day in days if any(day in each for each in site.holidays)):
        special = {"start_date": f"{day:%m/%d}", "duration": 1, "special_day_type": "Holiday"}
        document.add("RunPeriodControl:SpecialDays", f"Holiday {day}", **special)
    if saving := _daylight_saving(site):
        document.add("RunPeriodControl:DaylightSavingTime", **saving)
    for control in source.objects("SimulationControl"):
        control.run_simulation_for_sizing_periods = "No"
        control.run_simulation_for_weather_file_run_periods = "Yes"
    _drop_adaptive_comfort(source)
    files = {field.name: "No" for field in document.describe("OutputControl:Files").fields}
    if report:
        files["output_csv"] = "Yes"
        files["output_mtr"] = "Yes"
        files["output_eio"] = "Yes" if any(map(site.cycles, site.zones)) else "No"
    document.add("OutputControl:Files", **files)
    meters = HVAC_METERS + BUILDING_METERS if site.cap_covers == "building" else HVAC_METERS
    for meter in meters if report else ():
        document.add("Output:Meter:MeterFileOnly", key_name=meter, reporting_frequency="Timestep")


def _keep_sky(source: Source) -> None:
    """A sky that is given for one of the model's run periods holds for ours. A design day's goes with the day."""
    periods = [each.name.upper() for each in source.objects("RunPeriod")]
    for sky in source.objects("WeatherProperty:SkyTemperature"):
        if periods and sky.name.upper() == periods[0]:
            sky.name = _RUN
        elif sky.name:
            source.document.removeidfobject(sky)


def _drop_adaptive_comfort(source: Source) -> None:
    """It is only a report, and EnergyPlus refuses it on weather with more than one record an hour."""
    for people in source.objects("People"):
        for field, value in list(people.data.items()):
            if field.startswith("thermal_comfort_model") and str(value).lower().startswith("adaptive"):
                setattr(people, field, "")


def _daylight_saving(site: Site) -> dict[str, str]:
    """Its first and last day in the year of the start, if the site's clock has any."""
    days = [date(site.start.year, 1, 1) + timedelta(days=count) for count in range(365)]
    offsets = [datetime.combine(day, time(12), ZoneInfo(site.timezone)).utcoffset() for day in days]
    standard = min(offset or timedelta() for offset in offsets)
    saving = [offset != standard for offset in offsets]
    starts = [day for place, day in enumerate(days) if saving[place] and not saving[place - 1]]
    ends = [days[place - 1] for place in range(365) if saving[place - 1] and not saving[place]]
    return {"start_date": f"{starts[0]:%m/%d}", "end_date": f"{ends[0]:%m/%d}"} if starts else {}
