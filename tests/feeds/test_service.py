"""The feeds' process, when our own code fails."""

import asyncio
from contextlib import suppress

from tests.feeds.ven import site_for
from zonewatt.bus.broker import Broker
from zonewatt.bus.shell import Bus
from zonewatt_feeds.machine import FeedsMachine
from zonewatt_feeds.memory import Memory
from zonewatt_feeds.service import Secrets, _Feeds


def test_an_unexpected_error_is_logged_once_with_its_traceback_and_without_secrets(caplog):
    site = site_for("http://127.0.0.1:1", "3.0")
    secrets = Secrets(weather_key="hush")
    machine = FeedsMachine(site, Memory(), print, float)
    feeds = _Feeds(site, secrets, machine, Bus(site, Broker("127.0.0.1", 1), machine, "feeds"))
    errors = [KeyError(secrets.weather_key), KeyError("again"), asyncio.CancelledError()]

    async def poll():
        raise errors.pop(0)

    with suppress(asyncio.CancelledError):
        asyncio.run(feeds._keep_up("weather", 0.001, poll))
    assert caplog.text.count("Traceback") == 1
    assert ("in poll" in caplog.text, "hush" in caplog.text) == (True, False)
