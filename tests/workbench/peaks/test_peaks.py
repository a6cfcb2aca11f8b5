"""`zonewatt peaks` on invented buildings, whose peaks and whose response to the weather are known."""

import csv
import shlex
from datetime import datetime

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.support.exports import Day, clock_headings, espi, nem12_channel, suggested
from tests.support.processes import run_zonewatt
from tests.support.sites import write_site
from tests.support.weather import epw_rows, temp_c, write_epw
from zonewatt.errors import InputError
from zonewatt_workbench.cli import app


@pytest.fixture
def peaks(tmp_path, monkeypatch):
    """The rows of peaks.csv. `options` are as typed into a shell."""
    monkeypatch.chdir(tmp_path)

    def peaks(day, text, options=""):
        (tmp_path / "meter.csv").write_text(text, encoding="utf-8")
        line = f"peaks meter.csv --timezone {day.clock} --out report {options}"
        result = CliRunner().invoke(app, shlex.split(line, comments=True), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        peaks.said = result.output
        return list(csv.DictReader((tmp_path / "report" / "peaks.csv").read_text().splitlines()))

    return peaks


def flat(day, **spikes_kw):
    """At 10 kW, but for some intervals."""
    day.values = np.full(len(day.starts), 10.0)
    for start, power_kw in spikes_kw.items():
        day.values[day.starts.index(datetime.fromisoformat(start))] = power_kw
    return day


def in_kw(day):
    pairs = zip(day.starts, day.values, strict=True)
    return "time,kW\n" + "".join(f"{start.isoformat()},{value}\n" for start, value in pairs)


def column(rows, name):
    return [row[name] for row in rows]


TWO_MONTHS = flat(
    Day("2026-10-24", 12),
    **{"2026-10-25T02:15+01:00": 40, "2026-10-27T15:00+01:00": 30, "2026-11-01T00:00+01:00": 20},
)


@pytest.mark.slow
def test_each_local_month_has_its_peak_its_start_and_its_cost(peaks):
    rows = peaks(TWO_MONTHS, in_kw(TWO_MONTHS), "--demand-charge 18")
    assert [list(row.values())[:4] for row in rows] == [
        ["2026-10", "40000", "2026-10-25T02:15:00+01:00", "900"],
        ["2026-11", "20000", "2026-11-01T00:00:00+01:00", "900"],
    ]
    assert list(rows[0])[:4] == ["month", "peak_w", "start", "window_s"]
    assert column(rows, "demand_cost") == ["720", "360"]
    assert column(rows, "hours_near_peak") == ["0.25", "0.25"]
    assert "about 15 minutes a month, and the charges would have been 54.00 a month less" in peaks.said
    assert "may have had a higher peak" in peaks.said
    assert "promise no saving" in peaks.said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tariff", "peak_w", "costs"),
    [
        ("demand_window_s: 3600\ndemand_charge: 10", ["17500", "12500"], ["175", "125"]),
        (
            "demand_charges: [{price: 10, ratchet: {share: 0.8, months: 11}}]",
            ["40000", "20000"],
            ["400", "320"],
        ),
        (
            "demand_charges: [{price: 10, periods: [{from: '14:00', to: '20:00'}]}]",
            ["40000", "20000"],
            ["300", "100"],
        ),
        ("demand_charges: [{price: 10, months: nov, floor_w: 25000}]", ["40000", "20000"], ["0", "250"]),
        ("demand_charges: [{peaks: 2, steps: [{from_w: 16000, price: 7}]}]", ["40000", "20000"], ["7", "0"]),
        ("tariff: {billing_day: 26, demand_charge: 1, prices: absent.csv}", ["40000", "30000"], ["40", "30"]),
    ],
)
def test_the_peaks_are_priced_as_the_tariff_says(peaks, tmp_path, tariff, peak_w, costs):
    (tmp_path / "tariff.yaml").write_text(tariff)
    rows = peaks(TWO_MONTHS, in_kw(TWO_MONTHS), "--tariff tariff.yaml")
    assert column(rows, "peak_w") == peak_w
    assert column(rows, "demand_cost") == costs


