"""`import --cycling` and `--cap-covers building`."""

from collections import Counter
from pathlib import Path

import pytest

from tests.support.models import needs_energyplus
from tests.support.processes import run_zonewatt
from zonewatt.site import load_site
from zonewatt_plant.buildings.imported.equipment import Equipment
from zonewatt_plant.buildings.imported.source import Source
from zonewatt_workbench.importing.peak import run_uncontrolled
from zonewatt_workbench.importing.ratings import Ratings
from zonewatt_workbench.importing.unit_keys import unit_keys
from zonewatt_workbench.importing.units import Unit, why_it_modulates

pytestmark = needs_energyplus

RESTAURANT = "RefBldgQuickServiceRestaurant"


def reasons_in(source):
    equipment = Equipment(source)
    thermostats = source.thermostats().values()
    return Counter(why_it_modulates(equipment.of(each.zone), each, ["cooling"]) for each in thermostats)


def unit_in(source, zone):
    return Unit.of(Equipment(source).of(zone))


def sized(coil, quantity, value):
    return f" Component Sizing Information, {coil.obj_type}, {coil.name.upper()}, {quantity}, {value}\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "reasons"),
    [
        ("RefBldgSmallHotel", {None: 47, "their equipment has no compressor": 16}),
        ("RefBldgPrimarySchool", {None: 3, "their air comes from a central system": 22}),
        ("ASHRAE901_RetailStripmall", {None: 10}),
        (
            "RefBldgLargeHotel",
            {"they are cooled by chilled water": 9, "their air comes from a central system": 13},
        ),
    ],
)
def test_only_single_zone_units_with_a_compressor_cycle(model, reasons):
    assert reasons_in(Source(Path(model))) == reasons


@pytest.mark.slow
def test_a_one_zone_loop_that_ignores_the_thermostat_does_not_cycle():
    source = Source(Path("RefBldgSmallOffice"))
    source.document.removeidfobject(source.objects("SetpointManager:SingleZone:Reheat")[0])
    assert reasons_in(source) == {None: 4, "their air comes from a central system": 1}


@pytest.mark.slow
def test_a_furnace_is_rated_by_its_fuel_and_is_not_capped():
    unit = unit_in(Source(Path("RefBldgSmallOffice")), "Core_ZN")
    report = sized(unit.compressors[0], "Design Size Gross Rated Total Cooling Capacity [W]", 11_000)
    report += sized(unit.heaters[0], "Design Size Nominal Capacity [W]", 8000)
    assert unit_keys(unit, True, Ratings(report)) == [
        "on_off: {min_on_s: 180, min_off_s: 300}",
        "max_power_w: 3000",  # at a COP of 3.667
        "heating_max_power_w: 10000",  # at 80%
        "heating_capped: false",
    ]


@pytest.mark.slow
def test_a_heat_pump_is_rated_without_its_backup_resistance():
    source = Source(Path("ASHRAE901_ApartmentHighRise"))
    unit = unit_in(source, next(iter(source.thermostats().values())).zone)
    unit.heat_pumps[0].gross_rated_heating_capacity = 8000.0
    unit.heat_pumps[0].gross_rated_heating_cop = 4.0
    unit.backup_coils[0].nominal_capacity = 5000.0
    on_off, _, *heating = unit_keys(unit, True, Ratings(""))
    assert on_off == "on_off: {min_on_s: 180, min_off_s: 300, aux_heat_k: 1.5}"
    assert heating == ["heating_max_power_w: 2000", "heating_cop: 3"]


@pytest.mark.slow
def test_a_compressor_with_two_speeds_is_rated_at_the_higher():
    unit = unit_in(Source(Path("ASHRAE901_RetailStripmall")), "LGstore1")
    assert Ratings("").input_w(unit.compressors) == pytest.approx(31_690 / 3.7988, rel=1e-4)


@pytest.mark.slow
def test_the_cap_is_90_percent_of_the_written_sites_own_peak_on_the_buildings_meter(tmp_path):
    options = ("--weather", "Miami", "--cycling", "--cap-covers", "building")
    result = run_zonewatt("import", RESTAURANT, *options, cwd=tmp_path)
    assert "Every zone's unit cycles" in result.stdout
    site = load_site(tmp_path / "site.yaml")
    assert site.cap_covers == "building"
    assert [site.cycles(zone) for zone in site.zones] == [True, True]
    peak, _ = run_uncontrolled(site)
    assert site.cap_w[0].cap_w == pytest.approx(0.9 * peak.power_w, rel=5e-4)
    assert sum(zone.max_power_w for zone in site.zones) == pytest.approx(peak.controllable_w, rel=0.25)


@pytest.mark.slow
def test_a_model_with_no_single_zone_unit_says_so_on_the_terminal_and_in_the_file(tmp_path):
    result = run_zonewatt("import", "RefBldgMediumOffice", "--weather", "Miami", "--cycling", cwd=tmp_path)
    text = (tmp_path / "site.yaml").read_text()
    for said in (result.stdout, text):
        assert "No zone can cycle" in said
        assert "Left modulating, since their air comes from a central system: Core_bottom," in said
    assert "on_off" not in text
