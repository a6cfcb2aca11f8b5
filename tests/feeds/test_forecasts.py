import asyncio
import json
import time
from contextlib import aclosing, closing
from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds.servers import Server
from tests.support.sites import make_site, public_data
from zonewatt.step.timetable import Timetable
from zonewatt_feeds import web
from zonewatt_feeds.backoff import wait_s
from zonewatt_feeds.machine import FeedsMachine
from zonewatt_feeds.memory import Memory
from zonewatt_feeds.price_rows import prices_in
from zonewatt_feeds.price_series import price_feed
from zonewatt_feeds.prices import fetch_prices
from zonewatt_feeds.spans import Span
from zonewatt_feeds.weather import fetch_weather, weather_in
from zonewatt_feeds.web import FeedError, Web
from zonewatt_gateway.forecast import Forecaster

TODAY, NOON_S = date(2026, 7, 8), 1783512000
HOURS = [NOON_S + 3600 * hour for hour in range(3)]


def site_with(currency="EUR", **feeds):
    return make_site(feeds=feeds, location={"latitude": 50, "longitude": 10}, tariff={"currency": currency})


def fetched(fetch, answer, name, keys, *arguments, **more):
    async def run():
        async with aclosing(Web()) as client:
            url = server.url + keys.pop("path", "")
            return await fetch(client, site_with(**{name: keys | {"url": url}}, **more), *arguments)

    with closing(Server(answer).start()) as server:
        return asyncio.run(run()), server.asked


def weather(answer, key=None):
    return fetched(fetch_weather, answer, "weather", {"source": "open-meteo"}, key)


def hourly(**changes):
    return {
        "hourly": {"time": HOURS, "temperature_2m": [20, None, 22], "shortwave_radiation": [0, 5, -1]}
        | changes
    }


def test_open_meteos_recorded_reply_is_read_on_its_own_clock_with_the_sun_half_an_hour_earlier():
    recorded = json.loads(public_data("feeds/open-meteo.json").read_text())
    (outdoor, sun), (asked,) = weather(lambda _: (200, recorded), key="k3y")
    assert (asked.path, asked.query["apikey"], asked.query["timeformat"]) == (
        "/v1/forecast",
        "k3y",
        "unixtime",
    )
    assert [each.value for each in outdoor.points] == recorded["hourly"]["temperature_2m"]
    assert outdoor.points[0].time == datetime(2026, 3, 1, 23, tzinfo=UTC)
    assert (sun.points[13].time, sun.points[13].value) == (
        datetime(2026, 3, 2, 11, 30, tzinfo=UTC),
        recorded["hourly"]["shortwave_radiation"][13],
    )


def test_energy_charts_recorded_reply_becomes_what_is_paid_for_a_kwh():
    recorded = json.loads(public_data("feeds/energy-charts.json").read_text())
    keys = {"source": "energy-charts", "bidding_zone": "DE-LU", "fees": 0.1, "tax_percent": 19}
    spans, (asked,) = fetched(fetch_prices, lambda _: (200, recorded), "prices", dict(keys), None, TODAY)
    assert (asked.path, asked.query["bzn"], len(spans)) == ("/price", "DE-LU", 48)
    assert spans[0] == pytest.approx((1733785200, 1733788800, (0.09285 + 0.1) * 1.19), abs=1e-9)
    with pytest.raises(FeedError, match="the tariff is in DKK; give its `exchange_rate`"):
        prices_in([recorded], site_with("DKK", prices=keys))


def test_any_json_is_read_by_its_fields_over_days_and_pages():
    def answer(request):
        if request.query["day"] != str(TODAY):
            return 204, b""
        minute = 0 if "page" in request.query else 15
        row = {"from": f"2026-07-08T12:{minute:02}:00Z", "rate": {"net": -2.5 * (1 + minute)}}
        return 200, {"rows": [row], "more": None if "page" in request.query else f"/?day={TODAY}&page=2"}

    fields = {
        "time_field": "rows.from",
        "price_field": "rows.rate.net",
        "next_field": "more",
        "unit": "p/kWh",
    }
    keys = {"source": "json", "path": "/?day={date}&key={key}"} | fields
    spans, asked = fetched(fetch_prices, answer, "prices", keys, "a&b", TODAY, currency="GBP")
    assert spans == [(NOON_S, NOON_S + 900, -0.025), (NOON_S + 900, NOON_S + 1800, -0.4)]
    assert asked[0].query["key"] == "a&b"


