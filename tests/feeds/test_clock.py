"""A clock that steps, either way, loses nothing."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.feeds.servers import interval
from tests.feeds.test_forecasts import HOURS, NOON_S, hourly, site_with, weather
from tests.feeds.ven import LIMIT, NOW, at, only_3_1, unconnected
from zonewatt_feeds import tasks
from zonewatt_feeds.machine import FeedsMachine
from zonewatt_feeds.memory import Memory, MemoryFile
from zonewatt_feeds.spans import Span
from zonewatt_feeds.weather import weather_in
from zonewatt_feeds.web import FeedError

pytestmark = pytest.mark.slow

HOUR_S = 3600
YEAR_S = 365 * 86_400
steps = pytest.mark.parametrize("step_s", [HOUR_S, -HOUR_S, YEAR_S, -YEAR_S, -56 * YEAR_S])


def show_time(utility, step_s):
    """The feeds hear a step that is so far from the true one. Returns what they ask of the allocator."""
    hub = utility.served.hub
    for message in (hub.allocator.heard.tick, hub.summary):
        utility.machine.handle(replace(message, time=message.time + timedelta(seconds=step_s)), utility.now)
    machine = utility.machine
    machine.take_events(utility.run(utility.ven.poll(machine.events, machine.now_s)))
    return [each for each in machine.expire(utility.now) if hasattr(each, "cap_w")]


@only_3_1
@steps
@pytest.mark.parametrize("at_start", [False, True])
def test_events_and_their_prices_outlast_a_wrong_clock_though_the_server_then_fails(
    utility, step_s, at_start
):
    utility.vtn.add("once", [interval(LIMIT, 1), interval("PRICE", 0.9)], at("00:30"), "PT15M")
    daily = [interval(LIMIT, 2, start=at("18:00")), interval("SIMPLE", 0, duration="PT23H")]
    utility.vtn.add("daily", daily, at("18:00"), duration="P9999Y")
    caps = utility.polled()
    asked = len(utility.commands)
    if at_start:
        utility.restart(hears=False)
    assert [each for each in show_time(utility, step_s) if each.cap_w is None] == []
    utility.settle()
    utility.restart()
    assert (utility.caps, len(utility.commands)) == (caps, asked)
    assert 0.9 in [each.value for each in utility.machine.connected(0)[0].points]


@only_3_1
@steps
def test_an_event_that_begins_now_under_a_wrong_clock_lasts_its_hour_under_the_right_one(utility, step_s):
    utility.vtn.add("a", [interval(LIMIT, 1)], NOW)
    show_time(utility, step_s)
    utility.settle()
    utility.polled()
    assert [each.cap_w for each in utility.step(5)] == [500] * 3 + [2000] * 2  # its first step was under way


@only_3_1
@steps
def test_a_report_is_sent_once_and_whole_whatever_the_clock_said_meanwhile(utility, step_s):
    intervals = [interval("SIMPLE", 0), interval("SIMPLE", 0, number=1)]
    utility.vtn.add("a", intervals, at("00:15"), "PT30M", reportDescriptors=[{"payloadType": "DEMAND"}])
    utility.polled()
    utility.step(3)
    show_time(utility, step_s + 900)
    assert utility.machine.reports_due() == []
    utility.step(2)
    ((_, report, power_w),) = utility.machine.reports_due()
    assert None not in power_w
    utility.machine.note_reported(report)
    show_time(utility, step_s)
    utility.settle()
    assert utility.machine.reports_due() == []


@only_3_1
def test_what_has_ended_is_purged_once_the_clock_has_long_kept_to_its_new_time(utility):
    utility.vtn.add("a", [interval(LIMIT, 1)], at("14:00"))
    utility.polled()
    memory = utility.machine.memory
    utility.machine.take_prices([Span(NOON_S, NOON_S + 900, 1)])
    utility.vtn.events.clear()
    tick = utility.served.hub.allocator.heard.tick
    for step in range(96):
        utility.machine.handle(replace(tick, time=tick.time + timedelta(days=365, minutes=15 * step)), 10)
    show_time(utility, YEAR_S + 95 * 900)
    assert (len(memory.events), len(memory.prices), len(memory.power_w)) == (1, 1, 2)
    show_time(utility, YEAR_S + 96 * 900)
    assert (len(memory.events), len(memory.prices), len(memory.power_w)) == (0, 0, 2)


@steps
def test_prices_and_weather_are_taken_and_kept_under_a_wrong_clock_and_outlive_a_restart(tmp_path, step_s):
    site = site_with(weather={"source": "open-meteo"})
    file = MemoryFile(tmp_path / "feeds.json")
    host_s = NOON_S
    machine = FeedsMachine(site, file.read(), file.save, lambda: host_s)
    machine.take_prices([Span(NOON_S, NOON_S + 900, 1)])
    machine.take_weather(weather_in(hourly()))
    host_s += step_s
    machine.take_prices([Span(NOON_S + 900, NOON_S + 1800, 2)])
    newer = weather_in(hourly(time=[each + HOUR_S for each in HOURS]))
    assert machine.take_weather(newer) == newer

    restarted = FeedsMachine(site, file.read(), file.save, lambda: host_s)
    restarted.expire(0)
    *forecasts, prices, _ = restarted.connected(0)
    assert (forecasts, [each.value for each in prices.points]) == (newer, [1, 2])


def test_a_step_of_the_hosts_clock_brings_the_next_poll_on(monkeypatch):
    site = site_with(weather={"source": "open-meteo"})
    feeds = unconnected(FeedsMachine(site, Memory(), print, float), site)
    polls = []

    async def poll():
        polls.append(time.time())
        if len(polls) == 2:
            raise asyncio.CancelledError
        monkeypatch.setattr(tasks.time, "time", lambda: polls[0] - YEAR_S)

    with suppress(asyncio.CancelledError):
        asyncio.run(asyncio.wait_for(feeds.poll_for_ever(tasks.Feed("prices", 3600, poll)), 10))
    assert polls[1] == polls[0] - YEAR_S


def test_a_date_to_retry_after_is_counted_from_the_servers_own_date(monkeypatch):
    date = "Mon, 01 Jan 2001 00:{}:00 GMT"
    monkeypatch.setattr("http.server.BaseHTTPRequestHandler.date_time_string", lambda _: date.format(10))
    with pytest.raises(FeedError) as caught:
        weather(lambda _: (503, {}, ("Retry-After", date.format(25))))
    assert caught.value.retry_after_s == 900
