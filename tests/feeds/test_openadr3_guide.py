"""What the User Guide asks of a VEN, and what other servers were seen to do."""

import asyncio
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from tests.feeds.servers import SECRET, Vtn, conforming, interval
from tests.feeds.ven import LIMIT, NOW, Utility, at, described, only_3_1, site_for
from tests.support.allocator import serve
from tests.support.cycling_shop import cycling_shop
from zonewatt_feeds.openadr.v3 import Ven3
from zonewatt_feeds.web import FeedError

pytestmark = pytest.mark.slow

AFTERNOON = "14:00-15:00"


def reconfigure(utility, **keys):
    site = site_for(utility.vtn.url, utility.vtn.version, **keys)
    utility.ven = Ven3(site, utility.web, SECRET)


def send_reports(utility):
    for event, report, power_w in utility.machine.reports_due():
        utility.run(utility.ven.send(event, report, power_w))
        utility.machine.note_reported(report)


def planned(utility):
    """Each report's intervals, by their ids, and when it is due."""
    (event,) = utility.machine.events.values()
    return [
        (
            [each.value for each in report.intervals],
            f"{datetime.fromtimestamp(report.intervals[-1].end_s, UTC):%H:%M}",
        )
        for report in event.reports
    ]


@only_3_1
def test_a_first_interval_at_the_beginning_of_time_starts_with_its_event(utility):
    utility.vtn.add("a", [interval(LIMIT, 1, start=NOW)], at("14:00"))
    assert utility.polled() == [(AFTERNOON, 500)]


def test_an_event_that_leaves_the_list_stands_until_the_server_denies_it(utility):
    vtn = utility.vtn
    vtn.add("a", [interval(LIMIT, 1)], at("14:00"))
    utility.polled()
    vtn.failing = lambda request: request.path == "/events" and (200, [])
    assert utility.polled() == [(AFTERNOON, 500)]
    vtn.failing = lambda request: {"/events": (200, []), "/events/a": (500, {})}.get(request.path)
    assert utility.polled() == [(AFTERNOON, 500)]
    assert "no longer lists it, and answered 500" in utility.notices
    vtn.failing = None
    vtn.events.clear()
    assert utility.polled() == []


def test_the_programmes_units_and_currency_are_its_events_defaults(utility):
    vtn = utility.vtn
    vtn.add_program(
        "peak", "Peak", described(LIMIT, units="W") + described("PRICE", units="MWH", currency="USD")
    )
    vtn.add_program("abroad", "Abroad", described("PRICE", units="KWH", currency="EUR"))
    vtn.add("a", [interval(LIMIT, 1500), interval("PRICE", 250)], at("14:00"))
    vtn.add("own", [interval(LIMIT, 1.4)], at("18:00"), payloadDescriptors=described(LIMIT, units="KW"))
    vtn.add("euros", [interval("PRICE", 9)], at("20:00"), programID="abroad")
    assert utility.polled() == [(AFTERNOON, 1000), ("18:00-19:00", 900)]
    assert {each.value for each in utility.machine.connected(0)[0].points} == {0.25}
    assert "prices in EUR/KWH, for a tariff in USD" in utility.notices


def test_a_limit_is_not_read_while_its_programmes_unit_cannot_be_had(utility):
    utility.vtn.add_program("peak", "Peak", described(LIMIT, units="W"))
    utility.vtn.add("a", [interval(LIMIT, 400)], at("14:00"))
    assert utility.polled() == [(AFTERNOON, 0)]
    utility.vtn.failing = lambda request: request.path == "/programs/peak" and (503, {})
    assert utility.polled() == [(AFTERNOON, 0)]
    assert "answered 503 Service Unavailable when asked for its programme's units" in utility.notices


@pytest.mark.parametrize(
    ("value", "descriptors", "told"),
    [
        (1500, [], "a limit of 1500 with no unit"),
        (2, described(LIMIT, units="KVA"), "a limit in KVA"),
        (900, described(LIMIT, units="W") + described(LIMIT, units="KW"), "a limit in two units"),
    ],
)
@only_3_1
def test_a_limit_in_doubt_is_named_and_lifts_no_earlier_one(utility, value, descriptors, told):
    utility.vtn.add("a", [interval(LIMIT, 1)], at("14:00"))
    utility.polled()
    utility.vtn.add("a", [interval(LIMIT, value)], at("14:00"), payloadDescriptors=descriptors)
    assert utility.polled() == utility.polled() == [(AFTERNOON, 500)]
    assert told in utility.notices


