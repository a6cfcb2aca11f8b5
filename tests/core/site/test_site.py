import codecs
import re

import pytest

from tests.support.processes import run_zonewatt
from tests.support.sites import ROOT, site_data, write_site
from zonewatt.errors import InputError
from zonewatt.site import BUILT_IN, Site, Zone, document, files_of, load_site
from zonewatt_workbench.simulation import simulate

SCHOOL = """\
version: 1
name: school
timezone: Europe/Berlin
mode: heating
strategy: multi-to-one
cap_w: 2500
start: 2026-02-02
tariff:
  currency: EUR
  periods:
    - {from: "00:00", to: "07:00", price: 0.19}
    - {from: "07:00", to: "24:00", price: 0.31}
schedules:
  lessons:
    - {from: "08:00", to: "16:00", low_c: 20, high_c: 23}
zones:
  - {id: nurse, name: Büro Süd, priority: 1, schedule: lessons, area_m2: 12, max_power_w: 2000}
  - {id: "117", priority: 2, schedule: lessons, area_m2: 48, max_power_w: 8000, walls: {west: nurse}}
"""
MODEL = """\
version: 1
air_j_per_k: 200000
mass_j_per_k: 8000000
air_to_mass_w_per_k: 300
mass_to_outdoor_w_per_k: 60
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **changes):
        (tmp_path / "site.yaml").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return load_site(tmp_path / "site.yaml", **changes)

    return load


def faults(load, text):
    with pytest.raises(InputError) as refusal:
        load(text)
    return [re.sub(r"\S*/", "", line, count=1) for line in str(refusal.value).splitlines()]


def changed(*pairs):
    text = SCHOOL
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    return text


@pytest.mark.slow
def test_a_short_site_runs_within_its_cap(load):
    kpis = simulate(load(SCHOOL), days=1)
    assert 2400 < kpis.peak_w <= 2500
    assert kpis.comfort_index[1] < 0.1 < kpis.comfort_index[2]


def test_the_example_of_units_that_cycle_is_valid(load):
    site = load((ROOT / "docs/cycling.md").read_text("utf-8").split("```")[1].removeprefix("yaml"))
    assert site.cycles(site.zone("floor"))


def test_the_reference_has_a_valid_example_and_every_key(load):
    reference = (ROOT / "docs/site-file.md").read_text("utf-8")
    assert load(reference.split("```")[1].removeprefix("yaml")).name == "school"
    for key in [*Site.model_fields, *Zone.model_fields]:
        assert f"| `{key}" in reference


@pytest.mark.slow
def test_the_example_of_a_whole_year_runs(load):
    site = load((ROOT / "docs/all-year.md").read_text("utf-8").split("```")[1].removeprefix("yaml"))
    assert simulate(site, days=0.5).cap_exceeded_steps == 0


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_site_loads_by_name(name):
    assert load_site(name).name == name


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SCHOOL.encode(),
        SCHOOL.replace("\n", "\r\n").encode() + b"\x1a",
        SCHOOL.encode("utf-16"),
        SCHOOL.encode("utf-16-be"),
        SCHOOL.encode("cp1252"),
        changed(('"08:00"', "8:00"), ('"16:00"', "16:00")),
        changed(('"117"', "117")),
        changed(("heating", "Heating"), ("multi-to-one", "MULTI-TO-ONE"), ("Europe/Berlin", "europe/berlin")),
        changed(("cap_w", "Cap_W"), ("west", "West"), ("priority", "Priority"), ("zones", "ZONES")),
        changed(("schedule: lessons", "schedule: Lessons")),
        changed(("- {id: nurse,", "- &room {id: nurse,"), ("2, schedule: lessons", "2, <<: *room, name: ''")),
    ],
    ids=range(11),
)
def test_however_it_was_saved_it_is_the_same_site(load, saved):
    assert load(saved) == load(SCHOOL)


def test_a_guessed_code_page_is_said(load, caplog):
    load(SCHOOL, "cp1252")
    assert "read as Windows-1252" in caplog.text


@pytest.mark.parametrize("zone_id", ["007", "1.10", "no", "1e3"])
def test_an_id_is_kept_as_it_is_written(load, zone_id):
    assert zone_id in load(changed(('"117"', zone_id))).index


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("cap_w: 2500\n", "", "1: cap_w: this key is required"),
        ("cap_w: 2500", "cap_w:", "6: cap_w: this key is required"),
        ("cap_w: 2500", "cap_w: -1", "6: cap_w: should be greater than or equal to 0"),
        ("cap_w: 2500", "cap_w: inf", "6: cap_w: should be a finite number"),
        ("area_m2: 48", "aera_m2: 48", "18: zones[1].aera_m2: unknown key; did you mean 'area_m2'?"),
        ("strategy", "stratgy", "5: stratgy: unknown key; did you mean 'strategy'?"),
        ("start:", "Mode: cooling\nstart:", "7: Mode: given twice, first on line 4"),
        ('"117"', "Nurse", "18: zones[1].id: duplicate id"),
        ('"117"', "a/b", "18: zones[1].id: 'a/b' must be"),
        (
            "west: nurse",
            "west: nures",
            "18: zones[1].walls.west: there is no zone 'nures'; did you mean 'nurse'?",
        ),
        ("schedule: lessons", "schedule: lesson", "17: zones[0].schedule: there is no schedule 'lesson'"),
        ('to: "07:00"', 'to: "07:30"', "12: tariff.periods[1]: periods 1 and 2 overlap at Monday 07:00"),
        (
            'to: "07:00"',
            'to: "06:00"',
            "12: tariff.periods[1]: there is a gap: no period covers Monday 06:00",
        ),
        ("low_c: 20", "low_c: 24", "15: schedules.lessons[0]: low_c 24 is above high_c 23"),
        ("low_c: 20", "low_c: 68", "15: schedules.lessons[0].low_c: should be less than or equal to 60"),
        ("price: 0.19", "price: 0,19", "11: tariff.periods[0].19: unknown key"),
        ("2026-02-02", "02/03/2026", "7: start: '02/03/2026' is not a date written as YYYY-MM-DD"),
        ("version: 1", "version: 2", "1: version: this zonewatt reads version 1, not 2"),
        ("  currency", "\tcurrency", "9: not valid YAML"),
        ("Büro", "B\x07ro", "17: not valid YAML"),
        ("area_m2: 48", "model: papper", "18: zones[1].model: there is no file"),
    ],
)
def test_a_fault_is_refused_with_its_line(load, old, new, fault):
    [found] = faults(load, changed((old, new)))
    assert found.startswith(f"site.yaml:{fault}")


def test_every_fault_is_reported_at_once(load):
    text = changed(
        ("mode: heating", "mode: heating\nmode: cooling"),
        ('to: "07:00"', 'to: "07:30"'),
        ('to: "24:00"', 'to: "23:00"'),
        ("high_c: 23}", 'high_c: 19}\n    - {from: "15:00", to: "17:00", low_c: 20, high_c: 23}'),
        ('"117"', "nurse"),
        ("west: nurse", "west: attic"),
    )
    found = "\n".join(faults(load, text))
    for line, cause in [
        (5, "given twice"),
        (13, "overlap"),
        (13, "gap"),
        (16, "low_c 20 is above"),
        (17, "overlap"),
        (20, "duplicate id"),
        (20, "no zone 'attic'"),
    ]:
        assert re.search(rf"site.yaml:{line}: .*{cause}", found)


@pytest.mark.slow
def test_the_order_of_the_zones_changes_no_number(tmp_path):
    zones = site_data((2, 1, 2, 3))["zones"]
    zones[1] |= {"walls": {"west": "a", "east": "c"}, "area_m2": 30}
    runs = [
        simulate(load_site(write_site(tmp_path, zones=order, strategy="one-to-one")), days=0.5)
        for order in (zones, zones[::-1])
    ]
    assert runs[0].trimmed_steps > 0
    assert runs[0].model_dump(exclude={"control_s"}) == runs[1].model_dump(exclude={"control_s"})


def chain(count, link):
    return "a0: &a0 [x]\n" + "".join(
        f"a{n + 1}: &a{n + 1} {link.replace('*', f'*a{n}')}\n" for n in range(count)
    )


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("zones: " + "[" * 5000, "1: nested deeper than the limit of 20"),
        (chain(30, "[*]"), "20: nested deeper than the limit of 20"),
        (chain(9, "[*, *, *, *, *, *, *, *, *, *]"), "7: more than the limit of 2,000,000 values"),
        ("zones: &z [*z]", "1: *z refers to no earlier anchor"),
        (SCHOOL + "---\n" + SCHOOL, "20: a second YAML document"),
        ("#" * (document.MAX_BYTES + 1), " larger than the limit of 16 MiB"),
    ],
    ids=["nesting", "nesting by aliases", "aliases", "a loop", "two documents", "size"],
)
def test_past_a_limit_it_is_refused(load, text, fault):
    assert faults(load, text)[0].startswith(f"site.yaml:{fault}")


def test_a_site_lists_the_files_it_reads_and_needs_no_weather_to_load(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/m.yaml").write_text(MODEL)
    (tmp_path / "rooms.csv").write_text(
        "id,priority,schedule,model\na,1,always,models\\m.yaml\nb,1,always,models/m.yaml"
    )
    (tmp_path / "prices.csv").write_text("time,price\n2026-07-08 00:00,1\n2026-07-08 01:00,2\n")
    path = write_site(tmp_path, zones="rooms.csv", weather="absent.epw", tariff={"prices": "prices.csv"})
    names = ["site.yaml", "absent.epw", "rooms.csv", "models/m.yaml", "prices.csv"]
    assert files_of(path) == [tmp_path / name for name in names]
    assert [zone.model.heat_loss_w_per_k for zone in load_site(path).zones] == [50, 50]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("version: 1", "version: 2", "1: version: this zonewatt reads version 1 of a model, not 2"),
        ("300", "-300", "4: air_to_mass_w_per_k: should be greater"),
        ("200000", "200", "2: air_j_per_k: so small"),
        (MODEL, "", "1: should be a mapping"),
    ],
)
def test_a_bad_model_file_is_refused_once_beside_the_sites_own_faults(load, tmp_path, old, new, fault):
    (tmp_path / "m.yaml").write_text(MODEL.replace(old, new))
    text = changed(("area_m2: 12", "model: m.yaml"), ("area_m2: 48", "model: m.yaml"), ("2500", "much"))
    own, models = faults(load, text)
    assert own.startswith("site.yaml:6: cap_w")
    assert models.startswith(f"m.yaml:{fault}")


@pytest.mark.slow
def test_a_bad_site_exits_with_2_and_names_file_line_and_cause(tmp_path):
    (tmp_path / "school.yaml").write_text(changed(("cap_w", "cap_kw")))
    result = run_zonewatt("simulate", "school.yaml", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.splitlines() == [
        "school.yaml:1: cap_w: this key is required",
        "school.yaml:6: cap_kw: unknown key; did you mean 'cap_w'?",
    ]


def test_no_break_spaces_may_stand_for_yamls_own(tmp_path):
    plain = write_site(tmp_path)
    (tmp_path / "copied.yaml").write_text(plain.read_text().replace(" ", "\u00a0"), encoding="utf-8")
    assert load_site(tmp_path / "copied.yaml") == load_site(plain)
