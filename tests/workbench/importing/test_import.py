import csv
import json
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from tests.support.models import OFFICE, needs_energyplus, office_text
from tests.support.processes import run_zonewatt
from zonewatt.site import load_site
from zonewatt.step.timetable import Timetable
from zonewatt_workbench.importing.hours import hours_of
from zonewatt_workbench.importing.site_file import clock_for
from zonewatt_workbench.importing.week import Week


def imported(folder, model=OFFICE, *options, weather="Phoenix"):
    return run_zonewatt(
        "import", model, "--weather", weather, "--out", "sites/office.yaml", *options, cwd=folder
    )


@pytest.mark.slow
@needs_energyplus
def test_a_bundled_model_imports_and_compares_and_our_figures_are_energypluss_own(tmp_path):
    result = imported(tmp_path, OFFICE, "--start", "2026-08-03")
    assert "Left out, since they have no thermostat: Attic." in result.stdout
    site = load_site(tmp_path / "sites/office.yaml")
    assert [(zone.id, zone.priority, round(zone.area_m2)) for zone in site.zones] == [
        ("Core_ZN", 1, 150),
        ("Perimeter_ZN_1", 2, 114),
        ("Perimeter_ZN_2", 3, 67),
        ("Perimeter_ZN_3", 3, 113),
        ("Perimeter_ZN_4", 3, 67),
    ]
    assert site.zone("Core_ZN").walls["south"] == "Perimeter_ZN_1"
    assert (site.mode, round(site.location.latitude)) == ("cooling", 33)
    bands = Timetable(site).bands("open", site.time_of(0), 7 * 96)
    assert bands.occupied.reshape(7, 96).sum(axis=1).tolist() == [60] * 5 + [44, 0]
    assert (bands.low_c[28], bands.high_c[28]) == (21, 24.5)

    names = "uncontrolled,reactive,precool,negotiated"
    options = ("--strategy", names, "--days", 2, "--json", "--out", "out")
    kpis = json.loads(run_zonewatt("compare", "sites/office.yaml", *options, cwd=tmp_path).stdout)
    assert 0.2 < kpis["uncontrolled"]["cap_overshoot"] <= 1 / 0.75 - 1 + 1e-3
    assert [kpis[name]["cap_exceeded_steps"] for name in names.split(",")[1:]] == [0, 0, 0]
    for name in ("precool", "negotiated"):
        assert kpis[name]["comfort_index"]["1"] < 0.01
        assert kpis[name]["comfort_index"]["3"] < 0.7 * kpis["reactive"]["comfort_index"]["3"]
    assert "set point" in (tmp_path / "out/report.html").read_text()

    ours_w, theirs_w, out = defaultdict(float), defaultdict(float), tmp_path / "out/negotiated"
    for row in csv.DictReader((out / "steps.csv").read_text().splitlines()):
        ours_w[datetime.fromisoformat(row["time"])] += float(row["power_w"])
        assert 21.2 <= float(row["setpoint_c"]) <= 29
    intervals = list(csv.reader((out / "energyplus/eplusmtr.csv").read_text().splitlines()))[1 + 3 * 288 :]
    for count, (_, *joules) in enumerate(intervals):
        theirs_w[site.time_of(0) + timedelta(minutes=count // 3 * 15)] += sum(map(float, joules)) / 900
    assert intervals[0][0].split() == ["08/03", "00:05:00"]
    assert ours_w == pytest.approx(theirs_w, abs=0.01)
    assert "Phoenix" not in office_text()
    assert "Chicago Ann" not in (out / "energyplus/in.idf").read_text().title()


@pytest.mark.slow
@needs_energyplus
def test_a_users_epjson_with_odd_names_imports_for_a_winter_week_and_is_left_unchanged(tmp_path):
    import idfkit

    (tmp_path / "own.idf").write_text(office_text().replace("Core_ZN", "Salle à manger #1"), encoding="utf-8")
    model = tmp_path / "my models" / "own.epJSON"
    model.parent.mkdir()
    text = idfkit.write_epjson(idfkit.parse_idf(tmp_path / "own.idf", encoding="utf-8"))
    model.write_text(text, encoding="utf-16")
    result = imported(tmp_path, model, "--start", "2026-01-12", weather="chicago")
    assert result.returncode == 0, result.stderr
    assert "goes to heating itself" in result.stdout  # it burns gas
    site = load_site(tmp_path / "sites/office.yaml")
    assert (site.mode, site.zone("Salle_a_manger_1").name) == ("heating", "Salle à manger #1")
    assert "../my models/own.epJSON" in (tmp_path / "sites/office.yaml").read_text()
    assert run_zonewatt("simulate", tmp_path / "sites/office.yaml", "--days", 0.5).returncode == 0
    assert model.read_text(encoding="utf-16") == text
    assert list(model.parent.iterdir()) == [model]


@pytest.mark.slow
@needs_energyplus
@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text.replace("25.2", "7.2") + "\nGone,1;", "for EnergyPlus 7.2, and this is 25.2"),
        (lambda text: text + "\nNoSuchObject,1;", "NoSuchObject"),
        (lambda text: text.replace("Dual Zone Control Type Sched,", "Absent,", 1), "ABSENT, item not found"),
        (lambda text: text.replace("City, ", "Moon, ", 1), "Moon"),
        (lambda text: text[: len(text) // 2], "EnergyPlus"),
        (lambda _: "", "not a model"),
        (lambda _: "{ not json", "not a model"),
    ],
    ids=[
        "older",
        "unknown-object",
        "missing-schedule",
        "bad-choice",
        "cut-short",
        "empty",
        "bad-json",
    ],
)
def test_a_model_that_energyplus_refuses_gets_its_cause_in_a_line_or_two(tmp_path, edit, cause):
    (tmp_path / "bad.idf").write_text(edit(office_text()))
    result = imported(tmp_path, "bad.idf")
    assert (result.returncode, result.stdout) == (2, "")
    assert cause.lower() in result.stderr.lower()
    assert len(result.stderr.splitlines()) <= 2
    assert [path.name for path in tmp_path.iterdir()] == ["bad.idf"]


@pytest.mark.slow
@needs_energyplus
@pytest.mark.parametrize(
    ("model", "weather", "cause"),
    [
        ("RefBldgSmalOffice", "Phoenix", f"did you mean '{OFFICE}'"),
        ("Hospital", "Phoenix", "several of EnergyPlus's models"),
        (OFFICE, "Atlantis", "not among EnergyPlus's weather files: USA_AZ_Phoenix"),
        (f"moved/{OFFICE}.idf", "Phoenix", f"moved/{OFFICE}.idf: No such file"),
        ("absent.idf", "Phoenix", "absent.idf: No such file"),
    ],
)
def test_a_name_that_finds_no_one_file_is_refused_with_the_choices(tmp_path, model, weather, cause):
    result = imported(tmp_path, model, weather=weather)
    assert result.returncode == 2
    assert cause in result.stderr


@pytest.mark.slow
def test_an_existing_site_file_is_never_replaced(tmp_path):
    Path(tmp_path, "sites").mkdir()
    Path(tmp_path, "sites/office.yaml").write_text("mine")
    assert "already exists" in imported(tmp_path).stderr
    assert Path(tmp_path, "sites/office.yaml").read_text() == "mine"


def week_of(heating_c, cooling_c, mode):
    columns = (np.resize(each, 7 * 24).repeat(4)[:, None] for each in (heating_c, cooling_c, [22.0, 26.3]))
    return Week(*columns, np.ones(1), np.ones(1), {}, 1.0, 1.0, mode)


def test_hours_leave_out_the_recovery_keep_standby_hours_and_follow_the_weekday_of_the_start():
    day_c = [27.0] * 6 + [24, 24, 24.6, 24, 24, 24] + [27.0] * 12
    hours = hours_of(week_of([21.0], day_c * 2 + [27.0] * 120, "cooling"), 0, 6, "cooling")
    assert (hours.low_c, hours.high_c, hours.periods) == (21, 24.5, (("07:00", "12:00", "mon,sun"),))


def test_a_zone_with_one_set_point_has_a_band_for_that_mode_alone():
    assert hours_of(week_of([15.6], [40.0], "cooling"), 0, 0, "cooling") is None
    hours = hours_of(week_of([15.6], [0.0], "heating"), 0, 0, "heating")
    assert (hours.low_c, hours.high_c, hours.periods) == (15.6, 28, (("00:00", "24:00", ""),))


@pytest.mark.parametrize("offset_h", [-7.0, 0.0, 5.5, 8.0, 9.5])
def test_the_sites_clock_keeps_the_weather_files_offset_all_year(offset_h):
    site = load_site("three-zone", timezone=clock_for(offset_h))
    assert {site.time_of(96 * days).utcoffset() for days in (0, 180)} == {timedelta(hours=offset_h)}
