"""Replies in the shapes that real price and weather services give."""

import asyncio
import time
from contextlib import aclosing, closing, suppress
from datetime import UTC, date, datetime, timedelta

import pytest

from tests.feeds.servers import Server
from tests.feeds.test_forecasts import NOON_S, TODAY, hourly
from tests.feeds.ven import unconnected
from tests.support.sites import make_site
from zonewatt_feeds.machine import FeedsMachine
from zonewatt_feeds.memory import Memory
from zonewatt_feeds.prices import fetch_prices
from zonewatt_feeds.tasks import Feed
from zonewatt_feeds.web import FeedError, Web

ROWS = {"source": "json", "time_field": "rows.from", "price_field": "rows.price", "unit": "EUR/kWh"}
CHARTS = {"source": "energy-charts", "bidding_zone": "FI"}


def site_at(url, name, keys, timezone="Europe/Copenhagen"):
    return make_site(
        feeds={name: keys | {"url": url}},
        timezone=timezone,
        location={"latitude": 55, "longitude": 12},
        tariff={"currency": "EUR"},
    )


def prices(answer, keys, path="/", today=TODAY):
    """With what the server was asked."""

    async def run():
        async with aclosing(Web()) as web:
            return await fetch_prices(web, site_at(server.url + path, "prices", keys), None, today)

    with closing(Server(answer).start()) as server:
        return asyncio.run(run()), server.asked


def after_a_poll(answer, name, keys, path=""):
    """The series that the building has, and its notices."""

    async def run():
        async with aclosing(Web()) as web:
            polls = [getattr(feeds, f"_poll_{name}")]

            async def poll():
                if not polls:
                    raise asyncio.CancelledError
                await polls.pop()(web)

            with suppress(asyncio.CancelledError):
                await feeds.poll_for_ever(Feed(name, 0.001, poll))

    with closing(Server(answer).start()) as server:
        site = site_at(server.url + path, name, keys, "UTC")
        machine = FeedsMachine(site, Memory(), lambda _: None, lambda: NOON_S)
        feeds = unconnected(machine, site)
        asyncio.run(run())
    machine.expire(0)
    *series, notices = machine.connected(0)
    values = {each.series: [point.value for point in each.points] for each in series}
    return values, [(each.kind, each.text) for each in notices.notices]


def day_of(day, hours=range(24)):
    return [{"from": f"{day}T{hour:02}:00:00", "price": place} for place, hour in enumerate(hours)]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_a_day_of_25_hours_in_local_times_has_a_price_for_each(order):
    days = {"2026-10-24": range(24), "2026-10-25": [0, 1, 2, *range(2, 24)]}
    answer = lambda asked: (200, {"rows": day_of(asked.path[1:], days[asked.path[1:]])[::order]})  # noqa: E731
    spans, _ = prices(answer, ROWS, "/{date}", date(2026, 10, 24))
    assert [each.value for each in spans] == [*range(24), *range(25)]
    assert {each.end_s - each.start_s for each in spans} == {3600}


def test_a_row_for_the_hour_that_the_clocks_skip_is_left_out():
    spans, _ = prices(lambda _: (200, {"rows": day_of("2026-03-29")}), ROWS)
    assert [each.value for each in spans] == [0, 1, *range(3, 24)]


def by_day(today, tomorrow):
    """In the order in which they are asked for."""
    replies = [today, tomorrow]
    return lambda _: replies.pop(0)


@pytest.mark.parametrize("tomorrow", [(400, {}), (200, {"rows": None})], ids=["400", "null list"])
def test_todays_prices_stand_and_nothing_is_amiss_while_tomorrows_are_not_out(tomorrow):
    answer = by_day((200, {"rows": day_of(TODAY)}), tomorrow)
    assert after_a_poll(answer, "prices", ROWS, "/{date}") == ({"price": list(range(24))}, [])


@pytest.mark.parametrize("failed", ["today", "tomorrow"])
def test_a_day_that_fails_is_named_and_the_other_is_taken(failed):
    valid = (200, {"rows": day_of(TODAY + timedelta(1))})
    answer = by_day((500, {}), valid) if failed == "today" else by_day(valid, (500, {}))
    series, ((kind, text),) = after_a_poll(answer, "prices", ROWS, "/{date}")
    assert (series, kind) == ({"price": list(range(24))}, "feed_failed")
    assert f"answered 500 Internal Server Error for {failed}" in text


@pytest.mark.parametrize(
    ("field", "keys", "start_s"),
    [
        ("HourUTC", {}, NOON_S),
        ("start_utc", {"timezone": "Asia/Tokyo"}, NOON_S),
        ("from", {"timezone": "utc"}, NOON_S),
        ("outcome_time", {}, NOON_S - 7200),
    ],
)
def test_a_time_with_no_offset_is_on_the_clock_that_its_name_or_the_key_gives(field, keys, start_s):
    reply = {"rows": [{field: "2026-07-08T12:00:00", "price": 1}]}
    (span,), _ = prices(lambda _: (200, reply), ROWS | {"time_field": f"rows.{field}"} | keys)
    assert span.start_s == start_s


