import pytest

from tests.support.allocator import serve
from tests.support.sites import make_site
from zonewatt.site import load_site

pytestmark = pytest.mark.slow

NOON = 48


def test_before_the_first_step_every_view_answers_with_no_measurements(served):
    assert served.get("/building")["step"] is None
    assert [zone["temp_c"] for zone in served.get("/zones")] == [None] * 3
    assert served.get("/history") == served.get("/events") == served.get("/allocation")["rows"] == []
    assert served.get("/kpis")["steps"] == 0
    assert served.api.put("/zones/c/priority", json={"priority": 1, "duration_s": 60}).status_code == 409


def test_the_views_show_one_and_the_same_step(served):
    meter = served.step(NOON)
    building, zones = served.get("/building"), served.get("/zones")
    assert (building["step"], building["time"]) == (NOON - 1, "2026-07-08T11:45:00+08:00")
    assert [zone["power_w"] for zone in zones] == meter.power_w.tolist()
    assert building["power_w"] == pytest.approx(sum(zone["power_w"] for zone in zones))
    assert building["zones_online"] == 3
    assert 3 in building["starved_priorities"]
    assert 1 not in building["starved_priorities"]
    assert zones[2]["limited_by"] == "higher_priorities"
    assert "too warm" in zones[2]["why"]
    assert served.get("/history?hours=1&zone=b")[-1]["power_w"] == meter.power_w[1]
    assert len(served.get("/history?hours=1")) == 4
    assert served.get("/kpis")["steps"] == NOON


@pytest.mark.parametrize("strategy", ["multi-to-one", "negotiated"])
def test_lifting_a_starved_room_brings_it_back_into_its_band(tmp_path, strategy):
    with serve(load_site("tower", strategy=strategy), tmp_path) as tower:
        tower.step(2 * 96 + NOON)
        assert tower.get("/zones/501")["outside_band_k"] > 2
        assert tower.api.put("/zones/501/priority", json={"priority": 1}).json()["priority"] == 1
        tower.step(3)
        assert abs(tower.get("/zones/501")["outside_band_k"]) < 0.1


def test_an_override_changes_the_rows_in_the_next_step_and_ends_on_time(served):
    served.step(4)
    served.api.put("/zones/c/priority", json={"priority": 1, "duration_s": 1800, "reason": "exam"})
    rows = []
    for _ in range(3):
        served.step()
        rows.append({row["priority"]: row["zones"] for row in served.get("/allocation")["rows"]})
    assert rows == [{1: ["a", "c"], 2: ["b"]}] * 2 + [{1: ["a"], 2: ["b"], 3: ["c"]}]
    log = [(event["action"], event["reason"]) for event in served.get("/events")]
    assert log == [("priority_expired", ""), ("set_priority", "exam")]


def test_an_override_reorders_the_chain_and_deleting_it_undoes_that(served):
    served.api.put("/strategy", json={"strategy": "one-to-one"})
    served.api.put("/zones/a/priority", json={"priority": 9})
    served.step()
    assert [link["zone"] for link in served.get("/allocation")["chain"]] == ["b", "c", "a"]
    served.api.delete("/zones/a/priority")
    served.step()
    chain = served.get("/allocation")["chain"]
    assert [link["zone"] for link in chain] == ["a", "b", "c"]
    assert chain[0]["allowance_w"][0] == 1500


def test_a_cap_stands_until_deleted_and_the_lowest_event_wins(served):
    served.step(NOON)
    assert served.api.put("/cap", json={"cap_w": 900}).json()["cap_w"] == 900
    served.api.post("/cap/events", json={"cap_w": 700, "duration_s": 2700})
    lowest = served.api.post(
        "/cap/events", json={"cap_w": 0, "start": "2026-07-08T04:15Z", "duration_s": 900}
    )
    assert lowest.status_code == 201
    meters = [served.step() for _ in range(4)]
    assert [meter.cap_w for meter in meters] == [700, 0, 700, 900]
    assert all(meter.power_w.sum() <= meter.cap_w for meter in meters)
    served.api.delete("/cap")
    assert served.step().cap_w == 1500
    assert served.get("/cap/events") == []


