import sqlite3
from contextlib import closing

import pytest

from tests.support.allocator import serve
from tests.support.sites import make_site
from zonewatt.errors import InputError
from zonewatt.messages import Settings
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
        (overwrite, "not a database"),
        (damage_a_page, "malformed|damaged"),
        (run_sql("PRAGMA user_version = 99"), "schema version 99"),
        (run_sql("UPDATE settings SET json = '{'"), "settings are unreadable"),
        (run_sql("UPDATE settings SET site = 'other'"), "belongs to the site 'other'"),
    ],
)
def test_a_database_that_cannot_be_trusted_is_refused_and_left_as_it_is(tmp_path, spoil, cause):
    path = tmp_path / "allocator.sqlite3"
    with open_store(path) as store:
        store.save(Settings(revision=1, cap_w=5), [])
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        open_store(path)
    assert path.read_bytes() == before


def test_a_second_allocator_cannot_share_the_database(tmp_path):
    with open_store(tmp_path / "db"), pytest.raises(InputError, match="another allocator"):
        open_store(tmp_path / "db")


def test_on_a_full_disk_a_write_is_refused_whole_and_allocation_goes_on(tmp_path):
    with serve(make_site(), tmp_path) as served:
        db = served.hub.store._db
        db.execute("PRAGMA max_page_count = 1")  # SQLite keeps the pages that it has, and adds none
        for cap_w in range(1000, 1100):
            answer = served.api.put("/cap", json={"cap_w": cap_w, "reason": "x" * 400})
            if answer.is_error:
                break
        assert answer.status_code == 507
        assert "full" in answer.json()["detail"]
        meter = served.step(40)
        assert (meter.cap_w, meter.fallbacks) == (cap_w - 1, {})
        assert "full" in served.web.get("/healthz").json()["database"]
        db.execute("PRAGMA max_page_count = 100000")
        assert served.api.put("/cap", json={"cap_w": 7}).is_success


def test_history_is_bounded_by_the_retention_and_outlives_a_change_of_zones(tmp_path):
    with serve(make_site(retention_days=0.25), tmp_path) as first:
        last = first.step(60)
        assert len(first.get("/history?hours=100")) == 24
    with open_store(tmp_path / "allocator.sqlite3") as store:
        zones, meter = list(store.history(first.site.time_of(0), last.time))[-1]
    assert (zones, meter.power_w.tolist()) == (["a", "b", "c"], last.power_w.tolist())


def test_settings_that_a_new_database_replaces_are_logged_as_replaced(tmp_path):
    with serve(make_site(), tmp_path) as served:
        served.bus.publish([Settings(revision=9, cap_w=100)])
        assert [served.step().cap_w for _ in range(2)] == [100, 1500]
        assert [event["action"] for event in served.get("/events")] == ["settings_replaced"]
