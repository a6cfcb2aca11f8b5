"""Against `openleadr`'s own server."""

import asyncio
from contextlib import aclosing
from datetime import UTC, datetime, timedelta

import pytest

from tests.feeds.ven import Beside, site_for
from tests.support.allocator import serve
from tests.support.processes import free_port
from zonewatt_feeds.web import FeedError, Web

openleadr = pytest.importorskip("openleadr")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.05)


@pytest.mark.slow
def test_a_server_that_is_down_at_first_is_then_followed_answered_and_reported_to(tmp_path):
    from zonewatt_feeds.openadr.v2 import Ven2

    port, opts, readings = free_port(), [], []
    start = datetime.now(UTC).replace(hour=14, minute=0, second=0, microsecond=0) + timedelta(days=1)
    site = site_for(f"http://127.0.0.1:{port}/OpenADR2/Simple/2.0b", "2.0b").model_copy(
        update={"start": start.date()}
    )

    def add(server, event_id, *levels, name="simple", kind="level"):
        hour = timedelta(hours=1)
        intervals = [
            {"dtstart": start + n * hour, "duration": hour, "signal_payload": v} for n, v in enumerate(levels)
        ]
        answered = lambda ven_id, event_id, opt_type: opts.append((event_id, opt_type))  # noqa: E731
        server.add_event("ven", name, kind, intervals, answered, event_id=event_id)

    def on_register_report(
        ven_id, resource_id, measurement, unit, scale, min_sampling_interval, max_sampling_interval
    ):
        return readings.extend, min_sampling_interval

    async def run(beside):
        machine = beside.machine
        async with (
            aclosing(Web()) as web,
            aclosing(Ven2(site, web, machine.power_w, machine.is_opted_out)) as ven,
        ):
            with pytest.raises(FeedError, match="cannot be reached"):
                await beside.poll(ven)
            server = openleadr.OpenADRServer(
                "UTILITY", http_port=port, requested_poll_freq=timedelta(hours=1)
            )
            server.add_handler("on_create_party_registration", lambda _info: ("ven", "registration"))
            server.add_handler("on_register_report", on_register_report)
            await server.run()
            add(server, "peak", 1, 2)
            add(server, "charge", 1, name="CHARGE_STATE", kind="setpoint")
            await beside.poll(ven)
            assert beside.caps == [("14:00-15:00", 1200), ("15:00-16:00", 700)]
            assert sorted(opts) == [("charge", "optOut"), ("peak", "optIn")]
            assert "CHARGE_STATE, which zonewatt does not act on" in beside.notices
            await until(lambda: readings)
            assert readings[0][1] == pytest.approx(beside.served.hub.summary.power_w)

            server.cancel_event("ven", "peak")
            add(server, "late", 2)
            await beside.poll(ven)
            assert beside.caps == [("14:00-15:00", 700)]
            add(server, "test", 0, 0, 1)
            server.events["ven"][-1].event_descriptor.test_event = True
            await beside.poll(ven)
            await server.stop()
            with pytest.raises(FeedError):
                await beside.poll(ven)
            assert beside.caps == [("14:00-15:00", 700)]

    with serve(site, tmp_path) as served:
        asyncio.run(run(Beside(served, tmp_path)))
