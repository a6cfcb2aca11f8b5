"""The feeds' process, when our own code fails."""

import asyncio
from contextlib import suppress

import pytest

from tests.feeds.test_forecasts import site_with
from tests.feeds.ven import site_for, unconnected
from zonewatt.bus.topics import encode
from zonewatt_feeds.machine import FeedsMachine
from zonewatt_feeds.memory import Memory
from zonewatt_feeds.tasks import Feed
from zonewatt_feeds.web import FeedError


def failing_with(*errors):
    site = site_for("http://127.0.0.1:1", "3.0")
    machine = FeedsMachine(site, Memory(), print, float)
    errors = [*errors, asyncio.CancelledError()]

    async def poll():
        raise errors.pop(0)

    with suppress(asyncio.CancelledError):
        asyncio.run(
            unconnected(machine, site, weather_key="hush").poll_for_ever(Feed("weather", 0.001, poll))
        )
    return machine


def test_an_unexpected_error_is_logged_once_with_its_traceback_and_without_secrets(caplog):
    failing_with(FeedError("cannot be reached"), KeyError("hush"), KeyError("again"))
    assert caplog.text.count("Traceback") == 1
    assert ("in poll" in caplog.text, "hush" in caplog.text) == (True, False)


def test_half_a_surrogate_pair_in_a_servers_words_can_still_be_published():
    (notices,) = failing_with(FeedError("sends \ud800")).expire(0)
    assert b"sends ?" in encode(notices)


@pytest.mark.slow
def test_a_feed_whose_task_dies_ends_the_service_with_the_cause():
    site = site_with(weather={"source": "open-meteo", "url": "http://127.0.0.1:1"})
    machine = FeedsMachine(site, Memory(), print, float)
    machine.fail = lambda *_: 1 / 0
    with pytest.raises(ZeroDivisionError):
        asyncio.run(unconnected(machine, site).run(lambda: False))
