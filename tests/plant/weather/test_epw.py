import numpy as np
import pytest

from tests.support.processes import run_zonewatt
from tests.support.weather import epw_rows, write_epw
from zonewatt.errors import InputError
from zonewatt_plant.weather.epw import COLUMNS, read_epw


def spoilt(name, text, *stretches):
    rows = epw_rows(days=3)
    for stretch in stretches:
        for row in rows[stretch]:
            row[COLUMNS[name].place] = text
    return rows


@pytest.mark.parametrize(
    ("name", "code"), [("temp_c", 99.9), ("temp_c", ""), ("ghi", 9999), ("dni", 9999), ("humidity", 999)]
)
def test_a_short_gap_is_filled_with_a_warning(tmp_path, caplog, name, code):
    clean = read_epw(write_epw(tmp_path, epw_rows(days=3))).values[name]
    assert not caplog.text
    filled = read_epw(write_epw(tmp_path, spoilt(name, code, slice(5, 11)), "utf-16")).values[name]
    assert filled == pytest.approx(clean)
    assert f"city.epw:8: the {COLUMNS[name].label} is missing in 6 record(s)" in caplog.text


def test_every_long_gap_is_refused_with_its_rows(tmp_path):
    with pytest.raises(InputError, match=r"(?s)epw:8: the dry-bulb .* to line 14;.*epw:43: .* to line 74;"):
        read_epw(write_epw(tmp_path, spoilt("temp_c", 99.9, slice(5, 12), slice(40, None))))


def test_a_minor_column_has_a_usual_value_where_it_is_long_missing(tmp_path):
    wind = read_epw(write_epw(tmp_path, spoilt("wind_m_per_s", 999, slice(24, None)))).values["wind_m_per_s"]
    assert np.array_equal(wind, [3] * 24 + [2.5] * 48)


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (spoilt("temp_c", "warm", slice(4, 5)), "7: the dry-bulb temperature 'warm' is not a number"),
        (spoilt("ghi", -999, slice(4, 5)), "7: the global horizontal radiation '-999' is not a number"),
        (
            epw_rows(days=2)[:30] + epw_rows(days=2)[31:],
            "33: expected hour 7 of 02 January, but found hour 8",
        ),
        (epw_rows(days=2)[:30], "32: the file ends in the middle of 02 January"),
        ([row[:9] for row in epw_rows(days=1)], "3: the record has 9 fields"),
        (epw_rows(days=366), "8763: a second year starts here"),
        ([], "2: there are no weather records"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(tmp_path, rows, fault):
    with pytest.raises(InputError, match=f"city.epw:{fault}"):
        read_epw(write_epw(tmp_path, rows))


@pytest.mark.slow
def test_a_bad_weather_file_exits_with_2_and_names_file_line_and_cause(tmp_path):
    write_epw(tmp_path, spoilt("temp_c", 99.9, slice(5, 30)))
    result = run_zonewatt("simulate", "three-zone", "--weather", "city.epw", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith(
        "city.epw:8: the dry-bulb temperature is missing from this line to line 32"
    )
