import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from tests.support.allocator import serve
from tests.support.messages import tick
from tests.support.sites import make_site
from zonewatt.errors import InputError
from zonewatt.messages import CapCommand, ForecastFeed, ForecastPoint, Settings, Status
from zonewatt_allocator.operator.store import Store


def open_store(path, name="test"):
    return closing(Store(path, name, ["a"]))


def overwrite(path):
    path.write_bytes(b"not a database" * 100)


def damage_a_page(path):
    content = path.read_bytes()
    path.write_bytes(content[:4096] + b"\xff" * 4096 + content[8192:])


def run_sql(statement):
    def change(path):
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(statement)

    return change


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (run_sql("PRAGMA user_version = 99"), "schema version 99"),
        (run_sql("UPDATE settings SET site = 'other'"), "belongs to the site 'other'"),
    ],
)
def test_a_database_that_is_newer_or_another_sites_is_refused_and_left_as_it_is(tmp_path, spoil, cause):
    path = tmp_path / "allocator.sqlite3"
    with open_store(path) as store:
        store.save(Settings(revision=1, cap_w=5), [])
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        open_store(path)
    assert path.read_bytes() == before


@pytest.mark.slow
def test_a_second_allocator_cannot_share_the_database(tmp_path):
    with open_store(tmp_path / "db"), pytest.raises(InputError, match="another allocator"):
        open_store(tmp_path / "db")


def zero(path):
    path.write_bytes(bytes(path.stat().st_size))


def empty(path):
    path.write_bytes(b"")


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil", [zero, empty, overwrite, damage_a_page, run_sql("UPDATE settings SET json = '{'")]
)
def test_a_damaged_database_is_set_aside_and_named_and_the_settings_stay_in_force(tmp_path, spoil):
    path = tmp_path / "allocator.sqlite3"
    with serve(make_site(), tmp_path) as served:
        served.api.put("/cap", json={"cap_w": 700})
    spoil(path)
    damaged = path.read_bytes()
    with serve(make_site(), tmp_path) as served:
        served.bus.publish(served.hub.connected(0))
        assert served.step(2).cap_w == 700
        (notice,) = served.get("/notices")
        assert (notice["kind"], "the history" in notice["text"]) == ("file_damaged", True)
        aside = tmp_path / "allocator.sqlite3.damaged-1"
        assert aside.read_bytes() == damaged
        aside.unlink()
        served.step()
        assert served.get("/notices") == []


def test_the_settings_of_a_database_that_had_no_spare_copy_outlive_damage_once_it_has_been_opened(tmp_path):
    path = tmp_path / "allocator.sqlite3"
    with open_store(path) as store:
        store.save(Settings(revision=1, cap_w=5), [])
    (tmp_path / "allocator.settings.json").unlink()
    with open_store(path):
        pass
    zero(path)
    with open_store(path) as store:
        assert store.settings.cap_w == 5


@pytest.mark.slow
def test_settings_that_are_lost_with_their_spare_copy_are_named(tmp_path):
    (tmp_path / "allocator.sqlite3").write_bytes(bytes(8192))
    with serve(make_site(), tmp_path) as served:
        served.step()
        assert "the operators' settings" in served.get("/notices")[0]["text"]
        assert [event["action"] for event in served.get("/events")] == ["settings_replaced"]


@pytest.mark.slow
def test_a_database_that_cannot_be_opened_leaves_the_building_controlled_and_a_lower_cap_obeyed(tmp_path):
    (tmp_path / "allocator.sqlite3").mkdir()
    with serve(make_site(), tmp_path) as served:
        assert served.api.put("/cap", json={"cap_w": 700}).json()["stored"] is False
        meter = served.step(2)
        assert (meter.cap_w, meter.fallbacks) == (700, {})
        assert "cannot be used" in served.web.get("/healthz").json()["database"]
        (tmp_path / "allocator.sqlite3").rmdir()
        served.step(2)
        assert (served.get("/cap")["stored"], served.web.get("/healthz").json()["database"]) == (True, "ok")
    with open_store(tmp_path / "allocator.sqlite3") as store:
        assert store.settings.cap_w == 700


@pytest.mark.slow
def test_one_damaged_row_leaves_the_others_served(tmp_path):
    with serve(make_site(), tmp_path) as served:
        for cap_w in (700, 800):
            served.api.put("/cap", json={"cap_w": cap_w})
        served.step(4)
        with served.hub.store._db as db:
            db.execute(
                "UPDATE history SET meter = substr(meter, 2) WHERE time_s = (SELECT min(time_s) FROM history)"
            )
            db.execute("UPDATE events SET json = CAST(x'ff' AS TEXT) || json WHERE id = 1")
            db.execute("INSERT INTO learned VALUES ('a', x'00')")
        assert len(served.get("/history")) == 3
        assert [each["detail"] for each in served.get("/events")] == ["cap 800 W"]
        assert list(served.hub.store.recall(["a"])) == []


def fill(served):
    """Returns the answer to the first higher cap that is refused, and the last cap that was taken."""
    served.hub.store._db.execute(
        "PRAGMA max_page_count = 1"
    )  # SQLite keeps the pages that it has, and adds none
    for cap_w in range(1000, 1100):
        answer = served.api.put("/cap", json={"cap_w": cap_w, "reason": "x" * 400})
        if answer.is_error:
            break
    return answer, cap_w - 1


