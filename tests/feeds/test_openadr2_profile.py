"""What the profile asks of a VEN, against a server whose every message the test chooses."""

import asyncio
import ssl
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from ipaddress import ip_address
from types import SimpleNamespace

import pytest

from tests.feeds.servers import Server
from tests.feeds.ven import Beside, site_for
from tests.feeds.vtn2 import DAY, Vtn2, limit, money, power, report_request, signal, simple, tag
from tests.support.allocator import serve
from zonewatt.bus.broker import Broker
from zonewatt.site.feeds import OpenAdr
from zonewatt_feeds import service, tasks
from zonewatt_feeds.openadr.v2 import Ven2
from zonewatt_feeds.web import FeedError, Web

pytestmark = pytest.mark.slow

AFTERNOON = "14:00-15:00"
OPT_IN = (200, "optIn")


class Utility2(Beside):
    def __init__(self, vtn, served, folder, runner):
        super().__init__(served, folder)
        self.vtn = vtn
        self.run = runner.run
        self.web = Web()
        self.ven = Ven2(served.site, self.web, self.machine.power_w, self.machine.will_not_follow)

    def polled(self):
        self.run(self.poll(self.ven))
        return self.caps


@pytest.fixture
def utility_with(tmp_path):
    with ExitStack() as stack:

        def start(**keys):
            vtn = stack.enter_context(closing(Vtn2().start()))
            runner = stack.enter_context(asyncio.Runner())
            site = site_for(vtn.url, "2.0b", **keys).model_copy(update={"start": date.fromisoformat(DAY)})
            utility = Utility2(vtn, stack.enter_context(serve(site, tmp_path)), tmp_path, runner)
            stack.callback(lambda: runner.run(utility.web.aclose()))
            stack.callback(lambda: runner.run(utility.ven.aclose()))
            return utility

        yield start


@pytest.fixture
def utility(utility_with):
    return utility_with()


@pytest.fixture
def clocks(monkeypatch):
    """The monotonic clock and the host's, as the VEN sees them."""
    shown = SimpleNamespace(now=0.0, wall_s=1e9)
    fake = SimpleNamespace(monotonic=lambda: shown.now, time=lambda: shown.wall_s)
    for module in ("v2", "v2_reports"):
        monkeypatch.setattr(f"zonewatt_feeds.openadr.{module}.time", fake)
    return shown


def test_each_signal_keeps_its_own_unit(utility):
    utility.vtn.add("watts", simple(0), limit(1500, power()))
    utility.vtn.add("kilowatts", simple(0), limit(1.4, power("k")), clock="16:00")
    utility.vtn.add("cents", simple(0), signal("ELECTRICITY_PRICE", "price", 25, money(scale="c")))
    assert utility.polled() == [(AFTERNOON, 1000), ("16:00-17:00", 900)]
    assert utility.machine.connected(0)[0].points[0].value == 0.25
    assert set(utility.vtn.answers.values()) == {OPT_IN}


@pytest.mark.parametrize(
    ("unclear", "told"),
    [
        (limit(1500), "a limit of 1500 with no unit"),
        (limit(1500, power(name="powerApparent", unit="VA")), "a limit in VA"),
        (limit(-1, power()), "a limit of -1 W"),
    ],
    ids=["no unit", "apparent", "negative"],
)
def test_a_limit_that_is_not_understood_lifts_no_other_and_both_sides_are_told(utility, unclear, told):
    utility.vtn.add("a", limit(1500, power()))
    utility.polled()
    utility.vtn.add("a", unclear)
    utility.vtn.add("b", simple(1), unclear, clock="16:00")
    assert utility.polled() == [(AFTERNOON, 1000), ("16:00-17:00", 1200)]
    assert utility.vtn.answers == {"a": (460, "optOut"), "b": (460, "optOut")}
    assert utility.notices.count(told) == 2


def test_a_price_for_a_kw_is_not_taken_for_a_kwh(utility):
    utility.vtn.add("a", signal("ELECTRICITY_PRICE", "price", 18, money("currencyPerKW")))
    utility.polled()
    assert (utility.vtn.answers["a"], "prices in USD/kW" in utility.notices) == ((460, "optOut"), True)


