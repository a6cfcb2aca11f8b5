import pytest

from tests.feeds.servers import SCHEMAS, conforming, interval
from tests.feeds.ven import LIMIT, NOW, at, described, only_3_1
from tests.support.sites import public_data
from zonewatt.messages import FeedNotices
from zonewatt_feeds.openadr.v3 import Ven3
from zonewatt_feeds.web import FeedError

pytestmark = pytest.mark.slow


def test_the_servers_replies_are_held_to_the_official_schemas(utility):
    public_data(f"feeds/{SCHEMAS[utility.vtn.version].name}")
    with pytest.raises(Exception, match="does not match"):
        utility.vtn.add("bad", [interval(LIMIT, 1)], at("14:00"), each="an hour")


def test_periods_are_inherited_and_limits_are_converted_less_the_other_loads(utility):
    intervals = [
        interval(LIMIT, 1.5),
        interval(LIMIT, 1.5),
        interval(LIMIT, 0.2, start=at("18:00"), duration="PT30M"),
    ]
    utility.vtn.add("a", [*intervals, interval("SIMPLE", 3)], at("14:00"), eventName="Heat wave")
    utility.vtn.add("b", [interval(LIMIT, 1400)], at("21:00"), payloadDescriptors=described(LIMIT, units="W"))
    assert utility.polled() == [
        ("14:00-16:00", 1000),
        ("18:00-18:30", 0),
        ("18:30-19:30", 700),
        ("21:00-22:00", 900),
    ]
    first = utility.served.get("/events")[-1]
    assert (first["who"], first["reason"]) == ("the feeds account, for OpenADR, 127.0.0.1", "Heat wave")


def test_every_page_is_read_and_events_for_others_are_left(utility):
    def targets(name):
        return [{"type": "VEN_NAME", "values": [name]}] if utility.vtn.version == "3.0" else [name]

    for number in range(110):
        utility.vtn.add(f"other-{number}", [interval(LIMIT, 0)], at("09:00"), targets=targets("theirs"))
    utility.vtn.add("last", [interval("SIMPLE", 1)], at("14:00"), targets=targets("ours"))
    assert utility.polled() == [("14:00-15:00", 1200)]
    # It slips between two pages.
    utility.vtn.failing = lambda request: request.query.get("skip") == "100" and (200, [])
    assert utility.polled() == [("14:00-15:00", 1200)]


def test_a_higher_priority_prevails_within_its_kind_and_the_lowest_cap_among_equals(utility):
    utility.vtn.add("long", [interval("SIMPLE", 2)], at("12:00"), "PT6H")
    utility.vtn.add("relief", [interval("SIMPLE", 0)], at("13:00"), priority=0)
    utility.vtn.add("milder", [interval("SIMPLE", 1)], at("17:00"), "PT2H")
    utility.vtn.add("limit", [interval(LIMIT, 2)], at("13:00"), priority=9)
    assert utility.polled() == [
        ("12:00-13:00", 700),
        ("13:00-14:00", 1500),
        ("14:00-18:00", 700),
        ("18:00-19:00", 1200),
    ]


@only_3_1
def test_now_and_for_ever_begins_once_and_holds(utility):
    utility.vtn.add("a", [interval(LIMIT, 1)], NOW, "P9999Y")
    utility.polled()
    assert [meter.cap_w for meter in utility.step(3)] == [500] * 3
    utility.restart()
    utility.polled()
    assert (len(utility.commands), utility.served.get("/cap/events")[0]["end"][:4]) == (1, "2035")


@only_3_1
def test_values_split_an_interval_and_a_duration_repeats_and_cuts_the_list(utility):
    utility.vtn.add(
        "a", [interval(LIMIT, 1, 2), interval("SIMPLE", 0, start=NOW)], at("10:00"), duration="PT2H45M"
    )
    assert utility.polled() == [
        ("10:00-10:30", 500),
        ("10:30-11:00", 1500),
        ("12:00-12:30", 500),
        ("12:30-12:45", 1500),
    ]


def test_changes_and_both_ways_of_cancelling_follow_and_the_new_limit_stands_before_the_old_goes(utility):
    for name, clock in (("a", "10:00"), ("b", "12:00"), ("c", "14:00")):
        utility.vtn.add(name, [interval("SIMPLE", 1)], at(clock))
    utility.polled()
    utility.vtn.add("a", [interval("SIMPLE", 2)], at("10:30"))
    utility.vtn.add("b", [interval("SIMPLE", 1)], NOW, "PT0S")
    del utility.vtn.events["c"]
    assert utility.polled() == [("10:30-11:30", 700)]
    assert [each.cap_w for each in utility.commands[3:]] == [700, None, None, None]


