"""A meter's export as the other loads of a simulation."""

import json

import pytest
from ruamel.yaml import YAML

from tests.gateway.shop import shop_data
from tests.support.exports import Day, suggested
from tests.support.processes import run_zonewatt
from zonewatt.errors import InputError
from zonewatt.site import files_of, load_site
from zonewatt_plant.buildings.recorded_loads import RecordedLoads
from zonewatt_workbench.simulation import simulate

#: From Monday to Sunday.
WEEK = Day("2025-07-14", 7)
EXPORT = "time,kWh\n" + WEEK.rows("{a:%F %R},{kwh}")


@pytest.fixture
def site_with(tmp_path):
    def site_with(text=EXPORT, start="2025-07-15", **simulation):
        (tmp_path / "meter.csv").write_text(text)
        keys = {"timezone": "Europe/Berlin", "start": start, "cap_covers": "building", "cap_w": 1e6}
        data = shop_data(**keys, simulation={"other_loads": "meter.csv"} | simulation)
        (tmp_path / "site.yaml").write_text(json.dumps(data))
        return load_site(tmp_path / "site.yaml")

    return site_with


def quarters_kw(site, count=96):
    loads = RecordedLoads(site)
    return [loads.power_w(quarter * 900 // site.control_interval_s) / 1000 for quarter in range(count)]


@pytest.mark.slow
def test_the_simulated_meter_is_the_export_and_the_zones_together(site_with):
    meters = []
    simulate(site_with(), days=0.125, on_step=meters.append)
    others_w = [meter.demand_w - meter.power_w.sum() for meter in meters]
    assert others_w == pytest.approx(1000 * WEEK.values[96:108], rel=0.01)


@pytest.mark.parametrize(("start", "day"), [("2025-07-15", 1), ("2026-07-18", 5), ("2026-01-14", 2)])
def test_a_day_is_served_by_its_own_date_or_the_same_day_of_the_week_on_the_local_clock(
    site_with, start, day
):
    assert quarters_kw(site_with(start=start)) == pytest.approx(WEEK.values[96 * day : 96 * (day + 1)])


def test_a_short_gap_is_bridged_and_a_day_with_a_long_one_does_not_serve(site_with):
    lines = EXPORT.splitlines()
    text = "\n".join(lines[:10] + lines[11:100] + lines[150:])
    bridged_kw = quarters_kw(site_with(text, start="2025-07-14"))[9]
    assert min(WEEK.values[[8, 10]]) < bridged_kw < max(WEEK.values[[8, 10]])
    assert quarters_kw(site_with(text))[20:] == pytest.approx(WEEK.values[20:96])
    with pytest.raises(InputError, match="no whole day of readings"):
        RecordedLoads(site_with("\n".join(lines[:50])))


@pytest.mark.slow
def test_a_doubt_is_settled_by_a_line_of_the_site_file(site_with):
    text = EXPORT.replace("kWh", "Usage")
    with pytest.raises(InputError, match="put one of these under `simulation`") as refusal:
        RecordedLoads(site_with(text))
    pasted = YAML(typ="safe").load(suggested(str(refusal.value))[0])
    assert quarters_kw(site_with(text, **pasted)) == pytest.approx(WEEK.values[96:192])


def test_it_is_among_the_sites_files(site_with, tmp_path):
    site_with()
    assert tmp_path / "meter.csv" in files_of(tmp_path / "site.yaml")


def test_it_stands_in_the_place_of_the_drawn_loads(site_with):
    with pytest.raises(InputError, match="`other_loads` stands in its place"):
        site_with(other_loads_w_per_m2=5)


@pytest.mark.slow
def test_check_says_what_it_read_and_warns_of_counting_twice(site_with, tmp_path):
    site_with(start="2026-07-18")
    result = run_zonewatt("check", tmp_path / "site.yaml")
    assert "672 readings of 15 minutes, from 2025-07-14 00:00 to 2025-07-21 00:00" in result.stdout
    assert "its Saturday 2025-07-19 serves for Saturday 2026-07-18" in result.stdout
    assert "it counts twice" in result.stderr
