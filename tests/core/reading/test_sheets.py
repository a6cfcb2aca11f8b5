from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from zonewatt.errors import InputError
from zonewatt.reading.sheets import read_sheet
from zonewatt.reading.times import read_stamps, time_columns

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture
def sheet(tmp_path):
    def sheet(*lines):
        (tmp_path / "s.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_sheet(tmp_path / "s.csv", ["x"])

    return sheet


@pytest.fixture
def times(sheet):
    def times(*stamps, header="time", clock=BERLIN):
        read = sheet(f"{header};x", *(f"{stamp};1" for stamp in stamps))
        return read_stamps(read, time_columns(read), clock).seconds.tolist()

    return times


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1\u00a0234,5", "1'234", "\u22122,5", "1,5E-3", ",5"], [1234.5, 1234, -2.5, 0.0015, 0.5]),
        (["nan", "1e999", "-", "1.2.3", "5,-", "5 kW", "5 W"], [float("nan")] * 6 + [5]),
        (["(4.25)", "4.25-", "(4.25 W)", "4.25- W", "\u20134.25", "(5)"], [-4.25] * 5 + [-5]),
    ],
)
def test_the_other_cells_settle_the_decimal_mark(sheet, cells, numbers):
    assert sheet("n;x", *(f"a;{cell}" for cell in cells)).numbers({1: ["W"]})[1] == pytest.approx(
        numbers, nan_ok=True
    )


@pytest.mark.parametrize(
    "lines", [["n;x", "a;1,234"], ["n,x", 'a,"1,234"'], ["n;x", "a;1.234", "b;0,5", "c;0.5"]]
)
def test_a_number_that_nothing_settles_is_refused(sheet, lines):
    with pytest.raises(InputError, match=r"s.csv:2: x: '1.234' could be 1234 or a little over 1"):
        sheet(*lines).numbers({1: ()})


def test_a_column_named_twice_is_refused(sheet):
    with pytest.raises(InputError, match="2 columns are called 'x'"):
        sheet("x,x", "1,2")


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-01-13 14:30",
        "2026-01-13T13:30:00.000Z",
        "2026-01-13 21:30 +08:00",
        "2026-01-13T08:30:00-0500",
        "2026-01-13 15:30 UTC+2",
        "2026/1/13 14:30:00",
        "13.01.2026 14:30",
        "13/01/26 14:30",
        "1/13/2026 2:30 PM",
        "13-Jan-26 2:30:00 PM CET",
        "Tue, January 13th, 2026 at 2:30 p.m.",
        "20260113143000",
        "1768311000",
        "1768311000000",
        "46035,604166667",
    ],
)
def test_a_time_is_read_however_it_is_spelt(times, stamp):
    assert times(stamp) == [at("2026-01-13T14:30+01:00")]


def test_date_and_time_may_stand_apart_and_midnight_has_three_spellings(times):
    stamps = ["12.01.2026;24:00", "13.01.2026;12:00 AM", "13.01.2026;0:00"]
    assert times(*stamps, header="Date;Time") == [at("2026-01-13T00:00+01:00")] * 3


@pytest.mark.parametrize(
    "stamps", [("01/02/2026 23:00", "02/02/2026 00:00"), ("02/01/2026 23:00", "02/02/2026 00:00")]
)
def test_days_that_follow_on_settle_their_order_aloud(times, stamps, caplog):
    assert times(*stamps) == [at("2026-02-01T23:00+01:00"), at("2026-02-02T00:00+01:00")]
    assert "first, since the days then follow on" in caplog.text


@pytest.mark.parametrize("order", [1, -1])
def test_a_repeated_hour_is_told_apart_by_the_order_of_rows(times, order):
    stamps = [f"2026-10-25 {clock}" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
    assert times(*stamps[::order])[::order] == [at("2026-10-25T01:30+02:00") + 1800 * n for n in range(6)]


@pytest.mark.parametrize(
    ("stamps", "fault"),
    [
        (["01/02/2026 10:00", "01/02/2026 11:00"], "2: .* could have the day or the month first"),
        (["13/01/2026 10:00", "01/14/2026 10:00"], "3: '01/14/2026 10:00' is not a time like the others"),
        (["2026-01-13 10:00", "2026-01-13 25:00"], "3: .* is not a time"),
        (["2026-03-29 01:00", "2026-03-29 02:00"], "3: the clocks in Europe/Berlin skip 2026-03-29 02:00"),
        (["2026-01-13 10:00 EST"], "2: the clocks in Europe/Berlin show CET then, and not EST"),
    ],
)
def test_a_doubtful_time_is_refused(times, stamps, fault):
    with pytest.raises(InputError, match=f"s.csv:{fault}"):
        times(*stamps)


def test_a_list_may_be_fenced_and_have_a_row_of_units_and_cells_that_do_not_apply(sheet, caplog):
    read = sheet("```csv", "x,area,name", "-,m²,", "n/a,N/A,Lab", "b,12,n/a", "```")
    assert [column.tolist() for column in read.columns] == [["n/a", "b"], ["", "12"], ["Lab", ""]]
    assert read.lines.tolist() == [4, 5]
    assert "area: 1 cell(s) such as 'N/A' are taken as blank" in caplog.text


def test_many_commas_between_semicolons_are_decimal_ones(sheet, caplog):
    assert sheet("n;x", *["a;2,900"] * 20).numbers({1: ()})[1] == pytest.approx([2.9] * 20)
    assert "is read with a decimal comma" in caplog.text


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("Time;Note;Date", "2:30 PM;a;13.01.2026"),
        ("Date;Time", "46035;14:30"),
        ("Date;Time", "20260113;14:30"),
        ("Date;Time", "Jan 13 2026 12:00AM;14:30"),
        ("Updated;Day;End;Start", "2026-02-01 09:00;2026-01-13;14:45;14:30"),
    ],
)
def test_a_day_and_its_time_are_found_wherever_they_stand(times, header, stamp):
    assert times(stamp, stamp, header=header) == [at("2026-01-13T14:30+01:00")] * 2