def test_a_price_that_cannot_be_read_costs_its_event_no_limit(utility):
    euros = described("PRICE", units="KWH", currency="EUR")
    utility.vtn.add("a", [interval(LIMIT, 1), interval("PRICE", 1)], at("14:00"), payloadDescriptors=euros)
    assert utility.polled() == [(AFTERNOON, 500)]


def test_another_programmes_events_are_left_though_the_server_sends_them(utility):
    reconfigure(utility, program="peak")
    utility.vtn.add("ours", [interval("SIMPLE", 1)], at("14:00"))
    utility.vtn.add("theirs", [interval("SIMPLE", 2)], at("16:00"), programID="other")
    assert utility.polled() == [(AFTERNOON, 1200)]


def test_a_programmes_name_is_resolved_or_refused(utility):
    vtn = utility.vtn
    vtn.filters_programs = True
    vtn.add_program("44", "Summer peak")
    vtn.add("a", [interval("SIMPLE", 1)], at("14:00"), programID="44")
    reconfigure(utility, program="Summer peak")
    assert utility.polled() == [(AFTERNOON, 1200)]
    reconfigure(utility, program="Sumer")
    with pytest.raises(FeedError, match=r"has no programmes called 'Sumer'; it has Summer peak \(44\)"):
        utility.polled()


def test_thousands_of_finished_events_stop_nothing_and_raise_no_notice(utility):
    vtn = utility.vtn
    reconfigure(utility)
    vtn.add("old", [interval("GHG", 1)], "2025-01-01T00:00:00Z")
    vtn.events |= {f"old-{n}": vtn.events["old"] | {"id": f"old-{n}"} for n in range(2000)}
    vtn.add("a", [interval("SIMPLE", 1)], at("14:00"))
    assert (utility.polled(), utility.notices) == ([(AFTERNOON, 1200)], "")
    vtn.asked.clear()
    vtn.events = {"a": vtn.events["a"]}
    utility.polled()
    assert [each.query.get("active") for each in vtn.asked] == ["true" if vtn.version == "3.1" else None]


def test_a_server_that_ignores_skip_is_not_asked_for_ever(utility):
    page = [{"id": str(number)} for number in range(50)]
    utility.vtn.failing = lambda request: request.path == "/events" and (200, page)
    with pytest.raises(FeedError, match="the same page"):
        utility.polled()


@pytest.mark.parametrize("utility", ["3.0"], indirect=True)
def test_a_limit_of_no_duration_is_named_for_as_long_as_it_is_listed(utility):
    utility.vtn.add("a", [interval(LIMIT, 1)], at("00:15"), "PT0S")
    utility.vtn.add("cancelled", [interval(LIMIT, 1)], NOW, "PT0S")
    assert utility.polled() == []
    utility.step(2)
    assert utility.notices.count("a limit with a duration of PT0S") == 1


@only_3_1
@pytest.mark.parametrize(
    ("asked", "reports"),
    [
        (
            {"startInterval": 1, "numIntervals": 2, "frequency": 2, "repeat": 3},
            [([0, 1], "12:00"), ([2, 3], "14:00"), ([4, 5], "16:00")],
        ),
        ({"startInterval": 2, "numIntervals": 1, "repeat": 2}, [([2], "13:00"), ([3], "14:00")]),
        ({"startInterval": 1, "numIntervals": 3}, [([1, 2, 3], "14:00")]),
    ],
    ids=["periodic", "each", "subset"],
)
def test_reports_cover_the_intervals_that_the_guide_draws(utility, asked, reports):
    intervals = [interval("SIMPLE", 0, number=number) for number in range(6)]
    utility.vtn.add("a", intervals, at("10:00"), reportDescriptors=[{"payloadType": "USAGE"} | asked])
    utility.polled()
    assert planned(utility) == reports


