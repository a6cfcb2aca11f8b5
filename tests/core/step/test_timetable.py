from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.support.sites import make_site, write_site
from zonewatt.errors import InputError
from zonewatt.site import load_site
from zonewatt.step.timetable import Timetable
from zonewatt_workbench.simulation import simulate

at = datetime.fromisoformat
FLAT = [{"from": "00:00", "to": "24:00", "price": 7}]


def schedule(start, end, **more):
    return {"always": [{"from": start, "to": end, "low_c": 20, "high_c": 24} | more]}


@pytest.mark.slow
@pytest.mark.parametrize(("day", "hours_to_eight"), [("2026-03-28", 8), ("2026-03-29", 7), ("2026-10-25", 9)])
def test_across_a_clock_change_steps_stay_even_and_periods_follow_the_wall_clock(day, hours_to_eight):
    periods = [{"from": "08:00", "to": "20:00", "price": 2}, {"from": "20:00", "to": "08:00", "price": 1}]
    site = make_site(
        (1,),
        timezone="Europe/Berlin",
        start=day,
        schedules=schedule("08:00", "18:00"),
        tariff={"periods": periods},
    )
    timetable, eight, meters = Timetable(site), 4 * hours_to_eight, []
    assert timetable.bands("always", site.time_of(0), 48).occupied.argmax() == eight
    assert timetable.prices(site.time_of(0), 48).argmax() == eight
    simulate(site, days=0.5, on_step=meters.append)
    assert set(np.diff([meter.time.timestamp() for meter in meters])) == {900}
    assert (meters[eight].time.hour, meters[eight].price, meters[eight - 1].price) == (8, 2, 1)


@pytest.mark.parametrize(("days", "evening"), [("fri", "2026-07-10"), ("sun", "2026-07-12")])
def test_a_period_across_midnight_belongs_to_the_day_it_starts(days, evening):
    timetable = Timetable(make_site(schedules=schedule("22:00", "06:00", days=days)))
    occupied = timetable.bands("always", at(f"{evening}T00:00+08:00"), 7 * 96).occupied
    assert np.flatnonzero(occupied).tolist() == list(range(22 * 4, 30 * 4))


def test_a_change_within_a_step_gives_the_lowest_cap_and_the_mean_price():
    def split(key, early, late):
        return [{"from": "00:00", "to": "00:20", key: early}, {"from": "00:20", "to": "24:00", key: late}]

    site = make_site(cap_w=split("cap_w", 900, 300), tariff={"periods": split("price", 9, 3)})
    assert Timetable(site).caps_w(site.time_of(0), 3).tolist() == [900, 300, 300]
    assert Timetable(site).prices(site.time_of(0), 3).tolist() == [9, 5, 3]


def hourly(first, count):
    """The price is the number of hours since the run's start, in Shanghai."""
    start = at("2026-07-08T00:00")
    return "time,price\n" + "".join(
        f"{start + timedelta(hours=n)},{n}\n" for n in range(first, first + count)
    )


@pytest.fixture
def priced(tmp_path):
    def priced(text, tariff=None, **changes):
        (tmp_path / "prices.csv").write_text(text, encoding="utf-8")
        return load_site(write_site(tmp_path, tariff={"prices": "prices.csv"} | (tariff or {}), **changes))

    return priced


def by_hour(site, hours):
    return Timetable(site).prices(site.time_of(0), 4 * hours)[::4].tolist()


def test_a_series_that_is_too_long_is_aligned_by_time(priced, caplog):
    assert by_hour(priced(hourly(-100, 500)), 48) == list(range(48))
    assert not caplog.text


def test_a_series_that_is_too_short_repeats_its_last_day_and_says_so(priced, caplog):
    assert by_hour(priced(hourly(0, 30)), 60) == [*range(30), *range(6, 30), *range(6, 12)]
    assert "has no price for 2026-07-09 06:00; where it has none, its nearest day is repeated" in caplog.text


def test_the_periods_fill_in_around_a_shifted_series(priced):
    assert by_hour(priced(hourly(2, 3), {"periods": FLAT}), 7) == [7, 7, 2, 3, 4, 7, 7]


@pytest.mark.parametrize("first", [1, -24])
def test_with_no_periods_a_series_that_misses_the_start_is_refused(priced, first):
    with pytest.raises(
        InputError, match=r"site.yaml:\d+: tariff.prices: .* and the run starts on 2026-07-08"
    ):
        priced(hourly(first, 24))


def test_a_market_export_is_read_in_its_own_units_and_offset(priced):
    text = "Day-ahead\nStart;End;Price (EUR/MWh)\n2026-07-07T17:00Z;x;-12,5\n2026-07-07T16:00Z;x;1.250,00\n"
    assert by_hour(priced(text), 2) == [1.25, -0.0125]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("2026-07-08 02:00:00,2\n", "", "4: there is a gap: 120 minutes"),
        ("02:00:00,2", "01:00:00,2", "4: line 3 has another price for the same time"),
        (":00,2", ":00,n/a", "4: the price 'n/a' is not a number"),
        (":00,2", ":00,", "4: the price '' is not a number"),
    ],
)
def test_a_broken_series_is_refused_with_its_line(priced, old, new, fault):
    with pytest.raises(InputError, match=f"prices.csv:{fault}"):
        priced(hourly(0, 6).replace(old, new))


@pytest.mark.slow
def test_a_run_is_billed_by_the_series(priced):
    meters = []
    kpis = simulate(priced(hourly(0, 48)), days=0.5, on_step=meters.append)
    assert kpis.cost == pytest.approx(sum(meter.power_w.sum() / 4000 * meter.time.hour for meter in meters))
    assert kpis.cost > 0
