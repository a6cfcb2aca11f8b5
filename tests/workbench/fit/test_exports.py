"""One invented room, as different programs export it. Each must give the same trend."""

from datetime import UTC, timedelta

import numpy as np
import pytest

from tests.support.logs import read_log, write_log
from tests.support.workbooks import write_workbook
from tests.workbench.fit.test_log import CLEAN, KWH, LAYOUT, ROWS, assert_is_clean, read
from zonewatt.errors import InputError
from zonewatt_workbench.fit.sources import Layout

POWER_W, RATING_W = CLEAN["power"], 2600.0
START_S = CLEAN["time"][0].replace(tzinfo=UTC).timestamp()


def read_as(folder, heading, values, name="Heat", **layout):
    return read(folder, {heading: values}, {"power": name, "rating_w": RATING_W} | layout)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Heat (kW)", POWER_W / 1000),
        ("Heat [kW] (average)", POWER_W / 1000),
        ("Heat (Btu/hr)", POWER_W * 3.412142),
        ("Heat [J](TimeStep)", KWH * 3.6e6),
        ("Heat (Wh)", KWH * 1000),
        ("Heat (%)", 100 * POWER_W / RATING_W),
        ("Heat (sec)", KWH * 3.6e6 / RATING_W),
        ("Heat", [f"{each / 1000} kW" for each in POWER_W]),
    ],
)
def test_a_power_is_read_in_the_unit_that_it_names(tmp_path, heading, values):
    assert_is_clean(read_as(tmp_path, heading, values))


def test_a_unit_may_stand_in_a_title_a_column_or_a_row_of_its_own(tmp_path):
    in_kw = CLEAN | {"power": POWER_W / 1000}
    assert_is_clean(read(tmp_path, in_kw, above="Trend report: power in kW\n"))
    assert_is_clean(read(tmp_path, in_kw | {"power unit": ["kW"] * len(ROWS)}))
    in_f = {name: 1.8 * CLEAN[name] + 32 for name in ("room", "outdoor")}
    units = dict(zip(CLEAN, ["", "°F", "°F", "kW", "W/m²"], strict=True))
    with_row = {name: [units[name], *each] for name, each in (in_kw | in_f).items()}
    trend = read(tmp_path, with_row)
    assert_is_clean(trend)
    assert trend.understood.startswith(
        "Read 'room' in °F, 'power' in kW, 'outdoor' in °F, 'sun' in W/m²; from 2026-01-12"
    )


@pytest.mark.parametrize(
    ("heading", "cause"), [("Heat (%)", "--rating-w"), ("Heat (A)", "is in A, which is no power")]
)
def test_a_unit_that_is_no_power_is_refused(tmp_path, heading, cause):
    with pytest.raises(InputError, match=cause):
        read_as(tmp_path, heading, POWER_W / 26, rating_w=None)


@pytest.mark.parametrize("per_s", [1, 10**3, 10**6, 10**9])
def test_unix_times_are_read_in_any_unit(tmp_path, per_s):
    trend = read(tmp_path, {"time": [int(START_S + 300 * row) * per_s for row in range(len(ROWS))]})
    assert_is_clean(trend)
    assert trend.seconds[0] == START_S


def test_a_time_column_needs_no_name(tmp_path):
    columns = {"": CLEAN["time"]} | {name: each for name, each in CLEAN.items() if name != "time"}
    assert_is_clean(read_log(write_log(tmp_path, columns), LAYOUT))


@pytest.mark.slow
def test_a_log_may_have_a_row_for_each_change_of_each_sensor(tmp_path):
    rows = [
        (f"sensor.{name}", CLEAN[name][row], f"{CLEAN['time'][row]:%FT%T}.000Z")
        for name in ("outdoor", "power", "room")
        for row in ROWS
        if name != "power" or not row or POWER_W[row] != POWER_W[row - 1]
    ]
    columns = dict(zip(("entity_id", "state", "last_changed"), zip(*rows, strict=True), strict=True))
    log = write_log(tmp_path, columns)
    assert_is_clean(read_log(log, Layout("sensor.room", "sensor.power", "sensor.outdoor")))
    with pytest.raises(InputError, match=r"no row has 'sensor\.rom' .* did you mean 'sensor\.room'"):
        read_log(log, Layout("sensor.rom", "sensor.power", "sensor.outdoor"))


def test_energyplus_gives_no_year_and_stamps_each_step_at_its_end(tmp_path):
    def stamp(time):
        return (
            f" {time - timedelta(1):%m/%d}  24:00:00" if not time.hour + time.minute else f" {time:%m/%d  %T}"
        )

    columns = {
        "Date/Time": list(map(stamp, CLEAN["time"])),
        "A:Zone Mean Air Temperature [C](TimeStep)": CLEAN["room"],
        "Environment:Site Outdoor Air Drybulb Temperature [C](TimeStep)": CLEAN["outdoor"],
        "A:Zone Air System Sensible Heating Rate [W](TimeStep)": KWH * 12_000,
    }
    temp, outdoor, power = (name.partition(" [")[0] for name in list(columns)[1:])
    trend = read_log(write_log(tmp_path, columns), Layout(temp, power, outdoor, year=2026))
    assert_is_clean(trend)
    assert trend.seconds[0] == START_S


@pytest.mark.slow
def test_a_long_legend_above_the_header_names_points_and_their_units(tmp_path):
    legend = [f"Point_{n}:,AHU.{n},,5 minutes" for n in range(3, 300)]
    above = ["Point_1:,Room 4,,5 minutes", "Point_2:,Heater 4,kW,5 minutes", *legend, ""]
    columns = {
        "Time": CLEAN["time"],
        "Point_1": CLEAN["room"],
        "Point_2": POWER_W / 1000,
        "Point_3": CLEAN["outdoor"],
    }
    log = write_log(tmp_path, columns, above="\n".join(above))
    assert_is_clean(read_log(log, Layout("Room 4", "Point_2", "Point_3")))


@pytest.mark.parametrize(
    "totals",
    [
        5000 + KWH.cumsum() - 20 * (ROWS == 150),
        (5000 + KWH.cumsum()) * ((ROWS < 150) | (ROWS > 160)),
        5000 + KWH.cumsum() + 20 * (ROWS == 150),
        (9980 + KWH.cumsum()) % 10_000,
    ],
    ids=["a dip", "zero for an hour", "a spike", "rolling over"],
)
def test_a_meter_that_strays_from_its_total_adds_no_energy(tmp_path, totals):
    assert_is_clean(read_as(tmp_path, "Heat (kWh)", totals))


def test_a_workbook_keeps_its_dates_and_percents(tmp_path):
    rows = zip(
        CLEAN["time"], *np.array([CLEAN["room"], CLEAN["outdoor"], POWER_W / RATING_W]).tolist(), strict=True
    )
    path = write_workbook(
        tmp_path / "log.xlsx", [["time", "room", "outdoor", "valve"], *rows], formats={"D": "0%"}
    )
    assert_is_clean(read_log(path, Layout("room", "valve", "outdoor", rating_w=RATING_W)))
