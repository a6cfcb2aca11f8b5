"""Price files whose column, unit, clock or layout is easily mistaken. Suggested lines are pasted in."""

from datetime import date, timedelta

import pytest

from tests.support.exports import Day, suggested
from tests.support.processes import run_zonewatt
from zonewatt.errors import InputError
from zonewatt.site import load_site
from zonewatt.step.timetable import Timetable

SITE = """\
version: 1
name: test
cap_w: 1000
timezone: {zone}
start: {start}
schedules: {{day: []}}
zones: [{{id: a, priority: 1, schedule: day}}]
tariff:
  currency: {currency}
  {line}
"""
HOURS = Day(minutes=60)
QUARTERS = Day()
SPRING = Day("2026-03-28", 3, 60)
AUTUMN = Day("2026-10-24", 3, 60)
NEW_YORK = Day(minutes=60, zone="America/New_York")
MWH = "Price (EUR/MWh)"


@pytest.fixture
def load(tmp_path):
    def load(day, text, line="prices: p.csv", currency="EUR", start=None):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        start = start or day.starts[-1].astimezone(day.clock).date()
        site = SITE.format(zone=day.clock, start=start, currency=currency, line=line)
        (tmp_path / "site.yaml").write_text(site, encoding="utf-8")
        return load_site(tmp_path / "site.yaml")

    return load


def is_right(site, day):
    series = site.tariff.prices
    edges_s = (*day.starts_s, day.starts_s[-1] + day.step.seconds)
    return series.edges_s == edges_s and series.prices == pytest.approx(day.values / 1000)


def by_number(heading="{}", count=24):
    return ";".join(heading.format(n) for n in range(1, count + 1))


ERCOT = "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Price\n"
SYDNEY = Day("2026-01-13", 2, 30, "Australia/Sydney")
LONDON = Day(days=2, minutes=30, zone="Europe/London")
LAYOUTS = {
    **{
        f"hours and their quarters from {first}": (
            day,
            ERCOT.replace("Point Price", "Point Price (EUR/MWh)")
            + day.rows("{a:%m/%d/%Y},{hour},{part},N,{x}"),
        )
        for first in ("2026-07-13", "2026-03-28", "2026-10-24")
        for day in [Day(first)]
    },
    **{
        f"a day's periods from {first}": (day, f"Date,Period,{MWH}\n" + day.rows("{a:%F},{n},{x}"))
        for first, minutes in (("2026-07-13", 30), ("2026-03-28", 15), ("2026-10-24", 60))
        for day in [Day(first, 3, minutes)]
    },
    "hours ending, by the clock before the change": (
        SPRING,
        f"Date,Hour Ending,{MWH}\n" + SPRING.rows("{a:%F},{hour:02}:00,{x}"),
    ),
    "ends, by the clock after the change": (SPRING, f"End,{MWH}\n" + SPRING.rows("{b:%F %R},{x}")),
    "ends that run to 24:00": (HOURS, f"Date,Time,{MWH}\n" + HOURS.rows("{a:%F},{hour:02}:00,{x}")),
    "hours across the page": (
        HOURS,
        f"Prices in EUR/MWh\nDay;{by_number('HE{}')}\n" + HOURS.across("{day};{cells}", ";"),
    ),
    "25 hours across the page": (
        AUTUMN,
        f"Prices in EUR/MWh\nDay;{by_number(count=25)}\n" + AUTUMN.across("{day};{cells}", ";"),
    ),
    "UTC with the local time beside it": (
        LONDON,
        f"time,clock,{MWH}\n" + LONDON.rows("{u:%d/%m/%Y %R},{a:%R},{x}"),
    ),
    "an end beside it that looks like the local time": (
        day := Day(minutes=60, zone="Europe/London"),
        f"time,then,{MWH}\n" + day.rows("{a:%F %R},{b:%R},{x}"),
    ),
    "a unit in words": (HOURS, "time,Price (euros per megawatt hour)\n" + HOURS.rows("{a:%F %R},{x}")),
    "a load beside the price": (
        HOURS,
        "In EUR/MWh\ntime,Total demand,Oslo\n" + HOURS.rows("{a:%F %R},6100.5,{x}"),
    ),
    "a title that only speaks of an offset": (
        HOURS,
        f"utc_offset_seconds,timezone\n7200,Europe/Berlin\n\ntime,{MWH}\n" + HOURS.rows("{a:%F %R},{x}"),
    ),
    "a Markdown fence": (HOURS, f"```csv\ntime,{MWH}\n" + HOURS.rows("{a:%F %R},{x}") + "```\n"),
}