def test_an_event_that_only_asks_for_a_report_gets_one_on_the_present_step(utility):
    (meter,) = utility.step(1)
    utility.vtn.add("a", [], reportDescriptors=[{"payloadType": "DEMAND"}])
    utility.polled()
    for _ in range(3):
        utility.step(1)
        utility.polled()
        send_reports(utility)
    assert len(utility.vtn.reports) == 1
    schema = {"3.0": "report", "3.1": "reportRequest"}[utility.vtn.version]
    (sent,) = conforming(utility.vtn.version, schema, utility.vtn.reports[0])["resources"][0]["intervals"]
    assert sent["intervalPeriod"] == {"start": at("00:15"), "duration": "PT900S"}
    assert sent["payloads"][0]["values"] == [round(meter.power_w.sum() / 1000, 4)]


@only_3_1
def test_an_events_period_implies_the_intervals_of_its_reports_and_of_those_past_only_the_last_is_owed(
    utility,
):
    asked = {"payloadType": "USAGE", "numIntervals": 2, "frequency": 2, "repeat": -1}
    utility.vtn.add("a", [], "2026-07-07T00:00:00Z", reportDescriptors=[asked])
    utility.polled()
    assert planned(utility)[:3] == [([22, 23], "00:00"), ([24, 25], "02:00"), ([26, 27], "04:00")]


def test_a_report_that_cannot_be_made_is_named_though_its_event_has_no_intervals(utility):
    utility.vtn.add("a", [], reportDescriptors=[{"payloadType": "STORAGE_CHARGE_LEVEL"}])
    utility.polled()
    assert "a report of STORAGE_CHARGE_LEVEL" in utility.notices


def test_two_sites_reports_on_one_event_have_names_of_their_own(utility):
    utility.vtn.add(
        "a", [interval("SIMPLE", 0)], at("00:15"), "PT15M", reportDescriptors=[{"payloadType": "DEMAND"}]
    )
    utility.polled()
    utility.step(2)
    (due,) = utility.machine.reports_due()
    for name in ("clinic", "school"):
        reconfigure(utility, ven_name=name)
        utility.run(utility.ven.send(*due))
    assert len({each["reportName"] for each in utility.vtn.reports}) == 2


@pytest.mark.parametrize("keys", [{}, {"other_loads_w": 4000}])
def test_where_the_cap_covers_the_building_a_limit_is_the_cap_and_the_meter_is_reported(tmp_path, keys):
    with closing(Vtn("3.1").start()) as vtn, asyncio.Runner() as runner:
        site = cycling_shop(feeds={"openadr": {"url": vtn.url, "version": "3.1", "client_id": "ven"} | keys})
        with serve(site, tmp_path) as served:
            utility = Utility(vtn, served, tmp_path, runner)
            vtn.add("a", [interval(LIMIT, 9)], NOW)
            assert [cap_w for _, cap_w in utility.polled()] == [9000]
            runner.run(utility.web.aclose())
            summary = replace(served.hub.summary, power_w=1000, meter_w=5000)
            utility.machine.handle(summary, utility.now)
            assert utility.machine.power_w() == 5000


@only_3_1
def test_a_repeating_event_follows_a_change_of_its_programmes_unit(utility):
    utility.vtn.add("a", [interval("PRICE", 250)], at("00:00"), "P1D", duration="P9999Y")
    utility.polled()
    utility.vtn.add_program("peak", "Peak", described("PRICE", units="MWH"))
    utility.polled()
    assert {each.value for each in utility.machine.connected(0)[0].points} == {0.25}


@only_3_1
def test_prices_at_times_that_cannot_be_written_spoil_no_others(utility):
    utility.vtn.add("late", [interval("PRICE", 7)], "9999-12-31T23:30:00Z")
    utility.vtn.add("brief", [interval("PRICE", *[7] * 3)], at("10:00"), "PT0.000001S")
    utility.vtn.add("a", [interval("PRICE", 0.5)], at("14:00"))
    utility.polled()
    assert {each.value for each in utility.machine.connected(0)[0].points} == {0.5}


@only_3_1
def test_an_event_that_is_over_before_it_is_heard_of_owes_no_report(utility):
    utility.vtn.add("a", [], duration="PT0S", reportDescriptors=[{"payloadType": "USAGE"}])
    utility.polled()
    assert planned(utility) == []
