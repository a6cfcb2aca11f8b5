"""Notices over REST, in the metrics and in `zonewatt status`."""

from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from tests.support.processes import run_zonewatt
from zonewatt.messages import Notice

pytestmark = pytest.mark.slow

NOON = datetime.fromisoformat("2026-07-07T12:00:00+08:00")


def notice(kind, zone=None, hours=0):
    return Notice(kind=kind, zone=zone, since=NOON + timedelta(hours=hours), text=f"{kind} in {zone}.")


def raise_notices(served, *notices):
    served.step()
    sentences = [each.text for each in notices[:20]]
    served.deliver(replace(served.hub.summary, notices=sentences, notice_details=list(notices)))


def test_the_buildings_notices_come_first_then_the_newest_and_all_end_with_their_cause(served):
    assert served.get("/notices") == []
    raise_notices(served, notice("sensor_stuck", "a"), notice("window_open", "b", 2), notice("no_forecast"))
    listed = served.get("/notices")
    assert [each["zone"] for each in listed] == [None, "b", "a"]
    assert listed[2] == {
        "kind": "sensor_stuck",
        "zone": "a",
        "since": "2026-07-07T12:00:00+08:00",
        "text": "sensor_stuck in a.",
    }
    building = served.get("/building")
    assert (building["notice_details"], len(building["notices"])) == (listed, 3)
    served.step()
    assert served.get("/notices") == []


def test_an_older_gateways_sentence_dates_from_the_first_summary_that_held_it(served):
    served.step()
    first = served.hub.summary
    later = replace(first, step=1, time=first.time + served.site.step)
    served.deliver(replace(first, notices=["Old"]), replace(later, notices=["Old", "New"]))
    assert [(each["kind"], each["text"], each["since"]) for each in served.get("/notices")] == [
        ("other", "New", later.time.isoformat()),
        ("other", "Old", first.time.isoformat()),
    ]


def test_history_that_is_not_kept_is_a_notice_from_the_first_step_lost(served):
    served.step(2)
    served.hub.store._db.execute("PRAGMA query_only = ON")
    lost = served.step()
    served.step(3)
    (standing,) = served.get("/notices")
    assert (standing["kind"], standing["since"]) == ("history_not_kept", lost.time.isoformat())
    assert served.get("/building")["notices"] == [standing["text"]]
    served.hub.store._db.execute("PRAGMA query_only = OFF")
    served.step()
    assert served.get("/notices") == []


def test_metrics_count_every_notice_and_give_each_kind_and_zone_once_from_its_oldest(served):
    silent = [notice("sensor_silent", "a", hours) for hours in (1, 0, 2)]
    raise_notices(served, *silent, notice("over_cap", hours=1))
    lines = [
        line for line in served.web.get("/metrics").text.splitlines() if line.startswith("zonewatt_notice")
    ]
    assert sorted((name, float(value)) for name, value in map(str.split, lines)) == [
        ('zonewatt_notice_since_timestamp_seconds{kind="over_cap",zone=""}', NOON.timestamp() + 3600),
        ('zonewatt_notice_since_timestamp_seconds{kind="sensor_silent",zone="a"}', NOON.timestamp()),
        ("zonewatt_notices", 4),
    ]


def test_status_ends_with_the_notices_and_counts_those_that_it_leaves_out(served):
    raise_notices(served, *[notice("sensor_silent", "a")] * 24, notice("over_cap", hours=1))
    with served.listening() as url:
        lines = run_zonewatt("status", "--url", url).stdout.splitlines()
    assert lines[-22:-19] == [
        "Notices",
        "Since Tue 07 Jul 13:00: over_cap in None.",
        "Since Tue 07 Jul 12:00, zone a: sensor_silent in a.",
    ]
    assert lines[-1] == "And 5 more, which --json lists."
