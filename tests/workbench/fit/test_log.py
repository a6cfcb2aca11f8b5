from dataclasses import replace
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.support.logs import history, read_log, write_log
from zonewatt.errors import InputError
from zonewatt_workbench.fit.sources import Layout

LAYOUT = Layout("room", "power", "outdoor", "sun")
CLEAN = history(days=2)
ROWS = np.arange(len(CLEAN["time"]))
KWH = np.append(0.0, CLEAN["power"][:-1]) / 12_000


def read(folder, changes=None, layout=None, **saving):
    return read_log(write_log(folder, CLEAN | (changes or {}), **saving), replace(LAYOUT, **layout or {}))


def spoilt(name, rows, value):
    column = list(CLEAN[name])
    for row in rows:
        column[row] = value
    return {name: column}


def assert_is_clean(trend, within_k=1e-3):
    steps = slice(0, 190)
    assert trend.step_s == 900
    assert trend.temp_c[steps] == pytest.approx(CLEAN["room"][::3][steps], abs=within_k)
    assert trend.heat_w[steps] == pytest.approx(CLEAN["power"][::3][steps], abs=2)
    assert trend.weather[steps, 0] == pytest.approx(CLEAN["outdoor"][1::3][steps], abs=0.1 + within_k)


@pytest.mark.parametrize(
    ("changes", "layout", "saving"),
    [
        ({}, {}, {"keep": slice(None, None, -1)}),
        ({}, {}, {"keep": ROWS.repeat(2)}),
        (
            {"time": [f"{time:%d.%m.%Y %H:%M}" for time in CLEAN["time"]]},
            {},
            {"separator": ";", "above": "Trend, Raum 1\n\n", "encoding": "utf-16"},
        ),
        ({"time": 300.0 * ROWS}, {}, {"separator": "\t"}),
        (
            {name: [f"{1.8 * value + 32:.4f} °F" for value in CLEAN[name]] for name in ("room", "outdoor")},
            {"temp_unit": "F"},
            {"encoding": "cp1252"},
        ),
        ({name: CLEAN[name] + 273.15 for name in ("room", "outdoor")}, {"temp_unit": "K"}, {}),
        ({"power": CLEAN["power"] / -1000}, {"power_unit": "kW"}, {}),
        ({"power": KWH}, {"power_unit": "kWh"}, {}),
        ({"power": KWH}, {"power_unit": "kWh"}, {"keep": (ROWS % 36 != 10) & (ROWS % 36 != 11)}),
        ({"power": 5000 + KWH.cumsum()}, {"power_unit": "kWh"}, {}),
        ({"power": KWH.cumsum() + 5000 * (ROWS < 300)}, {"power_unit": "kWh"}, {}),
        (
            {"power": np.where((ROWS % 36 == 0) | (ROWS == 575), CLEAN["power"], np.nan)},
            {"longest_gap_s": 4 * 3600},
            {},
        ),
    ],
    ids=[
        *("newest first", "rows twice", "German", "seconds", "Fahrenheit", "kelvin", "negative kW"),
        *("kWh", "kWh with lost rows", "meter", "meter that is reset", "on change only"),
    ],
)
def test_however_a_log_was_exported_it_gives_the_same_trend(tmp_path, changes, layout, saving):
    assert_is_clean(read(tmp_path, changes, layout, **saving))


def test_uneven_rows_blanks_words_codes_and_spikes_do_no_harm(tmp_path, caplog):
    room = spoilt("room", [30], "unavailable")["room"]
    room[60], room[90], room[120] = -999.0, 0.0, np.nan
    keep = (np.random.default_rng(0).random(len(ROWS)) < 0.7) | (ROWS % 6 == 0)
    assert_is_clean(read(tmp_path, {"room": room}, keep=keep), within_k=0.5)
    for said in (
        "'unavailable' are taken as blank",
        "such as -999.0000 are implausible",
        "such as 0.0000 are",
    ):
        assert said in caplog.text


def test_a_short_gap_is_bridged_but_not_scored_and_a_long_one_parts_the_runs(tmp_path):
    trend = read(tmp_path, keep=((ROWS < 100) | (ROWS > 118)) & ((ROWS < 240) | (ROWS >= 300)))
    assert trend.runs() == [slice(0, 80), slice(100, 192)]
    assert not {35, 36, 37, 38} & set(trend.starts(trend.runs()[0]))


def test_a_local_clock_that_goes_back_needs_its_time_zone(tmp_path, caplog):
    berlin = ZoneInfo("Europe/Berlin")
    times = [
        f"{time.replace(tzinfo=UTC).astimezone(berlin):%F %R}"
        for time in history(2, start="2026-10-24")["time"]
    ]
    assert_is_clean(read(tmp_path, {"time": times}, {"clock": berlin}))
    read(tmp_path, {"time": times})
    assert "if the clocks went back, give --timezone" in caplog.text


@pytest.mark.parametrize(
    ("changes", "layout", "fault"),
    [
        ({"room": CLEAN["room"] * 1.8 + 32}, {}, "2: room: .* implausible; .* --temp-unit"),
        ({"room": CLEAN["room"] + 273.15}, {}, "2: room: .* implausible; .* --temp-unit"),
        ({}, {"temp": "rom"}, "1: there is no column 'rom'; did you mean 'room'"),
        ({"Load (%)": CLEAN["power"]}, {"power": "load"}, "1: 'load' is in %, .* --rating-w"),
        (spoilt("power", [5], "2.1 kW"), {}, "7: power: '2.1 kW' is not a number"),
        ({"power": CLEAN["power"] - 1000}, {}, r"\d+: power: .* log heating and cooling apart"),
        (spoilt("time", [5], "1970-01-01 00:00"), {}, "7: this time is years away"),
        ({"time": CLEAN["time"][:288] * 2}, {}, "290: room: .* pick one with --zone"),
        ({"zone": ["a"] * len(ROWS)}, {"zone": "b"}, "1: no row has 'b'"),
    ],
)
def test_a_doubtful_log_is_refused_with_line_and_remedy(tmp_path, changes, layout, fault):
    with pytest.raises(InputError, match=f"log.csv:{fault}"):
        read(tmp_path, changes, layout)