def test_a_server_that_fails_or_garbles_an_event_lifts_no_limit(utility):
    utility.vtn.add("a", [interval(LIMIT, 1)], at("14:00"))
    standing = utility.polled()
    for failure in ((503, {}), (200, {"events": []}), (200, b""), (200, [{}])):
        utility.vtn.failing = lambda request, failure=failure: failure
        with pytest.raises(FeedError):
            utility.polled()
    utility.vtn.failing = None
    utility.vtn.add("a", [interval(LIMIT, "a lot")], at("14:00"))
    utility.restart()
    assert utility.polled() == standing == [("14:00-15:00", 500)]
    assert "a limit of 'a lot'" in utility.notices


def test_a_token_is_kept_until_it_expires_and_a_wrong_secret_is_named(utility):
    utility.vtn.add("a", [interval(LIMIT, 1)], at("14:00"))
    assert (utility.polled(), utility.polled(), len(utility.vtn.tokens))[2] == 1
    utility.vtn.tokens.clear()
    assert utility.polled() == [("14:00-15:00", 500)]
    with pytest.raises(FeedError, match="check `client_id` and ZONEWATT_OPENADR_SECRET"):
        utility.run(Ven3(utility.served.site, utility.web, "wrong").poll({}, 0))


def test_an_operator_opts_out_of_a_whole_event_for_good_or_back_in(utility):
    utility.vtn.add("a", [interval("SIMPLE", 1), interval("SIMPLE", 2)], at("14:00"))
    both, api = utility.polled(), utility.served.api
    (opt_out,) = api.delete(f"/cap/events/{api.get('/cap/events').json()[0]['id']}").json()["opt_outs"]
    utility.restart()
    assert utility.polled() == []
    api.delete(f"/cap/opt-outs/{opt_out['id']}")
    assert utility.polled() == both


def test_an_opt_out_stands_when_its_event_is_extended_and_hides_no_other_event(utility):
    utility.vtn.add("a", [interval("SIMPLE", 2)], at("00:30"), priority=1)
    utility.polled()
    api = utility.served.api
    api.delete(f"/cap/events/{api.get('/cap/events').json()[0]['id']}")
    utility.vtn.events.clear()
    utility.vtn.add("a", [interval("SIMPLE", 2)], at("00:30"), "PT3H", priority=1)
    utility.vtn.add("b", [interval("SIMPLE", 1)], at("02:00"), priority=2)
    utility.polled()
    assert [each.cap_w for each in utility.step(14)] == [2000] * 7 + [1200] * 4 + [2000] * 3
    assert utility.notices == ""


def test_a_limit_that_never_reaches_the_allocator_is_named(utility):
    utility.vtn.add("a", [interval(LIMIT, 1)], at("14:00"))
    utility.served.deliver = lambda *_: None
    assert utility.polled() == []
    (told,) = (each for each in utility.machine.expire(100) if isinstance(each, FeedNotices))
    assert "write feeds/cap/set" in told.notices[0].text


def test_prices_are_passed_on_and_taken_back(utility):
    about = described("PRICE", units="KWH", currency="USD")
    utility.vtn.add(
        "a", [interval("PRICE", 0.9), interval("PRICE", -0.1)], at("14:00"), payloadDescriptors=about
    )
    utility.polled()
    assert [each.value for each in utility.machine.connected(0)[0].points] == [0.9, -0.1]
    utility.vtn.events.clear()
    utility.polled()
    assert utility.machine.connected(0)[0].points[-1].time.timestamp() < utility.machine.now_s


def test_the_report_that_is_asked_for_is_sent_once_even_if_the_event_has_gone(utility):
    asked = [{"payloadType": "USAGE"}, {"payloadType": "DEMAND", "numIntervals": 1, "repeat": -1}]
    intervals = [interval("SIMPLE", 1, number=7), interval("SIMPLE", 2, number=8)]
    utility.vtn.add("a", intervals, at("00:15"), "PT30M", reportDescriptors=asked)
    utility.polled()
    meters = utility.step(2)
    assert utility.machine.reports_due() == []
    meters += utility.step(3)
    utility.vtn.events.clear()
    utility.restart()
    utility.polled()
    for event, report, power_w in utility.machine.reports_due():
        utility.run(utility.ven.send(event, report, power_w))
        utility.machine.note_reported(report)
    kw = [(meters[first].power_w + meters[first + 1].power_w).sum() / 2000 for first in (0, 2)]
    sent = [
        conforming(utility.vtn.version, {"3.0": "report", "3.1": "reportRequest"}[utility.vtn.version], r)
        for r in utility.vtn.reports
    ]
    values = [
        [(each["id"], *each["payloads"][0]["values"]) for each in r["resources"][0]["intervals"]]
        for r in sent
    ]
    assert values == [
        [(7, round(kw[0] / 2, 4)), (8, round(kw[1] / 2, 4))],
        [(7, round(kw[0], 4))],
        [(8, round(kw[1], 4))],
    ]
    utility.restart()
    assert utility.machine.reports_due() == []
