"""A peak target is drawn, told and written as a target, and no cap as no number."""

import csv
from contextlib import closing

import numpy as np
import pytest

from tests.support.cycling_shop import cycling_shop, meter
from zonewatt.site.fields import NO_CAP_W
from zonewatt_workbench.report import figures, story
from zonewatt_workbench.report.series import Series
from zonewatt_workbench.runs.recording import Recorder


def recorded(out, caps_w, hard_cap_w=NO_CAP_W):
    """The meter shows 8,500 W in each step."""
    site = cycling_shop(cap_w=hard_cap_w, peak_shaving=True, tariff={"demand_charge": 18})
    with closing(Recorder(site, out)) as recorder:
        for step, cap_w in enumerate(caps_w):
            recorder.add(meter(site, step, cap_w=cap_w, hard_cap_w=hard_cap_w))
    return Series(recorder.result())


def drawn_kw(series):
    return {trace.name: trace.y for trace in figures.power(series).data}


def test_one_strategy_beside_the_buildings_own_is_not_ranked_against_itself(tmp_path):
    series = recorded(tmp_path, [9000] * 4)
    assert story.rank({"uncontrolled": series, "negotiated": series}).startswith("Under negotiated, ")


def written(out):
    rows = csv.DictReader((out / "steps.csv").read_text().splitlines())
    return [(row["cap_w"], row["target_w"]) for row in rows if row["zone"] == "a"]


@pytest.mark.slow
def test_with_no_cap_only_the_target_shows_and_passing_it_is_not_over_the_cap(tmp_path):
    series = recorded(tmp_path, [8000.0, NO_CAP_W, 8600.0])
    assert story.tell(series).endswith(
        "The building's meter peaked at 8,500 W, against a peak target that lay between 8,000 and 8,600 W."
    )
    assert "cap" not in drawn_kw(series)
    np.testing.assert_array_equal(drawn_kw(series)["peak target"], [8, np.nan, 8.6])
    assert written(tmp_path) == [("", "8000.0"), ("", ""), ("", "8600.0")]


def test_under_a_cap_the_target_shows_beside_it(tmp_path):
    series = recorded(tmp_path, [8000.0, 9000.0], hard_cap_w=9000.0)
    assert story.tell(series).endswith("against a peak target of 8,000 W. It never went over the cap.")
    assert list(drawn_kw(series)["cap"]) == [9, 9]
    assert written(tmp_path) == [("9000.0", "8000.0"), ("9000.0", "")]


def test_an_overrun_is_measured_from_the_cap_and_not_from_the_target(tmp_path):
    series = recorded(tmp_path, [8000.0], hard_cap_w=8400.0)
    assert story.tell(series).endswith("It went over the cap in 1 of 1 steps, by up to 100 W.")


def test_a_run_with_neither_gives_its_peak_alone(tmp_path):
    series = recorded(tmp_path, [NO_CAP_W])
    assert story.tell(series).endswith("peaked at 8,500 W, with no cap.")
    assert not {"cap", "peak target"} & set(drawn_kw(series))
