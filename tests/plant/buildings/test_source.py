"""Reading a model's file: its version, its templates, its other files and the ways it is saved."""

import json
import unicodedata

import pytest

from tests.support.models import heated_hut, hut, model_text, needs_energyplus, office_text
from zonewatt.errors import InputError
from zonewatt_plant.buildings.imported.source import Source

pytestmark = needs_energyplus

TEMPLATES = (
    "HVACTemplate:Thermostat,Wall unit,,20,,27;\nHVACTemplate:Zone:BaseboardHeat,Study,Wall unit,,Electric;\n"
)


def source_of(folder, text, name="model.idf"):
    (folder / name).write_text(text, encoding="utf-8")
    return Source(folder / name)


def as_epjson(folder, text):
    import idfkit

    (folder / "plain.idf").write_text(text, encoding="utf-8")
    return idfkit.write_epjson(idfkit.parse_idf(folder / "plain.idf", encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "warnings"),
    [
        ("Version,25.2.0.004;", []),
        ("! Version,8.0;\nVERSION , 25.2 ;", []),
        ("Version,24.2;", ["It is for EnergyPlus 24.2, and is run with 25.2"]),
        ("Version,26.1;", ["It is for EnergyPlus 26.1, and is run with 25.2"]),
        ("Version,31.1;", ["It is for EnergyPlus 31.1, and is run with 25.2"]),
        ("", ["It names no version of EnergyPlus, and is run as one for 25.2."]),
    ],
)
def test_only_another_version_is_warned_of(tmp_path, line, warnings):
    text = model_text(heated_hut())
    source = source_of(tmp_path, text.replace("Version,25.2;", line))
    assert [each.split(". ")[0] for each in source.warnings] == warnings
    assert source.text() == source_of(tmp_path, text).text()


@pytest.mark.slow
def test_a_value_goes_to_the_field_of_its_name_and_not_to_that_of_its_place(tmp_path):
    """22.2 put a second fan power before the nodes, and 23.2 a curve after the crankcase heater."""
    coil = "Coil:Cooling:DX:SingleSpeed,Coil,,9000,0.75,3.2,0.5,700,In,Out,A,B,C,D,E,,,,,,,,,,,120,7;"
    source = source_of(tmp_path, model_text(heated_hut(), coil, version="22.1"))
    fields = source.objects("Coil:Cooling:DX:SingleSpeed")[0].data
    assert fields["2017_rated_evaporator_fan_power_per_volume_flow_rate"] == 700
    assert fields["air_inlet_node_name"] == "In"
    assert fields["crankcase_heater_capacity"] == 120
    assert fields["maximum_outdoor_dry_bulb_temperature_for_crankcase_heater_operation"] == 7
    assert "read by their names in: Coil:Cooling:DX:SingleSpeed." in source.warnings[0]


@pytest.mark.slow
def test_surfaces_and_repeated_fields_of_an_old_layout_are_read_as_the_new(tmp_path):
    new = model_text(heated_hut()).replace(
        "Study heater,1,1;", "Study heater,1,1,,,Fan:ZoneExhaust,Vent,2,2;"
    )
    old = new.replace("25.2", "9.0").replace(",,Outdoors", ",Outdoors").replace("1,1,,,Fan", "1,1,Fan")
    assert source_of(tmp_path, old).text() == source_of(tmp_path, new).text()


@pytest.mark.slow
@pytest.mark.parametrize("version", ["7.2", "9.4", "22.1", "23.2"])
def test_a_model_with_only_its_version_line_changed_keeps_its_fields(tmp_path, version):
    relabelled = office_text().replace("Version,25.2", f"Version,{version}")
    assert source_of(tmp_path, relabelled).text() == source_of(tmp_path, office_text()).text()


@pytest.mark.slow
def test_a_value_with_no_field_left_is_named_and_an_old_default_gives_way_to_the_new(tmp_path):
    exchanger = "HeatExchanger:AirToAir:SensibleAndLatent,Wheel,,1,0.7,0.6,0.75,,0.7,0.6,,,A,B,C,D;"
    people = "People,Readers,Study,Twenty,People,2,,,0.3,,Twenty,,,ZoneAveraged;"
    source = source_of(tmp_path, model_text(heated_hut(), exchanger, people, version="23.2"))
    lost = "HeatExchanger:AirToAir:SensibleAndLatent (sensible_effectiveness_at_75_heating_air_flow)."
    assert f"are not used: {lost}" in source.warnings[0]
    assert "ZoneAveraged" not in source.text()


