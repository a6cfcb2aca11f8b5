"""One invented meter, as different utilities export it. Each must give the same power in each interval."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core.reading.test_any_table import tables
from tests.support.exports import Day, clock_headings, espi, nem12_channel
from tests.support.workbooks import write_workbook
from zonewatt.errors import InputError
from zonewatt.reading.choices import Keys
from zonewatt.reading.meters import nem12
from zonewatt.reading.meters.export import read_meter_export

DAY = Day()
HALVES = Day("2026-01-13", minutes=30)
SPRING = Day("2026-03-28")
AUTUMN = Day("2026-10-24")
LONG_DAY = Day("2026-10-24", minutes=60)
BRISBANE = Day("2026-01-13", minutes=30, zone="Australia/Brisbane")
TWO_ROWS = "From (date);From (time);Until (date);Until (time);EAN;Register;Volume;Unit\n"


@pytest.fixture
def read(tmp_path):
    def read(day, text, **keys):
        (tmp_path / "meter.csv").write_text(text, encoding="utf-8")
        return read_meter_export(tmp_path / "meter.csv", day.clock, Keys(**keys))

    return read


def assert_is_right(export, day, rows=slice(None)):
    readings = export.readings
    assert readings.starts_s.tolist() == np.array(day.starts_s)[rows].tolist()
    assert set(readings.lengths_s) == {day.step.seconds}
    assert readings.power_w == pytest.approx(1000 * day.values[rows])


def interleaved(text):
    """In the order of the wall clock, so that the repeated hour comes as 02:00, 02:00, 02:15, 02:15."""
    return "".join(sorted(text.splitlines(keepends=True), key=lambda line: line[:19]))


def by_day_and_night(day):
    lines = day.rows("{a:%d/%m/%Y;%T};{b:%d/%m/%Y;%T};5400;Offtake Night;{kwh};kWh", decimal=",").splitlines()
    lines = [line.replace("Night", "Day") if "07" <= line[11:13] < "22" else line for line in lines]
    exports = day.rows("{a:%d/%m/%Y;%T};{b:%d/%m/%Y;%T};5400;Injection Day;99,000;kWh").splitlines()
    return "".join(f"{one}\n{other}\n" for one, other in zip(lines, exports, strict=True))


EXPORTS = {
    "energy": (DAY, "time,kWh\n" + DAY.rows("{a:%F %R},{kwh}")),
    "a unit within a word": (DAY, "time,kwHUsage\n" + DAY.rows("{a:%F %R},{kwh}")),
    "mean power, at ends": (DAY, "Interval end,Demand (kW)\n" + DAY.rows("{b:%F %R},{x}")),
    "an account block, and ends at the last minute": (
        DAY,
        "\ufeff\nName,SCHOOL\nAccount Number,0\n\nTYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES\n"
        + DAY.rows("Electric usage,{a:%F},{a:%R},{last:%R},{kwh},99.00,$1.19"),
    ),
    "a unit in a title, and net beside use": (
        DAY,
        "Total Usage,817.4\nUOM,kWh\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net\n"
        + DAY.rows("1050000000,{a:%m/%d/%Y},{a:%I:%M %p},15,{kwh},0.5,1.5"),
    ),
    "import beside use": (DAY, "time,Consumption (Wh),From grid (Wh)\n" + DAY.rows("{u:%FT%TZ},99999,{wh}")),
    "energy beside the highest power": (
        DAY,
        "time,Max kW,kWh,kVArh\n" + DAY.rows("{a:%F %R},99.5,{kwh},3.5"),
    ),
    "day, night and export in rows": (DAY, TWO_ROWS + by_day_and_night(DAY)),
    "a repeated hour, interleaved": (AUTUMN, TWO_ROWS + interleaved(by_day_and_night(AUTUMN))),
    "newest first, with the unit in a label": (
        AUTUMN,
        "MPRN,Read Value,Read Type,Read Date and End Time\n"
        + AUTUMN.rows(
            "10500000001,9.5,Active Export Interval (kW),{b:%d-%m-%Y %R}\n"
            "10500000001,{x},Active Import Interval (kW),{b:%d-%m-%Y %R}",
            order=-1,
        ),
    ),
    "a start at the time that the clocks left": (
        AUTUMN,
        "REVISION_DATE,USAGE_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH\n"
        + AUTUMN.rows("{v:%m/%d/%Y %T},{a:%m/%d/%Y},{a:%R%z},{b:%R},{kwh}")
        .replace("02:00+0100", "03:00")
        .replace("+0100", "")
        .replace("+0200", ""),
    ),
    "the hour after the change, written as the skipped one": (
        SPRING,
        "time,kWh\n" + SPRING.rows("{a:%F %R},{kwh}").replace("29 03:", "29 02:"),
    ),
    "zeros in the skipped hour": (
        SPRING,
        "time,kWh\n"
        + SPRING.rows("{a:%F %R},{kwh}").replace("2026-03-29 03:00", "2026-03-29 02:00,0\n2026-03-29 03:00"),
    ),
    "two tariffs in columns": (
        DAY,
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh\n"
        + "".join(DAY.rows("{a:%F %R},{kwh},0,9.5").splitlines(True)[:100])
        + "".join(DAY.rows("{a:%F %R},0,{kwh},9.5").splitlines(True)[100:]),
    ),
    "a controlled load": (
        HALVES,
        "time,Register,kWh\n"
        + HALVES.rows("{a:%F %R},Consumption,{kwh}")
        + HALVES.rows("{a:%F %R},Controlled Load,0")
        + HALVES.rows("{a:%F %R},Solar,99"),
    ),
    "a day that ends at its own 00:00": (AUTUMN, "Date,End Time,kW\n" + AUTUMN.rows("{a:%F},{b:%R},{x}")),
    "ends at the last second": (DAY, "Interval End,kW\n" + DAY.rows("{last:%F %R}:59,{x}")),
    "hours and minutes": (DAY, "Date,Hour,Minute,kW\n" + DAY.rows("{a:%F,%H,%M},{x}")),
    "hours up to 25:00": (LONG_DAY, "Fecha,Hora,Consumo_kWh\n" + LONG_DAY.rows("{a:%F},{n:02}:00,{kwh}")),
    "each date once": (
        DAY,
        "Date,Time,kW\n" + re.sub(r"(?m)^[\d-]+,(?!00:00)", ",", DAY.rows("{a:%F,%R},{x}")),
    ),
    "times such as 1430 across the page": (
        HALVES,
        f"Date,Unit,{clock_headings('{b}').replace(':', '')}\n" + HALVES.across("{day},kW,{cells}"),
    ),
    "numbered periods": (AUTUMN, "Date,Period,Usage (kWh)\n" + AUTUMN.rows("{a:%Y%m%d},{n},{kwh}")),
    "times such as 1430": (DAY, "Date,Time,kW\n" + DAY.rows("{a:%F},{a:%H%M},{x}")),
    "Unix times": (DAY, "start,Energy (Wh)\n" + DAY.rows("{unix},{wh}")),
    "ends across the page": (
        HALVES,
        f"ID,Date,Units,Total Units,{clock_headings('[{b}]')},Code\n"
        + HALVES.across("1,{day:%b %d %Y} 12:00AM,kWh,605.18,{cells},X", scale=0.5),
    ),
    "starts across the page": (
        HALVES,
        f"Load in kW\nDate,{clock_headings('{a}')}\n" + HALVES.across("{day},{cells}"),
    ),
    "ranges across the page, and export": (
        HALVES,
        f"Usage in kWh\nCON/GEN,DATE,{clock_headings('{a} - {b}')}\n"
        + HALVES.across("Generation,{day},{cells}", scale=9)
        + HALVES.across("Consumption,{day},{cells}", scale=0.5),
    ),
    "numbers across the page": (
        HALVES,
        f"Date,{','.join(f'kWh_{n}' for n in range(1, 49))}\n" + HALVES.across("{day},{cells}", scale=0.5),
    ),
    "NEM12": (
        BRISBANE,
        "100,NEM12,202608010000,A,B\n"
        + nem12_channel(BRISBANE, "B1", scale=9)
        + nem12_channel(BRISBANE, "E1", "KWH", 0.25)
        + nem12_channel(BRISBANE, "E2", "Wh", 250)
        + nem12_channel(BRISBANE, "Q1", "kVArh")
        + "900\n",
    ),
    "NEM12 from a spreadsheet": (BRISBANE, nem12_channel(BRISBANE).replace(",", ";").replace(".", ",")),
    "Green Button XML": (HALVES, espi(HALVES, [(1, 19, 2), (1, 1, 1), (1, 4, 0.5)])),
    "a Markdown fence": (HALVES, f"```xml\n{espi(HALVES, [(1, 1, 1)])}```"),
}


@pytest.mark.parametrize(("day", "text"), EXPORTS.values(), ids=EXPORTS)
def test_however_a_meter_was_exported_its_import_is_the_same(read, caplog, day, text):
    assert_is_right(read(day, text), day)
    assert not caplog.text


def test_each_days_export_may_be_a_section_of_its_own(read):
    lines = DAY.rows("{a:%F %T} to {b:%F %T},{kwh}").splitlines(keepends=True)
    text = ""
    for day in (lines[:96], lines[96:]):
        text += "Delivered time period,Usage Delivered (kilowatt-hours)\n" + "".join(day)
        text += "Received time period,Usage Received (kilowatt-hours)\n" + "".join(day).replace(",", ",9")
    assert_is_right(read(DAY, text), DAY)


def test_nem12_keeps_market_time_in_summer(read):
    sydney = Day(zone="Australia/Sydney")
    assert_is_right(read(sydney, nem12_channel(BRISBANE)), BRISBANE)


def test_a_workbook_is_read_from_the_sheet_that_has_the_readings(tmp_path):
    rows = [[start.replace(tzinfo=None), value] for start, value in zip(DAY.starts, DAY.values, strict=True)]
    path = write_workbook(tmp_path / "m.xlsx", [["Notes", "Sent on request"]], [["Time (UTC)", "kW"], *rows])
    assert_is_right(read_meter_export(path, DAY.clock, Keys()), DAY)


def test_a_running_total_gives_what_was_used_between_readings(read, caplog):
    assert_is_right(read(DAY, "time,Meter (kWh)\n" + DAY.rows("{a:%F %R},{total}")), DAY, slice(-1))
    assert "read as the meter's running total" in caplog.text


def test_a_load_that_rises_through_each_day_is_no_running_total(read):
    day = Day()
    day.values = 4.0 + np.arange(192) % 96
    assert_is_right(read(day, "time,kWh\n" + day.rows("{a:%F %R},{kwh}")), day)


def test_a_missing_row_or_a_word_is_a_gap_and_lengthens_no_interval(read, caplog):
    lines = DAY.rows("{a:%F %R},{kwh}").splitlines()
    lines[20] = lines[20].split(",")[0] + ",n/a"
    export = read(DAY, "\n".join(["time,kWh", *lines[:5], *lines[9:]]))
    assert_is_right(export, DAY, np.setdiff1d(np.arange(192), [5, 6, 7, 8, 20]))
    assert "such as 'n/a' are taken as blank" in caplog.text
    assert export.described()[0].endswith("from 2026-07-13 00:00 to 2026-07-15 00:00, with 1.25 h missing")


def test_a_repeated_hour_that_comes_once_is_the_first(read, caplog):
    text = "".join(
        each
        for each in AUTUMN.rows("{a:%F %R%z},{kwh}").splitlines(True)
        if "25 02" not in each or "+02" in each
    )
    export = read(AUTUMN, "time,kWh\n" + text.replace("+0200", "").replace("+0100", ""))
    assert_is_right(export, AUTUMN, np.setdiff1d(np.arange(196), [108, 109, 110, 111]))
    assert "the file has that hour once" in caplog.text


@pytest.mark.slow
def test_a_year_with_no_change_of_the_clocks_is_on_standard_time(read, caplog):
    year = Day("2026-03-01", 250, 60, "UTC")
    rows = "".join(f"{start:%F %R},{value}\n" for start, value in zip(year.starts, year.values, strict=True))
    assert_is_right(read(Day(zone="Europe/London"), "time,kW\n" + rows), year)
    assert "its clock never changes" in caplog.text


def test_the_interval_may_change_and_a_row_for_a_month_is_left_out(read, caplog):
    hours = Day("2026-07-12", 1, 60)
    form = "{a:%F %R},{b:%F %R},{kwh}"
    text = "From,To,kWh\n" + hours.rows(form) + DAY.rows(form) + "2026-07-12 00:00,2026-08-12 00:00,9000"
    assert read(DAY, text).readings.power_w == pytest.approx(1000 * np.append(hours.values, DAY.values))
    assert "1 reading(s) are for over an hour, and are left out" in caplog.text


def test_what_was_read_can_be_held_against_the_file(read):
    first, understood, extremes = read(DAY, "End,kWh\n2026-07-13 00:15,1\n2026-07-13 00:30,2.5\n").described()
    assert first.endswith("meter.csv: 2 readings of 15 minutes, from 2026-07-13 00:00 to 2026-07-13 00:30")
    assert understood.startswith("'kWh' in kWh; times from 'End', which are ends, on Europe/Berlin")
    assert extremes == "4 to 10 kW; the highest is from 2026-07-13 00:15, on line 3"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,kWh\n2026-07-13,40\n2026-07-14,42\n", "24 hours apart, which shows no peak"),
        ("time,Export (kWh)\n" + DAY.rows("{a:%F %R},{kwh}"), "no column holds imported electricity"),
        ("time,Usage (therms)\n" + DAY.rows("{a:%F %R},{kwh}"), "no column holds imported electricity"),
        (
            "time,kWh\n" + DAY.rows("{a:%F %R},{kwh}") + "2026-07-15 00:00,1.2.3",
            "194: the reading '1.2.3' is not",
        ),
        ("time,kWh\n" + DAY.rows("{a:%F %R},{kwh}\n{a:%F %R},99"), "no column tells them apart"),
        ("time,kWh\n" + DAY.rows("{a:%F %R},0"), "no reading is above zero"),
        ("time,kWh\n" + DAY.rows("{a:%F %R},{kwh}") + "2062-07-15 00:00,1", "194: .* limit of ten years"),
        (nem12_channel(BRISBANE).replace(",30,", ",15,"), "2: a day of 15 minutes must have 96 values"),
        (nem12_channel(BRISBANE, "B1"), "no channel of import"),
        (espi(HALVES, [(1, 19, 1)]), "none of its 1 series is of imported electricity"),
        (
            espi(HALVES, [(1, 19, 1), (1, 1, 1)]).replace(
                '"/ReadingType/1"/><content><espi:M', '""/><content><espi:M'
            ),
            "no link ties",
        ),
        (espi(HALVES, [(1, 1, 1)])[:-20], "not valid XML"),
        ('<!DOCTYPE feed [<!ENTITY a "b">]><feed>&a;</feed>', "it declares an entity"),
        ("<html><body>Please sign in</body></html>", "no Green Button file"),
    ],
    ids=lambda each: each[:20],
)
def test_what_shows_no_peak_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(DAY, text)


def test_readings_past_the_limit_are_not_read(read, monkeypatch):
    monkeypatch.setattr(nem12, "MAX_READINGS", 50)
    with pytest.raises(InputError, match="4: more than the limit of 50 readings"):
        read(BRISBANE, nem12_channel(BRISBANE))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("meters") / "meter.csv"


def assert_is_sound_or_refused(file, text):
    file.write_text(text, errors="replace")
    with suppress(InputError):
        export = read_meter_export(file, DAY.clock, Keys())
        readings = export.readings
        assert np.isfinite(readings.power_w).all() and (readings.lengths_s > 0).all()
        assert (readings.ends_s[:-1] <= readings.starts_s[1:] + 1e-3).all()
        assert len(export.described()) == 3


@pytest.mark.slow
@settings(max_examples=300)
@given(tables("time kWh end unit", "{t}|1.{n}||"))
def test_any_table_of_readings(file, text):
    assert_is_sound_or_refused(file, text)


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.sampled_from(["NEM12", "Green Button XML", "ends across the page", "numbers across the page"]),
    st.integers(0, 1200),
    st.sampled_from(["", ",", "\n", "9", "-", "1e999", "<", '"', "x"]),
    st.integers(0, 9),
)
def test_any_damage_to_an_export(file, name, place, damage, lost):
    text = EXPORTS[name][1]
    assert_is_sound_or_refused(file, text[:place] + damage + text[place + lost :])
