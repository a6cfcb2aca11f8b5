"""Small models of the kinds that users bring, through `import` and the real EnergyPlus."""

import re
from pathlib import Path

import pytest

from tests.support.models import (
    baseboard,
    equipped,
    heated_hut,
    hut,
    model_text,
    needs_energyplus,
    thermostat,
)
from tests.support.processes import run_zonewatt
from zonewatt.errors import InputError
from zonewatt.site import load_site
from zonewatt_plant.buildings.imported.source import Source
from zonewatt_workbench.importing.site_file import import_model
from zonewatt_workbench.simulation import simulate

pytestmark = needs_energyplus

MONDAY = "2026-02-02"
HEATED_FLOOR = """\
Construction,Warm floor,Wool,Board,Board;
ConstructionProperty:InternalHeatSource,Wire,Warm floor,2,2,1,0.1,0;
Schedule:Constant,Floor dial,,17;
"""
SIZED = "SimulationControl,Yes,Yes,No,No,Yes;\n"


def imported(folder, text, start=MONDAY):
    """The site, and the lines for the user."""
    model = folder / "model.idf"
    model.write_text(text, encoding="utf-8")
    site_text, lines = import_model(model, Path("Chicago"), start, folder / "site.yaml")
    (folder / "site.yaml").write_text(site_text, encoding="utf-8")
    return load_site(folder / "site.yaml"), lines


def ids_of(site):
    return [zone.id for zone in site.zones]


def band_of(site):
    (period,) = site.schedules[site.zones[0].schedule]
    return period.low_c, period.high_c


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    site, lines = imported(tmp_path_factory.mktemp("plain"), model_text(heated_hut()))
    assert len(lines) == 1
    return site


@pytest.mark.slow
def test_a_model_of_another_version_gives_the_same_site_with_a_warning(tmp_path, plain):
    old = model_text(heated_hut(), version="9.4").replace(",,Outdoors", ",Outdoors")
    (tmp_path / "old.idf").write_text(old)
    result = run_zonewatt("import", "old.idf", "--weather", "Chicago", "--start", MONDAY, cwd=tmp_path)
    assert result.stderr.startswith("WARNING old.idf: It is for EnergyPlus 9.4, and is run with 25.2.")
    assert "# It is for EnergyPlus 9.4" in (tmp_path / "site.yaml").read_text()
    assert load_site(tmp_path / "site.yaml").cap_w == plain.cap_w


@pytest.mark.slow
def test_a_template_gives_the_site_of_the_equipment_that_it_stands_for_and_it_simulates(tmp_path, plain):
    templates = (
        "HVACTemplate:Thermostat,Dial,,20,,30;\nHVACTemplate:Zone:BaseboardHeat,Study,Dial,,Electric,,2500;"
    )
    text = model_text(hut("Study"), templates)
    site, _ = imported(tmp_path, text)
    assert (ids_of(site), site.cap_w) == (["Study"], plain.cap_w)
    assert simulate(site, 0.1).steps == 10
    assert (tmp_path / "model.idf").read_text() == text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.idf", "site.yaml"]


@pytest.mark.slow
def test_a_radiant_floor_with_its_own_set_point_is_left_out_for_that_reason(tmp_path):
    fields = ",Den,Den floor,HeatingDesignCapacity,2000,,,MeanAirTemperature,HalfFlowPower,1,Floor dial"
    floor = equipped("Den", "ZoneHVAC:LowTemperatureRadiant:Electric", fields)
    den = hut("Den", 10, floor="Warm floor") + thermostat("Den") + floor
    site, lines = imported(tmp_path, model_text(heated_hut(), HEATED_FLOOR, den))
    assert ids_of(site) == ["Study"]
    assert lines[1:] == [
        "Left out, since their radiant heating follows a set point of its own, and not their thermostat: Den."
    ]