@pytest.mark.parametrize(("day", "text"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_that_leaves_no_doubt_is_read(load, caplog, day, text):
    assert is_right(load(day, text), day)
    assert not caplog.text


def test_australias_market_stamps_ends_on_a_clock_with_no_summer_time(load):
    rows = [
        f"NSW1,{start + timedelta(hours=10.5):%Y/%m/%d %T},7000.5,{value},TRADE"
        for start, value in zip(SYDNEY.starts, SYDNEY.values, strict=True)
    ]
    text = "\n".join(["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *rows])
    assert is_right(load(SYDNEY, text, currency="AUD"), SYDNEY)


def test_mills_are_thousandths_of_a_dollar(load):
    text = "time,Energy rate (mills/kWh)\n" + HOURS.rows("{a:%F %R},{x}")
    assert is_right(load(HOURS, text, currency="USD"), HOURS)


@pytest.mark.parametrize(
    ("heading", "currency"), [("Spot/kWh", "EUR"), ("Ár (Ft/kWh)", "HUF"), ("Price (KES/kWh)", "KES")]
)
def test_a_word_before_the_slash_may_name_the_price_or_the_tariffs_currency(load, heading, currency):
    assert is_right(
        load(HOURS, f"time,{heading}\n" + HOURS.rows("{a:%F %R},{small}"), currency=currency), HOURS
    )


def test_an_unknown_word_outside_brackets_is_only_a_warning_where_the_price_is_likely(load, caplog):
    text = "time,Prix TTC/kWh\n" + HOURS.rows("{a:%F %R},{small}")
    assert is_right(load(HOURS, text), HOURS)
    assert "is in 'ttc', which is no money that is known" in caplog.text
    assert is_right(load(HOURS, text, suggested(caplog.text)[0]), HOURS)


def test_a_price_for_each_day_passes_a_change_of_the_clocks(load):
    days = Day("2026-10-24", 3, 1440)
    site = load(days, f"time,hour,{MWH}\n" + days.rows("{a:%F %R},{hour},{x}"))
    assert list(site.tariff.prices.edges_s[:-1]) == days.starts_s


@pytest.mark.parametrize("town", ["Kr.sand", "Kr sand", "Ore Valley"])
def test_a_town_is_not_taken_for_money(load, town):
    text = f"Day-ahead prices in EUR/MWh\ntime,Oslo,{town}\n" + HOURS.rows("{a:%F %R},7,{x}")
    assert is_right(load(HOURS, text, f"prices: {{file: p.csv, column: {town}}}"), HOURS)
    with pytest.raises(InputError, match="the prices are in EUR, and the tariff's `currency` is NOK"):
        load(HOURS, text, currency="NOK")


EARLY = Day("2026-02-01", 1, 60)
ONE_DAY = Day(days=1, minutes=60)
THOUSANDTHS = Day(days=1, minutes=60)
THOUSANDTHS.values = THOUSANDTHS.values + 0.001
#: Each with its cause, how many lines it offers, and which of them is right.
DOUBTS = {
    "column": (
        HOURS,
        "In EUR/MWh\ntime,Oslo,Kr.sand,Bergen\n" + HOURS.rows("{a:%F %R},7,{x},9"),
        "any of 'Oslo'",
        3,
        1,
    ),
    "a heading twice": (
        HOURS,
        f"time,{MWH},{MWH}\n" + HOURS.rows("{a:%F %R},7,{x}"),
        "any of 'column 2'",
        2,
        1,
    ),
    "rows of two areas": (
        AUTUMN,
        f"time,area,{MWH}\n" + AUTUMN.rows("{a:%F %R},A,7\n{a:%F %R},B,{x}"),
        "pick one 'area'",
        2,
        1,
    ),
    "a few rows of another": (
        HOURS,
        f"time,area,{MWH}\n" + HOURS.rows("{a:%F %R},A,{x}") + "2026-07-14 00:00,B,7\n2026-07-14 01:00,B,7",
        "pick one 'area'",
        2,
        0,
    ),
    "rows across the page": (
        ONE_DAY,
        f"Issued 12/07/2026 - 13:00;;13/07/2026\n\n;{by_number()};\n"
        + ONE_DAY.across("Precio PT (EUR/MWh);{cells};", ";", 2)
        + ONE_DAY.across("Precio ES (EUR/MWh);{cells};", ";")
        + ONE_DAY.across("Energía total (MWh);{cells};", ";", 500),
        "pick one 'column 1'",
        2,
        1,
    ),
    "no unit": (HOURS, "time,price\n" + HOURS.rows("{a:%F %R},{x}"), "names no unit", 2, 0),
    "two units": (HOURS, f"time,{MWH},unit\n" + HOURS.rows("{a:%F %R},{x},ct/kWh"), "two units", 2, 0),
    "unknown money": (HOURS, "time,Price (groats/kWh)\n" + HOURS.rows("{a:%F %R},{x}"), "in 'groats'", 2, 1),
    "UTC in spring": (SPRING, f"time,{MWH}\n" + SPRING.rows("{u:%F %R},{x}"), "skip 2026-03-29 02:00", 3, 1),
    "standard time in spring": (
        SPRING,
        f"time,{MWH}\n" + SPRING.rows("{s:%F %R},{x}"),
        "skip 2026-03-29 02:00",
        3,
        0,
    ),
    "UTC in autumn": (AUTUMN, f"time,{MWH}\n" + AUTUMN.rows("{u:%F %R},{x}"), "has that hour once", 3, 1),
    "EST in July": (
        NEW_YORK,
        f"time,{MWH}\n" + NEW_YORK.rows("{s:%F %R} EST,{x}"),
        "EDT then, and not EST",
        2,
        0,
    ),
    "EST for local time": (
        NEW_YORK,
        f"time (EST),{MWH}\n" + NEW_YORK.rows("{a:%F %R},{x}"),
        "and not EST",
        2,
        1,
    ),
    "day or month": (
        EARLY,
        f"time,{MWH}\n" + EARLY.rows("{a:%d/%m/%Y %R},{x}"),
        "the day or the month first",
        2,
        0,
    ),
    "decimal mark": (
        THOUSANDTHS,
        f"time;{MWH}\n" + THOUSANDTHS.rows("{a:%F %R};{x}"),
        "a decimal mark or",
        2,
        0,
    ),
}


@pytest.mark.parametrize(("day", "text", "cause", "count", "right"), DOUBTS.values(), ids=DOUBTS)
def test_a_doubt_offers_lines_of_which_one_is_right(load, day, text, cause, count, right):
    with pytest.raises(InputError, match=cause) as refusal:
        load(day, text)
    lines = suggested(str(refusal.value))
    assert len(lines) == count
    assert is_right(load(day, text, lines[right]), day)


def test_each_line_says_what_it_gives_and_keeps_the_keys_that_were_there(load):
    text = "time,area,A,B\n" + NEW_YORK.rows("{s:%F %R} EST,X,7,7\n{s:%F %R} EST,Y,7,{x}")
    line = "prices: p.csv"
    comments = []
    for choice in (1, 1, 0, 0):
        with pytest.raises(InputError) as refusal:
            load(NEW_YORK, text, line)
        line = suggested(str(refusal.value))[choice]
        comments.append(line.partition("# ")[2])
    first = f"{NEW_YORK.values[0]:g}"
    assert comments == [
        "line 2 has 7",
        f"line 3 has {first}",
        "line 3, '2026-07-12 23:00 EST', is 2026-07-13 00:00 here",
        f"line 3, {first}, is {NEW_YORK.values[0] / 1000:g} EUR a kWh",
    ]
    assert is_right(load(NEW_YORK, text, line), NEW_YORK)


LATE = Day(minutes=15)
LATE.starts = [each + LATE.step for each in LATE.starts]
LATE.starts_s = [each.timestamp() for each in LATE.starts]
WARNINGS = {
    "hours that may be ends": (HOURS, f"time,{MWH}\n" + HOURS.rows("{b:%F %R},{x}"), "they may be ends"),
    "quarters that were starts": (LATE, f"time,{MWH}\n" + LATE.rows("{a:%F %R},{x}"), "are read as ends"),
    "a unit that is unlikely": (
        HOURS,
        "time,Price (EUR/kWh)\n" + HOURS.rows("{a:%F %R},{x}"),
        "is unlikely for a kWh",
    ),
}


@pytest.mark.parametrize(("day", "text", "cause"), WARNINGS.values(), ids=WARNINGS)
def test_a_lesser_doubt_is_a_warning_whose_line_settles_it(load, caplog, day, text, cause):
    assert not is_right(load(day, text, start="2026-07-14"), day)
    assert cause in caplog.text
    line = suggested(caplog.text)[0]
    caplog.clear()
    assert is_right(load(day, text, line, start="2026-07-14"), day)
    assert not caplog.text


def test_quarters_from_a_quarter_past_to_midnight_are_ends(load):
    assert is_right(load(QUARTERS, f"time,{MWH}\n" + QUARTERS.rows("{b:%F %R},{x}")), QUARTERS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,price\n0,0.1\n3600,0.2\n", "'time' holds seconds from an unknown start"),
        (HOURS.across("{day},{cells}"), "seem to run across the page"),
        ("time,price\n00:00,0.1\n01:00,0.2\n", "no column holds their dates"),
        ("when,price\nsoon,0.1\nlater,0.2\n", "no column of dates and times"),
        (f"Day,Tunti,{MWH}\n" + HOURS.rows("{a:%F},{n},{x}"), "numbered by 'Tunti'"),
        (f";{by_number()}\n" + ONE_DAY.across("ES;{cells}", ";"), "the hours run across the page"),
        ("time,Load (MW),Demand\n" + HOURS.rows("{a:%F %R},{x},{x}"), "there is no column 'price'"),
    ],
)
def test_where_no_line_is_sure_none_is_offered(load, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load(HOURS, text)
    assert not suggested(str(refusal.value))


def test_seconds_count_from_the_day_that_is_given(load):
    rows = "".join(f"{3600 * hour},{value / 1000}\n" for hour, value in enumerate(HOURS.values))
    line = "prices: {file: p.csv, counted_from: 2026-07-13}"
    assert is_right(load(HOURS, "# time: [s]\n# Price: [€/kWh]\ntime,Price\n" + rows, line), HOURS)


@pytest.mark.parametrize("missing", ["", "2026-07-14 00:00,n/a\n"], ids=["rows", "a price too"])
def test_a_gap_is_refused_only_where_the_run_needs_it(load, caplog, missing):
    days = Day(days=4, minutes=60)
    lines = days.rows("{a:%F %R},{x}").splitlines(keepends=True)
    text = "".join([f"time,{MWH}\n", *lines[:24], missing, *lines[48:]])
    site = load(days, text, start=date(2026, 7, 15))
    assert "The prices of the day before stand in" in caplog.text
    assert Timetable(site).prices(site.time_of(0), 1)[0] == pytest.approx(days.values[48] / 1000)
    assert site.tariff.prices.prices[25:48] == site.tariff.prices.prices[1:24]
    with pytest.raises(InputError, match=r"p.csv:26: .* The run from 2026-07-13 needs it"):
        load(days, text, start=date(2026, 7, 13))


@pytest.mark.slow
def test_check_says_what_the_first_and_last_rows_were_read_as(load, tmp_path):
    load(HOURS, f"End (UTC),{MWH}\n2026-07-13 22:00,41.25\n2026-07-13 23:00,(4.25)\n")
    said = run_zonewatt("check", tmp_path / "site.yaml").stdout
    assert "-0.00425 to 0.04125 a kWh, from 2026-07-13 23:00 to 2026-07-14 01:00" in said
    assert "in EUR for a MWh; times from 'End (UTC)', which are ends, on UTC, as the file says" in said
    assert (
        "line 3, '2026-07-13 23:00' and '(4.25)', is -0.00425 a kWh from 2026-07-14 00:00 to 2026-07-14 01:00"
        in said
    )
