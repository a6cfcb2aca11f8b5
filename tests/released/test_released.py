"""What releases have promised. The samples are never edited: a later format adds its own."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from paho.mqtt.client import topic_matches_sub

from tests.released.surface import LISTED, surface
from tests.support.allocator import serve
from zonewatt.bus.topics import TOPICS, adapter, decode, encode, topic_of
from zonewatt.site import load_site
from zonewatt.step.checkpoint import Checkpoint, CheckpointFile
from zonewatt.step.limiter.limiter import DemandLimiter
from zonewatt_feeds.memory import Memory, MemoryFile
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_workbench.simulation import simulate
from zonewatt_zone.mpc.learning import Learner

V1 = Path(__file__).with_name("v1")
#: The same formats, with the keys and tables that came later.
ALL_YEAR = V1.with_name("v1-all-year")
#: As the second release wrote them, for thermostats and a relay behind one meter.
METERED = V1.with_name("v1-metered")


@pytest.mark.slow
def test_every_released_name_is_still_there_and_every_new_one_is_listed():
    listed, present = set(LISTED.read_text().splitlines()), surface()
    assert listed - present == set(), "a released name has gone"
    assert present - listed == set(), (
        "add these with `python -m tests.released.surface >> tests/released/surface.txt`"
    )


@pytest.mark.slow
def test_a_version_1_site_opens_with_its_rooms_prices_model_and_points_and_runs():
    site, meters = load_site(V1 / "site.yaml"), []
    assert [(zone.id, zone.priority, zone.area_m2) for zone in site.zones] == [
        ("007", 2, 24.5),
        ("lab", 1, 12),
    ]
    assert site.zone("lab").model.mass_j_per_k == 5e6
    assert Wiring.of(site).outputs["lab output"].address == "192.0.2.21:47808 analog-value,4"
    assert simulate(site, 0.5, on_step=meters.append).cap_exceeded_steps == 0
    assert [(meters[step].price, meters[step].cap_w) for step in (0, 4, 40)] == [
        (0.18, 1500),
        (-0.01, 1500),
        (0.3, 2500),
    ]


@pytest.mark.slow
def test_a_version_1_database_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "allocator.sqlite3")) as db:
        db.executescript((V1 / "allocator.sql").read_text())
    with serve(load_site(V1 / "site.yaml"), tmp_path) as served:
        site = served.site
        assert served.get("/zones/007/priority")["override"]["reason"] == "exam"
        assert (served.get("/cap")["override_w"], served.get("/cap/events")[0]["cap_w"]) == (1200, 400)
        assert served.get("/strategy")["strategy"] == "multi-to-one"
        assert len(served.get("/events")) == 4
        history = list(served.hub.store.history(site.time_of(-1), site.time_of(9)))
        assert [(zones, meter.cap_w) for zones, meter in history] == [
            (["007", "lab"], 1500),
            (["007", "lab"], 1200),
        ]


def test_a_version_1_checkpoint_resumes_with_its_clock_and_cap(tmp_path):
    file = CheckpointFile(Path(shutil.copy(V1 / "plant.json", tmp_path)))
    resumed = file.resume(load_site(V1 / "site.yaml"), wall_s=0)
    assert (resumed.run, resumed.step, resumed.settings.cap_w) == (2, 2, 1200)


def is_within(old, new):
    """An object may have gained keys, at any depth."""
    if isinstance(old, dict):
        return all(key in new and is_within(each, new[key]) for key, each in old.items())
    return len(old) == len(new) and all(map(is_within, old, new)) if isinstance(old, list) else old == new


@pytest.mark.slow
def test_an_all_year_site_opens_and_runs_with_its_database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "allocator.sqlite3")) as db:
        db.executescript((ALL_YEAR / "allocator.sql").read_text())
    with serve(site := load_site(ALL_YEAR / "site.yaml"), tmp_path) as served:
        assert (site.tariff.prices.prices, site.zone("lab").model.face.j_per_k) == ((0.08, -0.005), 4e5)
        assert (site.feeds.openadr.levels, site.circuits["east-2"].within) == ({1: 1500}, "east")
        settings = served.hub.editor.settings
        assert (settings.circuit_w, settings.bookings[0].reason) == ({"east": 1800}, "exam")
        assert (settings.opt_outs[0].event, settings.cap_events[0].event) == ("a", "b")
        assert next(served.hub.store.recall(["lab"])).taught_s > 0
        assert served.step(2).circuit_w == {"east": 1800}


@pytest.mark.slow
def test_what_a_room_had_learned_is_taken_up_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "allocator.sqlite3")) as db:
        db.executescript((ALL_YEAR / "allocator.sql").read_text())
    with serve(site := load_site(ALL_YEAR / "site.yaml"), tmp_path) as served:
        kept = next(served.hub.store.recall(["lab"]))
    learner = Learner(site, [site.zone("lab")], np.array([False]))
    assert learner.restore(0, kept.moments, kept.taught_s)
    assert [each for each in learner.kept(0) if each] == [each for each in kept.moments if each]


def test_the_gateways_checkpoint_and_the_feeds_memory_open_whole(tmp_path):
    gateway, feeds = (Path(shutil.copy(ALL_YEAR / name, tmp_path)) for name in ("gateway.json", "feeds.json"))
    resumed = CheckpointFile(gateway).resume(load_site(ALL_YEAR / "site.yaml"), wall_s=0)
    resumed = replace(resumed, run=resumed.run - 1)
    for file, kind, read in ((gateway, Checkpoint, resumed), (feeds, Memory, MemoryFile(feeds).read())):
        assert is_within(json.loads(file.read_text()), json.loads(adapter(kind).dump_json(read)))


def test_a_metered_sites_checkpoints_go_on_with_what_was_learned_and_each_relays_times(tmp_path):
    site = load_site(METERED / "site.yaml")
    for name in ("plant.json", "gateway.json"):
        saved = json.loads((METERED / name).read_text())
        resumed = CheckpointFile(Path(shutil.copy(METERED / name, tmp_path))).resume(site, wall_s=0)
        limiter = DemandLimiter(site, resumed)
        learned = limiter.modulating.response.kept
        assert learned.moments + learned.lag_misfits == saved["steering"]
        assert limiter.run_times.kept == saved["switches"]
        assert is_within(saved, json.loads(adapter(Checkpoint).dump_json(replace(resumed, run=saved["run"]))))


@pytest.mark.slow
def test_a_metered_sites_history_opens_with_the_zones_sum_as_its_meter(tmp_path):
    with closing(sqlite3.connect(tmp_path / "allocator.sqlite3")) as db:
        db.executescript((METERED / "allocator.sql").read_text())
    with serve(site := load_site(METERED / "site.yaml"), tmp_path) as served:
        history = [meter for _, meter in served.hub.store.history(site.time_of(-1), site.time_of(9))]
    assert [meter.metered for meter in history] == [True, True]
    assert all(meter.demand_w == meter.power_w.sum() > 0 for meter in history)


@pytest.mark.parametrize(
    ("folder", "line"),
    [
        (folder, line)
        for folder in (V1, ALL_YEAR, METERED)
        for line in (folder / "payloads.txt").read_text().splitlines()
    ],
    ids=lambda each: each.name if isinstance(each, Path) else each.split()[0],
)
def test_a_released_payload_is_still_understood_and_means_the_same(folder, line):
    site, (topic, payload) = load_site(folder / "site.yaml"), line.split(" ", 1)
    (kind,) = (kind for kind in TOPICS if topic_matches_sub(topic_of(site.name, kind), topic))
    again = json.loads(encode(decode(site, kind, topic, payload.encode())))
    assert is_within(json.loads(payload), again)
