import pytest

from tests.support.allocator import serve
from tests.support.sites import make_site
from zonewatt.bus.topics import decode, topic_of
from zonewatt.messages import BookingCommand, CircuitCommand

MORNINGS = {"always": [{"from": "08:00", "to": "12:00", "low_c": 22, "high_c": 24}]}


@pytest.fixture
def site():
    circuits = {"east": {"cap_w": 4000}}
    return make_site([1, 2], {"circuit": "east"}, circuits=circuits, cap_w=5000, schedules=MORNINGS)


def send(served, kind, key, payload):
    out = served.hub.handle(decode(served.site, kind, topic_of("test", kind, key), payload.encode()), 0.0)
    served.bus.publish(out)
    return out[-1]


@pytest.mark.slow
def test_a_circuit_changed_live_binds_is_named_and_outlasts_a_restart(site, tmp_path):
    with serve(site, tmp_path) as served:
        assert "did you mean 'east'" in served.api.put("/circuits/eest", json={"cap_w": 1}).json()["detail"]
        served.api.put("/circuits/east", json={"cap_w": 200, "reason": "breaker"}).raise_for_status()
    with serve(site, tmp_path) as served:
        assert served.step(36).power_w.sum() == pytest.approx(200)
        assert served.get("/zones/b")["limited_by"] == "circuit:east"
        assert served.get("/circuits")[0]["full"]
        assert send(served, CircuitCommand, "east", "null").ok
        assert served.step(2).power_w.sum() > 500
        assert [each["action"] for each in served.get("/events")] == ["clear_circuit", "set_circuit"]


@pytest.mark.slow
def test_a_booking_is_stored_logged_shown_and_ends(site, tmp_path):
    new = {"start": "2026-07-08T01:00+08:00", "duration_s": 1800, "reason": "choir"}
    with serve(site, tmp_path) as served:
        served.step()
        assert served.api.post("/zones/a/bookings", json=new | {"low_c": 30}).status_code == 422
        booking = served.api.post("/zones/a/bookings", json=new).json()
    with serve(site, tmp_path) as served:
        served.step(5)
        assert served.get("/bookings") == [booking]
        zone = served.get("/zones/a")
        assert (zone["occupied"], zone["out_of_band"], zone["high_c"]) == (True, False, 24)
        served.step(3)
        assert [each["occupied"] for each in served.get("/history?zone=a")][3:7] == [False, True, True, False]
        assert [each["action"] for each in served.get("/events")] == ["booking_ended", "add_booking"]


@pytest.mark.slow
def test_a_bms_books_and_cancels(site, tmp_path):
    with serve(site, tmp_path) as served:
        served.step()
        assert send(served, BookingCommand, "b", "3600").ok
        assert [booking.zone for booking in served.step().bookings] == ["b"]
        assert send(served, BookingCommand, "b", "null").ok
        assert served.step().bookings == []