def test_rooms_precool_before_a_future_cap_event(tmp_path):
    def before_the_event(folder, event):
        with serve(make_site(cap_w=6000), folder) as building:
            building.step(40)
            if event:
                building.api.post("/cap/events", json=event).raise_for_status()
            return building.step(16).temp_c[0]

    event = {"cap_w": 300, "start": "2026-07-08T14:00+08:00", "duration_s": 7200}
    assert before_the_event(tmp_path / "warned", event) < before_the_event(tmp_path / "not", None) - 1.5


def test_settings_and_their_log_survive_a_restart(tmp_path):
    with serve(make_site(), tmp_path) as first:
        first.api.put("/zones/c/priority", json={"priority": 1})
        first.api.put("/cap", json={"cap_w": 800})
        first.api.put("/strategy", json={"strategy": "negotiated"})
    with serve(make_site(), tmp_path) as second:
        meter = second.step()
        assert (meter.priority, meter.cap_w) == ([1, 2, 1], 800)
        assert second.get("/building")["strategy"] == "negotiated"
        assert len(second.get("/events")) == 3


def test_an_override_for_a_zone_that_has_left_the_site_does_no_harm(tmp_path):
    with serve(make_site(), tmp_path) as first:
        first.api.put("/zones/c/priority", json={"priority": 1})
        first.step(2)
    with serve(make_site([1, 2]), tmp_path) as second:
        assert second.step().priority == [1, 2]
        assert second.api.get("/zones/c").status_code == 404
        assert second.api.delete("/zones/c/priority").status_code == 200
        assert second.hub.editor.settings.overrides == {}


@pytest.mark.parametrize(
    ("method", "route", "body", "status", "cause"),
    [
        ("PUT", "/zones/aa/priority", '{"priority": 1}', 404, "did you mean 'a'"),
        (
            "PUT",
            "/zones/a/priority",
            '{"priority": 0}',
            422,
            "priority: Input should be greater than or equal to 1",
        ),
        ("PUT", "/zones/a/priority", '{"priority": true}', 422, "priority"),
        ("PUT", "/zones/a/priority", '{"priority": 1, "duration": 5}', 422, "duration: unknown key"),
        ("PUT", "/zones/a/priority", '{"priority": 1, "duration_s": 1e300}', 422, "duration_s"),
        ("PUT", "/zones/a/priority", '{"priority": 1, "reason": "\\ud800"}', 422, "reason"),
        ("PUT", "/zones/a/priority", "{", 422, "body"),
        ("PUT", "/cap", '{"cap_w": NaN}', 422, "cap_w"),
        ("PUT", "/cap", '{"cap_w": -1}', 422, "cap_w"),
        ("PUT", "/cap", "{}", 422, "cap_w: Field required"),
        ("PUT", "/strategy", '{"strategy": "centralized"}', 422, "'negotiated'"),
        (
            "POST",
            "/cap/events",
            '{"cap_w": 1, "duration_s": 9, "start": "2026-07-09T10:00"}',
            422,
            "timezone",
        ),
        (
            "POST",
            "/cap/events",
            '{"cap_w": 1, "duration_s": 9, "start": "2026-07-01T10:00Z"}',
            422,
            "over before",
        ),
        (
            "POST",
            "/cap/events",
            '{"cap_w": 1, "duration_s": 9, "start": "9999-12-31T23:59Z"}',
            422,
            "ten years",
        ),
        ("DELETE", "/cap/events/7", "", 404, "no cap event 7"),
    ],
)
def test_a_bad_request_says_why_and_changes_nothing(served, method, route, body, status, cause):
    served.step()
    before = served.hub.editor.settings
    answer = served.api.request(method, route, content=body)
    assert answer.status_code == status
    assert cause in answer.json()["detail"]
    assert served.hub.editor.settings is before
    assert served.get("/events") == []