def test_an_event_with_no_end_stands_until_it_is_completed(utility):
    utility.vtn.add("a", simple(1, lasts="PT0S"), lasts="PT0S")
    utility.polled()
    assert utility.served.get("/cap/events")[0]["end"][:4] == "2108"
    utility.vtn.add("a", simple(1, lasts="PT0S"), lasts="PT0S", status="completed")
    assert utility.polled() == []


def test_an_interval_with_no_end_ends_with_its_event(utility):
    utility.vtn.add("a", simple(1, lasts="PT0S"))
    assert utility.polled() == [(AFTERNOON, 1200)]


def test_a_failed_poll_keeps_the_registration(utility):
    utility.polled()
    utility.vtn.failing["oadrRequestEvent"] = lambda _: (503, b"")
    with pytest.raises(FeedError, match="answered 503"):
        utility.polled()
    utility.vtn.failing.clear()
    utility.polled()
    assert utility.vtn.sent("oadrCreatePartyRegistration", "registrationID") == [None]


def test_it_registers_again_under_its_id_when_asked_and_anew_when_that_is_forgotten(utility):
    vtn = utility.vtn
    utility.polled()
    asked = [("oadrRequestReregistration", tag("ei:venID", "ven"))]
    vtn.failing["oadrRequestEvent"] = lambda _: asked and asked.pop()
    vtn.failing["oadrCreatePartyRegistration"] = lambda message: (
        message.findtext("{*}registrationID") and ("oadrResponse", vtn.response(452))
    )
    vtn.add("a", simple(1))
    assert utility.polled() == [(AFTERNOON, 1200)]
    assert vtn.sent("oadrCreatePartyRegistration", "registrationID") == [None, "registration", None]
    assert len(vtn.sent("oadrRegisterReport", "rID")) == 2


def test_a_cancelled_registration_is_confirmed_and_not_used_again(utility):
    content = tag("p:requestID", "1") + tag("ei:registrationID", "registration")
    utility.vtn.waiting.append(("oadrCancelPartyRegistration", content))
    utility.polled()
    utility.polled()
    assert utility.vtn.sent("oadrCanceledPartyRegistration", "responseCode") == ["200"]
    assert utility.vtn.sent("oadrCreatePartyRegistration", "registrationID") == [None, None]


def test_a_test_event_is_declined_with_a_notice(utility):
    utility.vtn.add("a", simple(1), test="yes")
    assert utility.polled() == []
    assert utility.vtn.answers == {"a": (200, "optOut")}
    assert "asks for a test" in utility.notices


def test_an_event_that_is_followed_only_in_part_promises_nothing_and_the_notice_names_the_rest(utility):
    utility.vtn.add("a", simple(1), signal("CHARGE_STATE", "setpoint", 1))
    assert utility.polled() == [(AFTERNOON, 1200)]
    assert utility.vtn.answers == {"a": (460, "optOut")}
    assert "CHARGE_STATE, which zonewatt does not act on. The rest of it is followed." in utility.notices


def test_an_opt_out_and_shadow_mode_are_told_but_a_cancellation_is_confirmed(utility):
    utility.vtn.add("a", simple(1))
    utility.polled()
    utility.served.api.delete(f"/cap/events/{utility.served.get('/cap/events')[0]['id']}")
    utility.settle()
    utility.polled()
    assert utility.vtn.answers == {"a": (200, "optOut")}
    utility.vtn.add("a", simple(1), status="cancelled")
    utility.vtn.add("b", simple(1))
    utility.machine.handle(replace(utility.served.hub.summary, shadow=True), utility.now)
    utility.polled()
    assert utility.vtn.answers == {"a": OPT_IN, "b": (200, "optOut")}


def test_an_event_for_others_is_not_obeyed(utility):
    utility.vtn.add("ven", simple(2), clock="10:00", venID="another")
    utility.vtn.add("resource", simple(2), clock="11:00", resourceID="chiller")
    utility.vtn.add("ours", simple(1), resourceID="chiller", venID="ven")
    utility.vtn.add("group", simple(1), clock="16:00", groupID="north")  # the site file names no groups
    assert utility.polled() == [(AFTERNOON, 1200), ("16:00-17:00", 1200)]
    mismatch = (462, "optOut")
    assert utility.vtn.answers == {"ven": mismatch, "resource": mismatch, "ours": OPT_IN, "group": OPT_IN}
    assert "venID:another (not among `targets`)" in utility.notices


