import json

import pytest

from tests.support.cycling_shop import cycling_shop
from tests.support.processes import run_zonewatt
from tests.support.sites import write_site
from zonewatt_workbench.runs.sweep import sweep_caps
from zonewatt_workbench.simulation import Rig

pytestmark = pytest.mark.slow


def test_a_sweep_finds_each_prioritys_lowest_cap_and_says_what_it_saves(tmp_path):
    site = write_site(tmp_path, [1, 2], strategy="negotiated", horizon_steps=8, tariff={"demand_charge": 20})
    result = run_zonewatt("sweep", site, "--days", 0.7, "--learn-days", 1, "--out", "out", cwd=tmp_path)
    found = json.loads((tmp_path / "out/sweep.json").read_text())
    caps = {each["cap_w"]: each for each in found["caps"]}
    first_w, second_w = found["lowest_cap_w"].values()
    assert first_w < second_w <= 1.005 * found["reference"]["peak_w"]
    assert caps[first_w]["comfort_index"]["1"] < 0.06 < caps[first_w]["comfort_index"]["2"]
    assert caps[max(cap_w for cap_w in caps if cap_w < first_w)]["comfort_index"]["1"] > 0.05
    saved = found["reference"]["bill"] - caps[first_w]["bill"]
    sentence = f"keeps priority 1 in band is {first_w:,.0f} W; it saves {saved:,.2f}"
    assert sentence in result.stdout
    assert sentence in (tmp_path / "out/report.html").read_text("utf-8")
    assert caps[first_w]["steps"] == 67


def test_on_the_buildings_meter_a_sweep_starts_near_the_peak_and_says_what_its_caps_cover():
    sweep = sweep_caps(cycling_shop(tariff={"demand_window_s": 1800}), Rig(), steps=8)
    assert sweep.caps[0].cap_w > 0.59 * sweep.reference.peak_w > 0
    assert (
        "the whole building's, with its other loads. Caps and peaks are means over 30 minutes."
        in sweep.summary
    )