@pytest.mark.slow
def test_a_zone_whose_set_point_a_program_overrules_is_left_out(tmp_path):
    program = (
        "EnergyManagementSystem:Actuator,Dial,Den,Zone Temperature Control,Heating Setpoint;"
        "EnergyManagementSystem:Program,Hold,Set Dial = 18;"
        "EnergyManagementSystem:ProgramCallingManager,Always,BeginTimestepBeforePredictor,Hold;"
    )
    site, lines = imported(tmp_path, model_text(heated_hut(), heated_hut("Den", 10), program))
    assert ids_of(site) == ["Study"]
    assert lines[1:] == [
        "Left out, since nothing answered their heating set point when it was moved in that week: Den."
    ]


@pytest.mark.slow
def test_a_zone_on_a_unit_that_another_zones_thermostat_runs_is_left_out(tmp_path):
    system = (
        "HVACTemplate:Thermostat,Dial,,20,,27;"
        "HVACTemplate:System:Unitary,Furnace,,Study,autosize,,,,,,SingleSpeedDX,,,autosize,autosize,,Electric;"
        "HVACTemplate:Zone:Unitary,Study,Furnace,Dial,autosize;"
        "HVACTemplate:Zone:Unitary,Den,Furnace,Dial,autosize;"
    )
    site, lines = imported(tmp_path, model_text(SIZED, hut("Study"), hut("Den", 10), system))
    assert ids_of(site) == ["Study"]
    assert lines[1].endswith("from a system that did not answer their heating set point in that week: Den.")


@pytest.mark.slow
def test_a_thermostat_with_a_cutout_difference_can_be_controlled(tmp_path, plain, caplog):
    text = model_text(heated_hut()).replace("Study set point;", "Study set point,,,,,,,1.5;")
    site, _ = imported(tmp_path, text)
    assert site.cap_w == plain.cap_w
    assert "without their cutout difference" in caplog.text


@pytest.mark.slow
def test_a_model_made_for_another_simulator_runs_on_its_initial_values(tmp_path, caplog):
    interface = (
        "ScheduleTypeLimits,Any;ExternalInterface,FunctionalMockupUnitExport;"
        "ExternalInterface:FunctionalMockupUnitExport:To:Schedule,Given,Any,input,18;"
    )
    site, _ = imported(tmp_path, model_text(heated_hut(schedule="Given"), interface))
    assert band_of(site)[0] == 18
    assert "ExternalInterface is not connected" in caplog.text


@pytest.mark.slow
def test_what_needs_a_years_weather_or_names_a_run_period_still_runs(tmp_path):
    slab = hut("Study").replace("Floor,Panel,Study,,Outdoors,", "Floor,Panel,Study,,Foundation,Slab")
    ground = "Foundation:Kiva,Slab;SurfaceProperty:ExposedFoundationPerimeter,Study floor,TotalExposedPerimeter,14;"
    sky = "RunPeriod,Year,1,1,,12,31;WeatherProperty:SkyTemperature,Year,Brunt;"
    people = (
        "Schedule:Constant,One,,1;Schedule:Constant,Sitting,,100;"
        "People,Reader,Study,One,People,1,,,0.3,,Sitting,,,,,,,,,,AdaptiveASH55;"
    )
    site, _ = imported(
        tmp_path, model_text(slab, thermostat("Study"), baseboard("Study"), ground, sky, people)
    )
    assert ids_of(site) == ["Study"]


