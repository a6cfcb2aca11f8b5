"""A building's clock that is wrong for a moment."""

from dataclasses import replace
from datetime import timedelta

import pytest

from tests.gateway.test_machine import wired
from tests.support.allocator import serve
from tests.support.messages import tick
from tests.support.sites import make_site

pytestmark = pytest.mark.slow

SITE = make_site(retention_days=1)
TIMED = {"duration_s": 2700}


@pytest.fixture
def served(tmp_path):
    with serve(SITE, tmp_path) as served:
        served.meter = served.step(3)
        served.api.post("/cap/events", json={"cap_w": 700} | TIMED)
        served.api.post("/zones/a/bookings", json=TIMED)
        served.api.put("/zones/c/priority", json={"priority": 1} | TIMED)
        served.count = 3
        yield served


def step_at(served, time):
    served.count += 1
    served.hub.handle(tick(SITE, served.count, time=time), 0)
    served.hub.handle(replace(served.meter, step=served.count, time=time), 0)


def shown(served):
    return (
        len(served.get("/cap/events")),
        len(served.get("/bookings")),
        served.get("/zones/c/priority")["priority"],
    )


@pytest.mark.parametrize("ahead", [timedelta(hours=1), timedelta(days=365)], ids=["an hour", "a year"])
def test_what_a_wrong_clock_has_ended_is_ignored_and_is_back_with_the_right_one(served, ahead):
    before = served.hub.editor.settings
    step_at(served, SITE.time_of(2) + ahead)
    assert shown(served) == (0, 0, 3)
    assert served.hub.editor.settings == before
    step_at(served, SITE.time_of(3))
    assert shown(served) == (1, 1, 1)
    assert len(served.get("/history")) == 4


def test_it_is_purged_once_the_building_has_kept_to_the_new_time(served):
    for step in range(100):
        step_at(served, SITE.time_of(1000 + step))
    settings = served.hub.editor.settings
    assert (settings.cap_events, settings.bookings, settings.overrides) == ([], [], {})
    assert list(served.hub.store.history(SITE.time_of(-1), SITE.time_of(9))) == []


def test_a_restart_does_not_make_a_wrong_clock_trusted(tmp_path):
    year = timedelta(days=365)
    with serve(SITE, tmp_path) as served:
        served.meter = served.step(3)
        served.count = 3
        served.api.post("/cap/events", json={"cap_w": 700} | TIMED)
        step_at(served, SITE.time_of(3) + year)
    with serve(SITE, tmp_path) as again:
        again.hub.handle(tick(SITE, 5, time=SITE.time_of(4) + year), 0)
        assert len(again.hub.editor.settings.cap_events) == 1


def test_a_clock_that_is_a_year_ahead_for_two_days_costs_no_more_history_than_two_days_do(tmp_path):
    site = make_site(retention_days=3)
    with serve(site, tmp_path) as served:
        served.meter = served.step(3)
        served.count = 3
        for step in range(3, 195):
            step_at(served, site.time_of(step) + timedelta(days=365))
        step_at(served, site.time_of(195))
        step_at(served, site.time_of(196))
        assert len(list(served.hub.store.history(site.time_of(-1), site.time_of(196)))) == 5


def test_a_real_buildings_clock_that_is_set_back_writes_over_no_step(tmp_path):
    with serve(wired(), tmp_path) as served:
        first = served.step()
        served.meter = replace(served.step(3), price=99.0)
        served.count = 4
        step_at(served, first.time)
        ((_, kept),) = served.hub.store.history(SITE.time_of(-1), first.time)
        assert kept.price == first.price