@pytest.mark.slow
def test_on_a_full_disk_a_higher_cap_is_refused_whole_and_allocation_goes_on(tmp_path):
    with serve(make_site(), tmp_path) as served:
        answer, cap_w = fill(served)
        assert answer.status_code == 507
        assert "full" in answer.json()["detail"]
        meter = served.step(40)
        assert (meter.cap_w, meter.fallbacks) == (cap_w, {})
        assert "full" in served.web.get("/healthz").json()["database"]
        served.hub.store._db.execute("PRAGMA max_page_count = 100000")
        assert served.api.put("/cap", json={"cap_w": 7}).is_success


@pytest.mark.slow
def test_on_a_full_disk_a_lower_cap_is_in_force_and_says_that_it_is_not_stored_until_it_is(tmp_path):
    with serve(make_site(), tmp_path) as served:
        served.step()
        fill(served)
        lower = {"cap_w": 700, "reason": "x" * 400}
        assert served.api.put("/cap", json=lower).json()["stored"] is False
        assert (
            served.api.post("/cap/events", json=lower | {"cap_w": 600, "duration_s": 9000}).json()["stored"]
            is False
        )
        (result,) = served.hub.handle(CapCommand(cap_w=650), 0)[-1:]
        assert (result.ok, "in force, but not stored" in result.detail) == (True, True)
        assert served.step(2).cap_w == 600
        served.hub.store._db.execute("PRAGMA max_page_count = 100000")
        served.step()
        assert served.get("/cap")["stored"] is True
        assert [each["action"] for each in served.get("/events?limit=3")] == [
            "set_cap",
            "add_cap_event",
            "set_cap",
        ]
    with serve(make_site(), tmp_path) as served:
        assert served.get("/cap")["override_w"] == 650


@pytest.mark.slow
@pytest.mark.parametrize("steps_before", [0, 1])
def test_on_a_full_disk_a_lower_cap_reaches_a_plant_that_has_a_newer_revision(tmp_path, steps_before):
    with serve(make_site(), tmp_path) as served:
        served.hub.store._db.execute("PRAGMA query_only = ON")
        served.deliver(Settings(revision=9, cap_w=1000))
        for _ in range(steps_before):
            served.step()
        assert served.api.put("/cap", json={"cap_w": 700}).json()["stored"] is False
        assert served.step(2).cap_w == 700


@pytest.mark.slow
def test_on_a_disk_that_its_history_has_filled_recording_resumes_as_old_steps_go(tmp_path):
    with serve(make_site([1], retention_days=1), tmp_path) as served:
        meter = served.step(20)
        served.hub.store._db.execute("PRAGMA max_page_count = 1")
        is_kept = []
        for step in range(20, 125):
            served.hub.handle(tick(served.site, step), 0)
            served.hub.handle(replace(meter, step=step, time=served.site.time_of(step)), 0)
            is_kept.append(served.hub.store_trouble is None)
        assert (is_kept[60], is_kept[-1]) == (False, True)


@pytest.mark.slow
def test_on_a_full_disk_recording_resumes_once_old_steps_can_go(tmp_path):
    with serve(make_site([1], retention_days=1), tmp_path) as served:
        served.step(130)
    with serve(make_site([1], retention_days=0.1), tmp_path) as served:
        store = served.hub.store
        store._db.execute("PRAGMA max_page_count = 1")
        meter = served.step()
        for step in range(130, 160):
            served.hub.handle(replace(meter, step=step, time=served.site.time_of(step)), 0)
        assert store.last_steps_at_s(1) == [served.site.time_of(159).timestamp()]


@pytest.mark.slow
def test_a_backup_of_a_running_building_is_whole_and_restores(tmp_path):
    with serve(make_site(), tmp_path / "running") as served:
        served.api.put("/cap", json={"cap_w": 700})
        served.step(3)
        (tmp_path / "allocator.sqlite3").write_bytes(served.api.get("/backup").content)
    with serve(make_site(), tmp_path) as served:
        site = served.site
        assert served.get("/cap")["override_w"] == 700
        assert len(list(served.hub.store.history(site.time_of(-1), site.time_of(9)))) == 3


@pytest.mark.slow
def test_history_is_bounded_by_the_retention_and_outlives_a_change_of_zones(tmp_path):
    with serve(make_site(retention_days=0.25), tmp_path) as first:
        last = first.step(60)
        assert len(first.get("/history?hours=100")) == 24
    with open_store(tmp_path / "allocator.sqlite3") as store:
        zones, meter = list(store.history(first.site.time_of(0), last.time))[-1]
    assert (zones, meter.power_w.tolist()) == (["a", "b", "c"], last.power_w.tolist())


@pytest.mark.slow
def test_settings_that_a_new_database_replaces_are_logged_as_replaced(tmp_path):
    with serve(make_site(), tmp_path) as served:
        served.bus.publish([Settings(revision=9, cap_w=100)])
        assert [served.step().cap_w for _ in range(2)] == [100, 1500]
        assert [event["action"] for event in served.get("/events")] == ["settings_replaced"]


@pytest.mark.slow
def test_the_last_forecast_outlives_a_restart_of_the_allocator_and_its_broker(tmp_path):
    site = make_site()
    feed = ForecastFeed(series="price", points=[ForecastPoint(time=site.time_of(8), value=0.3)])
    with serve(site, tmp_path) as served:
        served.deliver(feed)
    with serve(site, tmp_path) as served:
        assert feed in served.hub.handle(Status(service="allocator", online=True), 0)