@pytest.mark.slow
def test_each_schedule_that_the_site_does_not_keep_is_named(tmp_path):
    schedules = (
        "Schedule:Compact,Three levels,,Through: 12/31,For: AllDays,"
        "Until: 7:00,15,Until: 17:00,21,Until: 22:00,19,Until: 24:00,15;"
        "Schedule:Compact,Two levels,,Through: 12/31,For: AllDays,Until: 7:00,15,Until: 17:00,21,Until: 24:00,15;"
        "Schedule:Compact,Terms,,Through: 6/30,For: AllDays,Until: 24:00,20,"
        "Through: 7/31,For: AllDays,Until: 24:00,10,Through: 12/31,For: AllDays,Until: 24:00,20;"
        "Schedule:Compact,Daytime,,Through: 12/31,For: AllDays,Until: 4:00,0,Until: 24:00,1;"
        "Schedule:Constant,One,,1;Schedule:Constant,Sitting,,100;"
    )
    rooms = [
        heated_hut("Study", 0, "Three levels"),
        heated_hut("Shop", 10, "Two levels"),
        heated_hut("Class", 20, "Terms"),
        heated_hut("Bedroom", 30, "Two levels"),
        "People,Sleeper,Bedroom,One,People,1,,,0.3,,Sitting;",
        heated_hut("Hall", 40).replace("Hall heater,,", "Hall heater,Daytime,"),
        heated_hut("Lab", 50),
        "ZoneControl:Thermostat:OperativeTemperature,Lab thermostat,Constant,0.5;",
    ]
    site, lines = imported(tmp_path, model_text(schedules, *rooms))
    assert [line.removeprefix("Schedule not kept: ") for line in lines[1:]] == [
        "'Three levels' asks for 19 °C for 35 h a week that the site takes as empty. Zones: Study.",
        "'Terms' differs from that week on 31 days of the year, next on 1 July. Zones: Class.",
        "'Two levels' has people in the room at 15 °C for 84 h a week that the site takes as empty. Zones: Bedroom.",
        "'Twenty' stays at its occupied level for 28 h a week in which the room gets no heating. Zones: Hall.",
        "'Twenty' is for the operative temperature, and the site's band is for the air. Zones: Lab.",
    ]
    assert [period.low_c for period in site.schedules[site.zone("Lab").schedule]] == [20]


@pytest.mark.slow
def test_an_error_that_energyplus_puts_off_to_the_end_of_the_run_is_a_refusal(tmp_path):
    (tmp_path / "templates.idf").write_text(
        model_text(
            SIZED,
            hut("Study"),
            "HVACTemplate:Thermostat,Dial,,20,,27;HVACTemplate:System:PackagedVAV,Roof;",
            "HVACTemplate:Zone:VAV,Study,Roof,Dial;",
        )
    )
    source = Source(tmp_path / "templates.idf")
    for manager in source.objects("SetpointManager:MixedAir", "SetpointManager:Scheduled"):
        source.document.removeidfobject(manager)
    with pytest.raises(InputError, match="does not have a setpoint"):
        imported(tmp_path, source.text())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "draws no electricity in the week from 2026-07-12"),
        (("--start", MONDAY, "--mode", "cooling"), "their thermostats ask for no cooling: Study"),
    ],
)
def test_the_flags_that_a_refusal_suggests_import_the_model(tmp_path, flags, cause):
    (tmp_path / "hut.idf").write_text(model_text(heated_hut()).replace("Twenty,,20", "Twenty,,8"))
    command = ("import", "hut.idf", "--weather", "Chicago", *flags)
    refused = run_zonewatt(*command, cwd=tmp_path)
    assert refused.returncode == 2
    assert cause in refused.stderr
    suggested = re.search(r"use (--.*)", refused.stderr)[1].split()
    assert run_zonewatt(*command, *suggested, cwd=tmp_path).returncode == 0
    site = load_site(tmp_path / "site.yaml")
    assert (ids_of(site), site.mode, band_of(site)[0]) == (["Study"], "heating", 8)


@pytest.mark.slow
def test_no_flag_is_suggested_where_none_would_help(tmp_path):
    ideal = "HVACTemplate:Thermostat,Dial,,20,,27;HVACTemplate:Zone:IdealLoadsAirSystem,Study,Dial;"
    with pytest.raises(InputError, match=r"it has ZoneHVAC:IdealLoadsAirSystem\.$"):
        imported(tmp_path, model_text(hut("Study"), ideal))