@pytest.mark.slow
def test_short_readings_are_taken_over_the_clocks_quarters_and_export_is_no_import(peaks):
    spikes = {"2026-07-13T10:10+02:00": 40, "2026-07-13T10:15+02:00": 46, "2026-07-13T10:20+02:00": -30}
    day = flat(Day(minutes=5), **spikes)
    (row,) = peaks(day, in_kw(day))
    assert (row["peak_w"], row["start"], row["window_s"]) == ("20000", "2026-07-13T10:00:00+02:00", "900")


@pytest.mark.slow
def test_readings_longer_than_the_tariffs_window_keep_their_own_and_say_so(peaks, tmp_path, caplog):
    day = flat(Day(minutes=60), **{"2026-07-13T10:00+02:00": 40})
    write_site(tmp_path, tariff={"demand_window_s": 900, "demand_charge": 2})
    (row,) = peaks(day, in_kw(day), "--tariff site.yaml")
    assert (row["peak_w"], row["window_s"], row["demand_cost"]) == ("40000", "3600", "80")
    assert "cannot show the tariff's window of 15" in caplog.text
    assert "cannot show the tariff" in (tmp_path / "report" / "report.html").read_text("utf-8")


def weathered(cooling_kw_per_k, heating_kw_per_k):
    """Half a year of hours, with the outdoor temperature and the power that it causes."""
    day = Day("2026-02-01", 181, 60)
    random = np.random.default_rng(1)
    hours = np.arange(len(day.starts))
    outdoor_c = hours / 160 - 2 - 4 * np.cos(hours / 24 * 2 * np.pi) + random.normal(0, 3, 182)[hours // 24]
    local = [start.astimezone(day.clock) for start in day.starts]
    is_open = np.array([each.weekday() < 5 and 8 <= each.hour < 18 for each in local])
    weather_kw = cooling_kw_per_k * np.maximum(outdoor_c - 18, 0) + heating_kw_per_k * np.maximum(
        10 - outdoor_c, 0
    )
    day.values = 5 + is_open * (15 + weather_kw) + random.normal(0, 0.5, len(hours))
    return day, outdoor_c, weather_kw


def write_outdoor(folder, day, values, heading="temp (°C)"):
    rows = (f"{start:%FT%TZ},{value:.2f},50" for start, value in zip(day.starts, values, strict=True))
    (folder / "outdoor.csv").write_text("\n".join([f"time,{heading},humidity (%)", *rows]), encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("cooling_kw_per_k", "heating_kw_per_k"), [(1.5, 0.8), (1.5, 0), (0, 0)])
def test_the_weathers_part_of_each_peak_is_found(peaks, tmp_path, cooling_kw_per_k, heating_kw_per_k):
    day, outdoor_c, weather_kw = weathered(cooling_kw_per_k, heating_kw_per_k)
    write_outdoor(tmp_path, day, 1.8 * outdoor_c + 32, "Outside (°F)")
    rows = peaks(day, in_kw(day), "--outdoor outdoor.csv")
    places = [day.starts.index(datetime.fromisoformat(start)) for start in column(rows, "start")]
    assert list(map(float, column(rows, "weather_w"))) == pytest.approx(1000 * weather_kw[places], abs=1000)
    assert ("do not measurably follow the weather" in peaks.said) == (cooling_kw_per_k == 0)


@pytest.mark.slow
def test_a_few_days_do_not_show_the_weathers_part(peaks, tmp_path, caplog):
    day = flat(Day(zone="Asia/Shanghai"), **{"2026-07-13T10:00+08:00": 40})
    write_epw(tmp_path, epw_rows("2001-07-01", 30))
    (row,) = peaks(day, in_kw(day), "--outdoor city.epw")
    assert float(row["outdoor_c"]) == pytest.approx(temp_c(day.starts[40], 10.125), abs=0.05)
    assert row["weather_w"] == ""
    assert "is not known" in peaks.said
    assert "often a typical year" in caplog.text


DAY = Day()
SPRING = Day("2026-03-28")
AUTUMN = Day("2026-10-24")
HOURS = Day(minutes=60)
HALVES = Day(minutes=30)
EARLY = Day("2026-02-01", 1)
BRISBANE = Day(minutes=30, zone="Australia/Brisbane")
THOUSANDTHS = Day()
THOUSANDTHS.values = THOUSANDTHS.values + 0.001
#: Each with its cause, how many lines it offers, and which of them is right.
DOUBTS = {
    "column": (
        DAY,
        "time,Main (kW),Annex's (kW)\n" + DAY.rows("{a:%F %R},99.5,{x}"),
        "could be any of",
        2,
        1,
    ),
    "two of import": (
        DAY,
        "time,Import 1 kW,Import 2 kW\n" + DAY.rows("{a:%F %R},{x},99.5"),
        "could be any of",
        2,
        0,
    ),
    "two meters": (
        DAY,
        "Meter no,time,kW\n" + DAY.rows("501,{a:%F %R},99.5\n502,{a:%F %R},{x}"),
        "pick one 'Meter no'",
        2,
        1,
    ),
    "two registers": (
        DAY,
        "time,Register,kW\n" + DAY.rows("{a:%F %R},Usage,99.5\n{a:%F %R},Import,{x}"),
        "pick one",
        2,
        1,
    ),
    "all called export": (DAY, "time,Kind,kW\n" + DAY.rows("{a:%F %R},Received,{x}"), "none is import", 1, 0),
    "no unit, energy": (DAY, "time,Usage\n" + DAY.rows("{a:%F %R},{kwh}"), "names no unit", 4, 0),
    "no unit, power": (DAY, "time,Usage\n" + DAY.rows("{a:%F %R},{x}"), "names no unit", 4, 1),
    "two units": (DAY, "time,kWh,Unit\n" + DAY.rows("{a:%F %R},{x},kW"), "in kWh or kW", 2, 1),
    "clock": (SPRING, "time,kW\n" + SPRING.rows("{u:%F %R},{x}"), "skip 2026-03-29 02:00", 3, 1),
    "ends": (HOURS, "time,kW\n" + HOURS.rows("{b:%F %R},{x}"), "they may be ends", 2, 0),
    "day or month": (
        EARLY,
        "time,kW\n" + EARLY.rows("{a:%m/%d/%Y %R},{x}"),
        "the day or the month first",
        2,
        1,
    ),
    "decimal mark": (
        THOUSANDTHS,
        "time\tkW\n" + THOUSANDTHS.rows("{a:%F %R}\t{x}"),
        "a decimal mark or",
        2,
        0,
    ),
    "NEM12": (
        BRISBANE,
        nem12_channel(BRISBANE, scale=9) + nem12_channel(BRISBANE, meter="N2"),
        "2 meters",
        2,
        1,
    ),
    "XML": (HALVES, espi(HALVES, [("a", 1, 1), ("b", 1, 9)]), "2 meters", 2, 0),
    "XML on local time": (HALVES, espi(HALVES, [(1, 1, 1)], 0, 7200), "may be local ones", 2, 0),
    "XML on UTC": (HALVES, espi(HALVES, [(1, 1, 1)], 0), "may be local ones", 2, 1),
}


def assert_has_the_peak(rows, day):
    (row,) = rows
    assert float(row["peak_w"]) == pytest.approx(1000 * day.values.max())
    assert datetime.fromisoformat(row["start"]) == day.starts[day.values.argmax()]


@pytest.mark.slow
@pytest.mark.parametrize(("day", "text", "cause", "count", "right"), DOUBTS.values(), ids=DOUBTS)
def test_a_doubt_offers_options_of_which_one_is_right(peaks, day, text, cause, count, right):
    with pytest.raises(InputError, match=cause) as refusal:
        peaks(day, text)
    lines = suggested(str(refusal.value))
    assert len(lines) == count
    assert_has_the_peak(peaks(day, text, lines[right]), day)


@pytest.mark.slow
def test_a_warning_of_the_clock_offers_options_that_settle_it(peaks, caplog):
    peaks(AUTUMN, text := "time,kW\n" + AUTUMN.rows("{s:%F %R},{x}"))
    assert_has_the_peak(peaks(AUTUMN, text, suggested(caplog.text)[0]), AUTUMN)
    caplog.clear()
    steady = Day(minutes=30, zone="Etc/GMT-1")
    peaks(HALVES, text := f"In kW\nDate,{clock_headings('{b}')}\n" + steady.across("{day},{cells}"))
    assert "often have no summer time" in caplog.text
    assert_has_the_peak(peaks(HALVES, text, suggested(caplog.text)[0]), steady)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("day", "outdoor", "right"),
    [
        (DAY, "time,North (°C),South (°C)\n" + DAY.rows("{a:%F %R},5,25"), 1),
        (SPRING, "time,temp (°C)\n" + SPRING.rows("{u:%F %R},25"), 1),
        (EARLY, "time,temp (°C)\n" + EARLY.rows("{a:%d/%m/%Y %R},25"), 0),
        (DAY, "time;temp (°C)\n" + DAY.rows("{a:%F %R};25.000"), 0),
    ],
    ids=["column", "clock", "day or month", "decimal mark"],
)
def test_a_doubt_of_the_outdoor_file_has_options_of_its_own(peaks, tmp_path, day, outdoor, right):
    (tmp_path / "outdoor.csv").write_text(outdoor, encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        peaks(day, in_kw(day), "--outdoor outdoor.csv")
    line = suggested(str(refusal.value))[right]
    assert column(peaks(day, in_kw(day), f"--outdoor outdoor.csv {line}"), "outdoor_c") == ["25"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--timezone Europe/Olso", "--timezone: .* did you mean 'Europe/Oslo'"),
        ("--demand-charge -1", "not a price of 0 or more"),
        ("--demand-charge nan", "not a price of 0 or more"),
        ("--demand-charge 1 --tariff t.yaml", "not both"),
        ("--tariff t.yaml", r"t.yaml:1: demand_charges\[0\]: give either a `price`"),
        ("--tariff site.yaml", "it has no `demand_charge`"),
        ("--unit kVA", "--unit: 'kVA' should be kWh"),
        ("--where Meter", "should be such as Meter=12345"),
        ("--outdoor-unit F", "need --outdoor"),
        ("--outdoor meter.csv", "no column of temperatures"),
        ("--outdoor outdoor.csv", "None of that is within the meter's readings"),
        ("--outdoor report/peaks.csv", "it would write over"),
        ("--out meter.csv", "--out: meter.csv"),
    ],
)
def test_a_wrong_option_is_refused_with_its_cause(peaks, tmp_path, options, cause):
    (tmp_path / "t.yaml").write_text("demand_charges: [{floor_w: 1}]")
    write_site(tmp_path)
    write_outdoor(tmp_path, SPRING, SPRING.values / 10)
    with pytest.raises(InputError, match=cause):
        peaks(DAY, in_kw(DAY), options)


@pytest.mark.slow
def test_the_report_draws_offline_fits_a_phone_and_offers_fahrenheit(tmp_path, page):
    day, outdoor_c, _ = weathered(1.5, 0.8)
    (tmp_path / "<b>.csv").write_text(in_kw(day))
    write_outdoor(tmp_path, day, outdoor_c)
    options = ["--timezone", day.clock, "--outdoor", "outdoor.csv", "--out", "."]
    assert run_zonewatt("peaks", "<b>.csv", *options, cwd=tmp_path).returncode == 0
    page.set_viewport_size({"width": 380, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("h1").inner_text() == "<b>.csv: monthly peaks"
    assert page.locator(".js-plotly-plot").count() == 4
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    cell = page.locator("tbody tr").first.locator("td").nth(3)
    peak_c = "[...document.querySelectorAll('.js-plotly-plot')].pop().data[2].x[0]"
    in_c = np.array([float(cell.inner_text()), page.evaluate(peak_c)])
    page.get_by_label("°F").check()
    assert [float(cell.inner_text()), page.evaluate(peak_c)] == pytest.approx(1.8 * in_c + 32, abs=0.06)
