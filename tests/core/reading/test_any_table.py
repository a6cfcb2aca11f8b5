"""Whatever a table holds, its reader gives values or names a cause; and past a limit it does not read on."""

from contextlib import suppress
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.logs import read_log
from tests.support.sites import write_site
from tests.support.workbooks import write_workbook
from zonewatt.errors import InputError
from zonewatt.reading import sheets
from zonewatt.site import load_site
from zonewatt.site.prices import PriceFile, read_prices
from zonewatt_workbench.fit.sources import Layout

SCRAPS = (
    '|0|-1|1e999|1e18|nan|1,234|1.234,5|٣|²|%|5 kW|€ 3|3 ct|on|Total|"|\u00a0|\0|time|price|room|power|id|state|'
    "entity_id|unit|timezone|end|hour|UTC|CET|EST|UTC+99|Europe/Berlin|EUR/MWh|p/kWh|kWh|°F|power (min)|"
    "power (kWh)|price ($/MWh)|time (UTC)|2026-03-29 02:30|2026-10-25 02:30|2026-01-13|0001-01-01|9999-12-31 23:59|"
    "01/02/2026 10:00|02/29 24:00:00|10:00|10:00-11:00|00 - 01|2026-01-13 10:00 - 2026-01-13 09:00|1768311000|"
    "46035.5|20260113143000|2026-01-13T10:00+01:00|2026-01-13 10:00 PST"
)
cells = st.sampled_from(SCRAPS.split("|")) | st.text(max_size=6) | st.floats().map(str)
STAMPS = ["2026-01-13 {:02}:00", "13.01.2026 {0:02}:00-{0:02}:30", "176831{:02}00", "01/13 {:02}:00:00", "{}"]


@st.composite
def tables(draw, header, row):
    """A sound table, with some cells and one column spoilt, and rows put in."""
    stamp = draw(st.sampled_from(STAMPS))
    rows = [
        header.split(),
        *(row.format(t=stamp.format(n), n=n).split("|") for n in range(draw(st.integers(0, 8)))),
    ]
    places = st.integers(0, len(rows[0]) - 1)
    for place, cell in draw(st.lists(st.tuples(places, cells), max_size=1)):
        rows = [rows[0], *([*each[:place], cell, *each[place + 1 :]] for each in rows[1:])]
    for line, place, cell in draw(
        st.lists(st.tuples(st.integers(0, len(rows) - 1), places, cells), max_size=3)
    ):
        rows[line][place] = cell
    for line, more in draw(st.lists(st.tuples(st.integers(0, 3), st.lists(cells, max_size=5)), max_size=2)):
        rows.insert(line, more)
    return "\n".join(map(draw(st.sampled_from(",;\t")).join, rows))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "t.csv"


@pytest.mark.slow
@settings(max_examples=300)
@given(tables("time price end", "{t}|0.{n}|"))
def test_any_table_of_prices(file, text):
    file.write_text(text, errors="replace")
    with suppress(InputError):
        series = read_prices(file, ZoneInfo("Europe/Berlin"), "EUR", PriceFile(file="t.csv"))
        assert np.isfinite(series.prices).all() and (np.diff(series.edges_s) > 0).all()
        assert series.span[0] < series.span[1]


@pytest.mark.slow
@settings(max_examples=300)
@given(tables("time room power outdoor", "{t}|2{n}.5|{n}00|{n}"), st.sampled_from([None, UTC]))
def test_any_log(file, text, clock):
    file.write_text(text, errors="replace")
    with suppress(InputError):
        trend = read_log(file, Layout("room", "power", "outdoor", clock=clock, rating_w=1000))
        assert not np.isinf([trend.temp_c, trend.heat_w]).any()


@pytest.mark.slow
@settings(max_examples=150)
@given(tables("id priority schedule area_m2", "r{n}|1|always|1{n}"))
def test_any_room_list(file, text):
    file.write_text(text, errors="replace")
    with suppress(InputError):
        assert all(zone.area_m2 > 0 for zone in load_site(write_site(file.parent, zones="t.csv")).zones)


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 4000), st.binary(max_size=8))
def test_any_damage_to_a_workbook(file, place, damage):
    whole = write_workbook(file.with_suffix(".xlsx"), [["x", "y"], [1, 2]]).read_bytes()
    file.write_bytes(whole[:place] + damage + whole[place + len(damage) :])
    with suppress(InputError):
        assert sheets.read_sheet(file, ["x"]).header == ["x", "y"]


def test_rows_past_the_limit_are_not_read(file):
    file.write_text("x,y\n" + "1,2\n" * 101 + '"a quote left open\n')
    with pytest.raises(InputError, match=r"t\.csv:102: more than the limit of 100 rows"):
        sheets.read_sheet(file, ["x"], max_rows=100)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("zones:\n" + "- {id: a}\n" * 20_001, "20,000 zones"),
        ("x:\n" + "- 1\n" * 2_000_001, "2,000,000 values"),
    ],
    ids=["zones", "values"],
)
def test_a_site_file_past_a_limit_is_not_parsed(tmp_path, text, cause):
    (tmp_path / "site.yaml").write_text("} not YAML\n" + text)
    with pytest.raises(InputError, match=f"more than the limit of {cause}"):
        load_site(tmp_path / "site.yaml")


def test_a_table_of_times_past_the_limit_is_refused_by_its_lines(file):
    file.write_text("time,x\n\n" + "2026-01-13 10:00,2\n" * 101)
    with pytest.raises(InputError, match=r"t\.csv:103: more than the limit of 100 rows"):
        sheets.read_sheet(file, ["x"], timed=True, max_rows=100)
    assert len(sheets.read_sheet(file, ["x"], timed=True, max_rows=101).lines) == 101