def test_targets_say_which_groups_the_site_is_in(utility_with):
    utility = utility_with(targets=["groupID:north"])
    utility.vtn.add("a", simple(1), groupID="north")
    utility.vtn.add("b", simple(2), groupID="south")
    assert utility.polled() == [(AFTERNOON, 1200)]
    with pytest.raises(ValueError, match="such as groupID:north"):
        OpenAdr(url="http://127.0.0.1", version="2.0b", targets=["north"])


@pytest.mark.parametrize(("event_id", "vtn_id"), [("007", "V"), ("1.10", "V"), ("1.2.3", "V"), ("a", "42")])
def test_ids_that_look_like_numbers_stay_text(utility, event_id, vtn_id):
    utility.vtn.vtn_id = vtn_id
    utility.vtn.add(event_id, simple(1))
    assert utility.polled() == [(AFTERNOON, 1200)]
    assert utility.vtn.answers == {event_id: OPT_IN}


def test_the_vens_own_ids_go_back_as_they_came(utility):
    utility.vtn.ven_id = "007"
    utility.vtn.add("a", simple(1), venID="007")
    utility.polled()
    assert utility.vtn.sent("oadrCreatedEvent", "venID") == ["007"]
    assert utility.vtn.sent("oadrCreatedEvent", "eventResponse/{*}requestID") == ["0042"]


@pytest.mark.parametrize("registered", ["utility", "UTILITY"])
def test_a_vtn_id_in_small_letters_is_as_good_as_any(utility, registered):
    utility.vtn.vtn_id = registered
    utility.vtn.events_vtn_id = "utility"
    utility.vtn.add("a", simple(1))
    assert utility.polled() == [(AFTERNOON, 1200)]
    assert utility.vtn.sent("oadrCreatedEvent", "responseCode") == ["200"]


def test_events_under_another_vtn_id_are_refused_until_the_server_registers_under_it(utility):
    utility.vtn.add("a", simple(1))
    utility.vtn.events_vtn_id = "OTHER"
    with pytest.raises(FeedError, match="registered as 'UTILITY', so its events as 'OTHER' are refused"):
        utility.polled()
    assert utility.vtn.sent("oadrCreatedEvent", "responseCode") == ["452"]
    utility.vtn.vtn_id = "OTHER"
    assert utility.polled() == [(AFTERNOON, 1200)]


@pytest.mark.parametrize("refused", ["oadrCreatedEvent", "oadrRegisterReport", "oadrPoll"])
def test_a_limit_is_taken_though_the_rest_of_the_exchange_fails(utility, refused):
    utility.vtn.add("a", simple(1))
    utility.vtn.failing[refused] = lambda _: (500, b"")
    poll = utility.run(utility.ven.poll({}, utility.machine.now_s))
    assert ([each.id for each in poll.events], poll.failure.status) == (["a"], 500)


@pytest.mark.parametrize("body", [b"<html>", b"<a/>", b'<!DOCTYPE a [<!ENTITY e "e">]><a>&e;</a>', b""])
def test_a_reply_that_is_no_list_of_events_lifts_no_limit(utility, body):
    utility.vtn.add("a", simple(1))
    utility.polled()
    utility.vtn.failing["oadrRequestEvent"] = lambda _: (200, body)
    with pytest.raises(FeedError, match="document type" if b"DOCTYPE" in body else "sent"):
        utility.polled()
    assert utility.caps == [(AFTERNOON, 1200)]


