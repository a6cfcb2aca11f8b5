"""The report on a site whose cap is on the building's meter, from hand-made records."""

import numpy as np

from tests.support.cycling_shop import cycling_shop, meter
from zonewatt.kpis import Scorecard
from zonewatt_workbench.report import figures, story
from zonewatt_workbench.report.series import Series
from zonewatt_workbench.runs.recording import Run

HALF_HOURS = {"demand_window_s": 1800}


def series_of(site, meters, **scores):
    scorecard = Scorecard(site)
    for each in meters:
        scorecard.add(each)
    return Series(Run(site, scorecard.kpis().model_copy(update=scores), meters))


def with_other_loads(site, others_w, first_step=0, **scores):
    """The zones draw 4,500 W of the 10,000 W cap."""
    meters = [meter(site, step, other_w) for step, other_w in enumerate(others_w, first_step)]
    return series_of(site, meters, **scores)


def drawn_kw(series):
    return {trace.name: list(trace.y) for trace in figures.power(series).data}


def test_the_overshoot_is_the_meters_and_not_the_zones():
    series = with_other_loads(cycling_shop(), [4000.0, 5800.0], cap_exceeded_steps=1)
    assert "The building's meter went over the cap in 1 of 2 steps, by up to 300 W." in story.tell(series)


def test_a_window_of_two_steps_is_over_the_cap_only_if_its_mean_is():
    series = with_other_loads(cycling_shop(tariff=HALF_HOURS), [7000.0, 3000.0, 6000.0, 5400.0])
    assert "each 30 minutes, went over the cap in 1 of 2 demand windows, by up to 200 W." in story.tell(
        series
    )
    assert drawn_kw(series)["meter, 30 min mean"] == [9.5, 9.5, 10.2, 10.2]


def test_windows_lie_on_the_clock_and_a_part_of_one_is_not_judged():
    site = cycling_shop(tariff=HALF_HOURS)
    series = with_other_loads(site, [9000.0, 1000.0, 3000.0, 9000.0], first_step=1)
    assert "peaked at 6,500 W, and never reached the cap." in story.tell(series)
    assert "did not last a whole demand window" in story.tell(with_other_loads(site, [9000.0]))


def test_other_loads_are_drawn_apart_with_their_export_below_zero():
    drawn = drawn_kw(with_other_loads(cycling_shop(), [4000.0, -6000.0]))
    assert drawn["other loads"] == [4, 0]
    assert drawn["solar surplus"] == [0, -6]
    assert drawn["zones"] == [4.5, 4.5]
    assert drawn["meter"] == [8.5, 0]


def test_a_room_that_swings_out_of_its_band_within_a_step_is_told_of():
    site = cycling_shop()
    swinging = meter(site, temp_c=np.array([23.0, 23.0, 23.9]), outside_k=np.array([0.0, 0.0, 0.3]))
    told = story.tell(series_of(site, [swinging]))
    assert "Priority 3 was out of band" in told
    assert "zone c was 0.3 K too warm" in told
