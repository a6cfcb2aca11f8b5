"""`v1-feeds/feeds.json` is as the release left it, an hour into the events that `add_events` makes."""

import asyncio
import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from tests.feeds.servers import Vtn, interval
from tests.feeds.ven import LIMIT, NOW, Utility, at, described, site_for
from tests.support.allocator import serve
from zonewatt.bus.topics import adapter
from zonewatt_feeds.memory import Memory, MemoryFile

SAMPLE = Path(__file__).with_name("v1-feeds") / "feeds.json"


def add_events(vtn):
    vtn.add("now", [interval(LIMIT, 1500)], NOW, "PT2H", payloadDescriptors=described(LIMIT, units="W"))
    asked = [{"payloadType": "DEMAND", "numIntervals": 1, "repeat": -1}]
    halves = [interval("PRICE", 0.2), interval("PRICE", 0.3, number=1)]
    vtn.add("prices", halves, at("00:15"), "PT30M", reportDescriptors=asked)
    vtn.add("gone", [interval("GHG", 1)], at("00:15"), "PT15M", reportDescriptors=[{"payloadType": "USAGE"}])


def test_every_value_is_read(tmp_path):
    saved = json.loads(SAMPLE.read_text())
    read = json.loads(adapter(Memory).dump_json(MemoryFile(Path(shutil.copy(SAMPLE, tmp_path))).read()))
    for event in (*read["events"].values(), *read["ended"].values()):
        assert event.pop("end_s") is None
    assert all(saved.values())
    assert {key: read[key] for key in saved} == saved


@pytest.mark.slow
def test_no_event_begins_again_and_no_report_is_repeated_or_lost(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with closing(Vtn("3.1").start()) as vtn, asyncio.Runner() as runner:
        add_events(vtn)
        del vtn.events["gone"]
        with serve(site_for(vtn.url, "3.1"), tmp_path) as served:
            served.step(4)
            shutil.copy(SAMPLE, tmp_path)
            utility = Utility(vtn, served, tmp_path, runner)
            assert utility.polled() == [("01:00-02:00", 1000)]
            utility.step(1)
            runner.run(utility.web.aclose())
    due = [(event.id, report.intervals[0].value) for event, report, _ in utility.machine.reports_due()]
    assert due == [("gone", 0), ("prices", 1)]
