"""What `zonewatt compose --swarm` writes. `tests/swarm` runs it."""

import random
import subprocess
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from tests.support.sites import write_site
from tests.workbench.compose.test_compose import compose, contents, wired
from zonewatt.site import load_site


def stack(folder, *flags, **more):
    said = compose(folder, "site.yaml", "--swarm", "--state-host", "plant-room", *flags, **more)
    return said, YAML(typ="safe").load(folder / "stack.test.yaml")


@pytest.mark.slow
def test_it_is_secure_and_only_the_zones_may_move(tmp_path):
    write_site(tmp_path, **wired(bacnet={"address": "127.0.0.1/32"}))
    _, written = stack(tmp_path, "--registry", "images.example:5000/team/")
    services = written["services"]
    placed = {name: each["deploy"].get("placement") for name, each in services.items()}
    at_home = {"constraints": ["node.hostname == plant-room"]}
    assert placed == {"broker": at_home, "allocator": at_home, "gateway": at_home, "zones-1": None}
    assert all(each["image"].startswith("images.example:5000/team/zonewatt-") for each in services.values())
    assert "ZONEWATT_API_TOKEN_FILE" in services["allocator"]["environment"]
    assert (
        "allow_anonymous true" not in (tmp_path / written["secrets"]["broker-listeners"]["file"]).read_text()
    )
    assert (services["gateway"]["networks"], services["gateway"]["healthcheck"]) == (
        ["host"],
        {"disable": True},
    )
    assert "written with --swarm" in compose(tmp_path, "site.yaml", "--out", "stack.test.yaml", code=2)


@pytest.mark.slow
def test_large_files_travel_in_parts_and_the_site_loads_from_them(tmp_path, monkeypatch):
    rooms, draw = tmp_path / "elsewhere" / "rooms.csv", random.Random(0)
    rooms.parent.mkdir()
    rows = (f"room-{n},1,always,{draw.randbytes(70).hex()}\n" for n in range(10_000))
    rooms.write_text("id,priority,schedule,name\n" + "".join(rows))
    site = load_site(write_site(tmp_path, zones=str(rooms)))
    _, written = stack(tmp_path)
    files = [tmp_path / each["file"] for kind in ("configs", "secrets") for each in written[kind].values()]
    assert max(file.stat().st_size for file in files) < 500_000
    zone, root = written["services"]["zones-12"], tmp_path / "unpacked"
    parts = [(tmp_path / written["configs"][each["source"]]["file"]).read_bytes() for each in zone["configs"]]
    assert len(parts) > 1 and len(written["services"]["broker"]["configs"]) > 1
    root.mkdir()
    subprocess.run(["tar", "xzC", root], input=b"".join(parts), check=True)
    rooms.unlink()
    monkeypatch.setenv("ZONEWATT_SITE_ROOT", str(root))
    assert load_site(zone["environment"]["ZONEWATT_SITE"].replace("/tmp/site", str(root), 1)) == site


@pytest.mark.slow
def test_only_what_has_changed_gets_a_new_name(tmp_path):
    write_site(tmp_path)
    (_, first), before = stack(tmp_path), contents(tmp_path)
    assert (stack(tmp_path)[1], contents(tmp_path)) == (first, before)
    write_site(tmp_path, cap_w=900)
    _, second = stack(tmp_path)
    assert second["secrets"] == first["secrets"] and second["configs"] != first["configs"]


@pytest.mark.slow
def test_a_feeds_key_becomes_a_secret_and_is_given_once(tmp_path):
    write_site(
        tmp_path, location={"latitude": 1, "longitude": 1}, feeds={"weather": {"source": "open-meteo"}}
    )
    said, first = stack(tmp_path, env={"ZONEWATT_WEATHER_KEY": "sesame"})
    assert "sesame" not in said + str(first)
    assert (tmp_path / first["secrets"]["weather-key"]["file"]).read_text() == "sesame\n"
    assert (
        first["services"]["feeds"]["environment"]["ZONEWATT_WEATHER_KEY_FILE"] == "/run/secrets/weather-key"
    )
    assert "weather-key" not in first["services"]["zones-1"]["secrets"]
    assert stack(tmp_path)[1] == first


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--registry", "r"], "give --swarm too"),
        (["--swarm", "--registry", "https://r"], "--registry"),
        (["--swarm", "--state-host", "a b"], "--state-host"),
        (["--swarm", "--broker", "localhost"], "another machine on each host"),
        (["--swarm", "--zones-per-container", 1], "give 2 or more"),
    ],
)
def test_what_a_swarm_cannot_run_is_refused(tmp_path, flags, cause):
    write_site(tmp_path, zones=[{"id": n, "priority": 1, "schedule": "always"} for n in range(201)])
    assert cause in compose(tmp_path, "site.yaml", *flags, code=2)
    assert list(contents(tmp_path)) == [Path("site.yaml")]