def test_the_gateway_gets_each_price_for_its_own_time_and_the_tariff_in_a_gap():
    site = make_site(tariff={"periods": [{"from": "00:00", "to": "24:00", "price": 9}]}, horizon_steps=12)
    spans = [
        Span(NOON_S, NOON_S + 900, -1),
        Span(NOON_S + 1800, NOON_S + 5400, 2),
        Span(NOON_S + 5400, NOON_S + 7200, 3),
    ]
    forecaster = Forecaster(site, Timetable(site))
    forecaster.take(price_feed(spans, site, Timetable(site), NOON_S))
    forecast, _ = forecaster.over_horizon(datetime.fromtimestamp(NOON_S, UTC), 20, 0)
    assert forecast.price.tolist() == [-1, 9, 2, 2, 2, 2, 3, 3, 9, 9, 9, 9]


def dripping():
    for _ in range(100):
        time.sleep(0.05)
        yield b" "


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((500, b"k3y"), "answered 500"),
        ((302, b"", ("Location", "/elsewhere")), "answered 302"),
        ((200, b"<html>"), "did not send JSON"),
        ((200, b"[" * 100_000), "did not send JSON"),
        ((200, b" " * 5 * 2**20), "more than the limit of 4 MiB"),
        ((200, dripping()), "took more than 2 s"),
        ((200, {"error": True}), "hourly: Field required"),
        ((200, hourly(temperature_2m=[20, 21, 999])), "must be from -70 to 70"),
        ((200, hourly(temperature_2m=[20])), "1 values for 3 times"),
        ((200, hourly(temperature_2m=[None] * 3)), "0 values of outdoor_c"),
    ],
)
def test_a_service_that_fails_is_named_with_the_cause_and_without_the_key(answer, cause, monkeypatch):
    monkeypatch.setattr(web, "MOST_S", 2 if "took" in cause else 30)
    with pytest.raises(FeedError, match=cause) as caught:
        weather(lambda _: answer, key="k3y")
    assert "k3y" not in str(caught.value)


def test_retries_back_off_and_wait_as_long_as_a_server_asks():
    with pytest.raises(FeedError) as caught:
        weather(lambda _: (429, {}, ("Retry-After", "900")))
    assert wait_s(3600, 1, caught.value.retry_after_s) == 900
    assert [wait_s(60, failures, 0) for failures in (0, 1, 2, 3, 99)] == [60, 30, 60, 120, 600]


def test_the_last_good_forecast_stands_through_a_failure_with_a_notice():
    machine = FeedsMachine(
        site_with(weather={"source": "open-meteo"}), Memory(), lambda _: None, lambda: NOON_S
    )
    good = machine.take_weather(weather_in(hourly()))
    assert machine.take_weather(weather_in(hourly(time=[1e9, 1e9 + 1, 1e9 + 2]))) == []
    (notices,) = machine.expire(0)
    assert "has nothing for the coming hours" in notices.notices[0].text
    assert machine.connected(0) == [*good, notices]
    machine.take_weather(good)
    assert machine.expire(1)[0].notices == []


scalars = (
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4) | st.sampled_from(HOURS)
)
columns = (
    scalars
    | st.lists(scalars, min_size=3, max_size=3)
    | st.dictionaries(st.text(max_size=2), scalars, max_size=2)
)


@pytest.mark.slow
@given(columns, columns, columns)
def test_nonsense_is_never_more_than_a_failed_poll(times, values, unit):
    site = site_with(prices={"source": "energy-charts", "bidding_zone": "AT"})
    for read in (
        lambda: weather_in(hourly(time=times, temperature_2m=values)),
        lambda: prices_in([{"unix_seconds": times, "price": values, "unit": unit or "EUR/MWh"}], site),
    ):
        try:
            assert read()
        except FeedError as error:
            assert str(error).startswith("sen")