@pytest.mark.slow
def test_rows_are_chosen_by_a_field():
    methods = ["DIRECT_DEBIT", "NON_DIRECT_DEBIT", None]
    rows = [{"from": NOON_S, "price": price, "method": method} for price, method in enumerate(methods)]
    answer = lambda _: (200, {"rows": rows})  # noqa: E731
    for price, method in enumerate(methods):
        (span,), _ = prices(answer, ROWS | {"where": {"rows.method": method}})
        assert span.value == price
    with pytest.raises(FeedError, match="two prices for one time; choose the rows with `where`"):
        prices(answer, ROWS)
    with pytest.raises(FeedError, match="no prices in the rows that `where` chooses"):
        prices(answer, ROWS | {"where": {"rows.method": "CASH"}})


def test_a_price_with_no_end_stands_until_the_next():
    day_s = 86_400
    rows = [
        {"from": NOON_S - 10 * day_s, "to": None, "price": 3},
        {"from": NOON_S - 100 * day_s, "to": None, "price": 2},
        {"from": NOON_S - 101 * day_s, "to": NOON_S - 100 * day_s, "price": 1},
    ]
    (_, second, last), _ = prices(lambda _: (200, {"rows": rows}), ROWS | {"end_field": "rows.to"})
    assert second.end_s == last.start_s
    assert last.end_s > NOON_S + 365 * day_s


def test_a_new_price_ends_a_held_one_that_had_no_end():
    keys = ROWS | {"end_field": "rows.to"}
    machine = FeedsMachine(site_at("http://127.0.0.1", "prices", keys), Memory(), lambda _: None, time.time)
    for start_s in (NOON_S, NOON_S + 900):
        reply = {"rows": [{"from": start_s, "to": None, "price": 1}]}
        machine.take_prices(prices(lambda _, reply=reply: (200, reply), keys)[0])
    assert machine.memory.prices[0] == (NOON_S, NOON_S + 900, 1)


def test_an_address_takes_any_format_of_date_and_a_start_and_an_end():
    path = (
        '/{date:%Y/%m-%d}_DK1?to={next_date}&start={start}&end={end:unix_ms}&at={date:%z}&filter={"area":1}'
    )
    _, asked = prices(lambda _: (200, {"rows": day_of(TODAY)}), ROWS, path)
    assert [each.path for each in asked] == ["/2026/07-08_DK1", "/2026/07-09_DK1"]
    assert asked[0].query == {
        "to": "2026-07-09",
        "start": "2026-07-07T22:00:00Z",
        "end": f"{datetime(2026, 7, 8, 22, tzinfo=UTC).timestamp():.0f}000",
        "at": "+0200",
        "filter": '{"area":1}',
    }


def charts(**changes):
    reply = {"unix_seconds": [NOON_S, NOON_S + 3600], "price": [50, 80], "unit": "EUR / MWh"} | changes
    return lambda _: (200, reply)


def test_energy_charts_unit_is_read_when_it_is_spelled_out():
    spans, _ = prices(charts(unit="EUR / megawatt_hour"), CHARTS)
    assert [each.value for each in spans] == [0.05, 0.08]


def test_where_energy_charts_names_no_unit_the_key_is_asked_for_and_believed():
    with pytest.raises(FeedError, match="sends its unit as 'No Unit'; give the prices' `unit`"):
        prices(charts(unit="No Unit"), CHARTS)
    spans, _ = prices(charts(unit="No Unit"), CHARTS | {"unit": "EUR/MWh"})
    assert [each.value for each in spans] == [0.05, 0.08]


def test_terms_that_restrict_the_prices_use_are_shown_and_an_open_licence_is_not():
    terms = "Not for commercial use."
    series, notices = after_a_poll(charts(license_info=terms), "prices", CHARTS)
    assert [(kind, text.endswith(terms)) for kind, text in notices] == [("feed_terms", True)]
    assert after_a_poll(charts(license_info="CC BY 4.0 from an agency"), "prices", CHARTS) == (series, [])


def test_the_temperatures_stand_without_the_sun():
    reply = hourly(shortwave_radiation=[None] * 3) | {"hourly_units": {"shortwave_radiation": "undefined"}}
    found = after_a_poll(lambda _: (200, reply), "weather", {"source": "open-meteo"})
    assert found == ({"outdoor_c": [20, 22]}, [])


def test_the_sun_stands_without_the_temperatures_which_are_named():
    reply = hourly(temperature_2m=[None] * 3)
    series, notices = after_a_poll(lambda _: (200, reply), "weather", {"source": "open-meteo"})
    assert series == {"sun_w_per_m2": [0, 5, 0]}
    assert "0 values of outdoor_c" in notices[0][1]