def test_telemetry_keeps_its_pace_through_steps_of_the_clock_until_it_is_cancelled(utility, clocks):
    vtn = utility.vtn
    asked = [report_request("01", "PT10S", "PT30S"), report_request("02", "PT0S", "PT0S")]
    vtn.waiting.append(("oadrCreateReport", tag("p:requestID", "1") + "".join(asked)))
    utility.polled()

    def run_for(seconds, step_s):
        clocks.wall_s += step_s
        for _ in range(seconds // 5):
            clocks.now += 5
            clocks.wall_s += 5
            utility.run(utility.ven.exchange_messages())

    run_for(30, 365 * 86_400)
    run_for(30, -2 * 365 * 86_400)
    reports = [each for each in vtn.received if each.tag.endswith("oadrUpdateReport")]
    assert vtn.sent("oadrUpdateReport", "reportRequestID") == ["02", "01", "01"]
    assert [len(each.findall(".//{*}interval")) for each in reports] == [1, 3, 3]
    cancel = tag("p:requestID", "2") + tag("ei:reportRequestID", "01") + tag("p:reportToFollow", "true")
    vtn.waiting.append(("oadrCancelReport", cancel))
    run_for(100, 0)
    assert vtn.sent("oadrUpdateReport", "reportRequestID") == ["02", "01", "01", "01"]
    assert vtn.sent("oadrCanceledReport", "responseCode") == ["200"]


def test_a_report_that_was_not_offered_is_refused_and_the_offer_is_repeated_on_request(utility):
    for specifier in ("other", "METADATA"):
        asked = report_request(specifier, "PT0S", "PT0S", specifier)
        utility.vtn.waiting.append(("oadrCreateReport", tag("p:requestID", "1") + asked))
    utility.polled()
    assert utility.vtn.sent("oadrCreatedReport", "responseCode") == ["461", "200"]
    assert len(utility.vtn.sent("oadrRegisterReport", "rID")) == 2


@pytest.fixture
def run_service(tmp_path, monkeypatch):
    """The whole process, with no building to hear."""
    monkeypatch.setattr(tasks, "TICK_WAIT_S", 0)

    def run(site, done, **secrets):
        until = time.monotonic() + 30
        broker = Broker("127.0.0.1", 1)
        ended = lambda: bool(done()) or time.monotonic() > until  # noqa: E731
        service.serve_feeds(site, broker, service.Secrets(**secrets), tmp_path, ended)

    return run


def test_the_registration_outlives_a_restart_but_not_a_change_of_the_vens_id(run_service):
    with closing(Vtn2().start()) as vtn:
        for count, client_id in enumerate(["ven", "ven", "another"], 1):
            site = site_for(vtn.url, "2.0b", client_id=client_id)
            run_service(site, lambda count=count: len(vtn.sent("oadrRequestEvent", "venID")) >= count)
    assert vtn.sent("oadrCreatePartyRegistration", "registrationID") == [None, "registration", None]


def test_word_of_a_change_from_the_server_brings_the_next_poll_on(run_service):
    with closing(Vtn2().start()) as vtn:
        vtn.waiting.append(("oadrDistributeEvent", tag("p:requestID", "1") + tag("ei:vtnID", "UTILITY")))
        run_service(site_for(vtn.url, "2.0b", poll_s=3600), lambda: vtn.sent("oadrRequestEvent", "venID")[1:])
    assert vtn.sent("oadrRequestEvent", "venID") == ["ven", "ven"]


def with_only_the_rsa_cipher(server, folder):
    """Returns the file of its certificate."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import rsa

    key = rsa.generate_private_key(65537, 2048)
    name = x509.Name.from_rfc4514_string("CN=vtn")
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    file = folder / "vtn.pem"
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    file.write_bytes(certificate.public_bytes(pem) + private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(file)
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers("AES128-SHA256")
    server.start(context)
    return str(file)


def test_a_server_with_only_the_profiles_rsa_cipher_is_reached(run_service, tmp_path, caplog):
    with closing(Vtn2()) as vtn:
        ca_file = with_only_the_rsa_cipher(vtn, tmp_path)
        done = lambda: vtn.sent("oadrRequestEvent", "venID") or "The utility's" in caplog.text  # noqa: E731
        run_service(site_for(vtn.url, "2.0b"), done, ca_file=ca_file)
    assert vtn.sent("oadrRequestEvent", "venID") == ["ven"]


def test_no_other_service_is_offered_that_cipher(run_service, tmp_path, caplog, monkeypatch):
    with closing(Server(lambda _: (200, {}))) as other:
        monkeypatch.setenv("SSL_CERT_FILE", with_only_the_rsa_cipher(other, tmp_path))
        site = site_for(other.url, "2.0b")
        prices = {"source": "energy-charts", "bidding_zone": "AT", "url": other.url}
        feeds = type(site.feeds)(openadr=site.feeds.openadr, prices=prices)
        done = lambda: "The price service" in caplog.text and other.asked  # noqa: E731
        run_service(site.model_copy(update={"feeds": feeds}), done)
    assert "The price service cannot be reached" in caplog.text
    assert {each.path for each in other.asked} == {"/EiRegisterParty"}