@pytest.mark.slow
def test_an_epjson_field_is_found_under_its_old_name(tmp_path):
    model = json.loads(as_epjson(tmp_path, model_text(heated_hut())))
    model["Version"] = {"Version 1": {"version_identifier": "9.4"}}
    model["Lights"] = {"Lamp": {"zone_or_zonelist_name": "Study", "watts_per_zone_floor_area": 8}}
    written = json.loads(source_of(tmp_path, json.dumps(model), "model.epJSON").text())
    lamp = {"zone_or_zonelist_or_space_or_spacelist_name": "Study", "watts_per_floor_area": 8}
    assert written["Lights"] == {"Lamp": lamp}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "advice"), [("9.1", "IDFVersionUpdater."), ("26.1", "takes a model back.")]
)
def test_the_updater_is_named_only_for_an_older_model(tmp_path, version, advice):
    text = model_text(heated_hut(), "Gadget:Gone,One;", version=version)
    with pytest.raises(InputError) as refusal:
        source_of(tmp_path, text)
    assert f"no object 'Gadget:Gone' on line {len(text.splitlines())}" in str(refusal.value)
    assert str(refusal.value).endswith(advice)


@pytest.mark.slow
def test_templates_are_expanded_from_idf_and_from_epjson(tmp_path):
    text = model_text(hut("Study"), TEMPLATES)
    for source in (source_of(tmp_path, text), source_of(tmp_path, as_epjson(tmp_path, text), "m.epJSON")):
        assert list(source.thermostats()) == ["Study"]
        assert len(source.objects("ZoneHVAC:Baseboard:Convective:Electric")) == 1
        assert source.file_name == "in.idf"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("addition", "cause"),
    [
        (TEMPLATES.replace("Electric", "Coal"), "'Coal' as its baseboard_heating_type, not one of"),
        (TEMPLATES.replace("Electric", "HotWater"), "ExpandObjects refuses .*HotWaterLoop"),
        ("GroundHeatTransfer:Control,Ground,No,Yes;GroundHeatTransfer:Slab:Materials,2;", "Slab or Basement"),
        ("##include walls.idf\n", "line 15 has the macro ##include"),
        ("Zone,\n  Annex,", "'Zone,' on line 15 has no closing semicolon"),
        ("Zone,study;", "Zone 'study'.*Duplicate"),
        ("PythonPlugin:Instance,Mine,No,module,Class;", "built without Python"),
    ],
)
def test_a_model_that_cannot_be_read_gets_its_cause(tmp_path, addition, cause):
    with pytest.raises(InputError, match=cause):
        source_of(tmp_path, model_text(hut("Study"), addition))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["idf", "epJSON"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("Café bar", unicodedata.normalize("NFD", "Café bar"), 1),
        lambda text: text.replace("Café bar", "Café\N{NO-BREAK SPACE}bar", 1),
        lambda text: f"```text\n{text}\n```\n",
    ],
    ids=["decomposed", "no-break-space", "fence"],
)
def test_a_pasted_model_is_the_same_model(tmp_path, suffix, saved):
    text = model_text(heated_hut("Café bar"))
    if suffix == "epJSON":
        text = json.dumps(json.loads(as_epjson(tmp_path, text)), ensure_ascii=False)
    assert (
        source_of(tmp_path, saved(text), f"m.{suffix}").text()
        == source_of(tmp_path, text, f"m.{suffix}").text()
    )


@pytest.mark.slow
def test_a_name_in_json_escapes_is_the_same_name(tmp_path):
    text = json.dumps(json.loads(as_epjson(tmp_path, model_text(heated_hut("Café")))))
    decomposed = text.replace(r"Caf\u00e9", r"Cafe\u0301", 1)
    assert decomposed != text
    assert source_of(tmp_path, decomposed, "m.epJSON").text() == source_of(tmp_path, text, "m.epJSON").text()


@pytest.mark.slow
def test_a_missing_file_is_read_once_it_is_put_where_the_refusal_says(tmp_path):
    text = model_text(heated_hut(), r"Schedule:File,Use,,C:\Users\me\use.csv,1,0;")
    with pytest.raises(InputError, match=r"use\.csv, which is missing") as refusal:
        source_of(tmp_path, text)
    place = tmp_path / str(refusal.value).partition("put it at ")[2]
    place.write_text("1\n" * 8760)
    source = source_of(tmp_path, text)
    assert source.files == [place]
    assert "use.csv beside the model is read" in source.warnings[0]
