"""A campus on three hosts. It needs root, `dockerd`, and a running engine to build the images."""

import json
import os
import shutil
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import mkdtemp

import pytest
from ruamel.yaml import YAML

from benchmarks.harness import campus
from tests.compose.stack import run
from tests.support.processes import run_zonewatt, wait_for
from tests.swarm.hosts import start_swarm

ZONES, BACK_WITHIN_S = 1000, 60
#: An engine tries to pull an image that it has. Nothing listens here, so that fails at once.
REGISTRY = "127.0.0.1:5000"


@pytest.fixture
def hosts():
    if os.geteuid() or not all(map(shutil.which, ("dockerd", "nsenter", "ip", "curl"))):
        pytest.exit("this test starts Docker engines, so it needs root, dockerd, nsenter, ip and curl", 1)
    with ExitStack() as undo:
        yield start_swarm(Path(mkdtemp()), undo)  # a socket's path must be short


class Campus:
    def __init__(self, home, folder):
        self._home, self._token = home, (folder / "deploy/tower/secrets/api-token").read_text().strip()
        self.overrides = {}

    def call(self, route, *options):
        """None if it is refused, or not answered."""
        command = ["curl", "--silent", "--fail", "--max-time", 20, "--oauth2-bearer", self._token, *options]
        try:
            return json.loads(self._home.run(*command, f"http://127.0.0.1:8000/api/v1{route}"))
        except AssertionError:
            return None

    def override(self):
        zone, priority = f"z{7 * len(self.overrides) % ZONES}", 1 + len(self.overrides) % 3
        if self.call(f"/zones/{zone}/priority", "-X", "PUT", "-d", json.dumps({"priority": priority})):
            self.overrides[zone] = priority

    def placed(self):
        """The hosts of the zones' tasks."""
        listed = self._home.docker(
            "stack", "ps", "zonewatt-tower", "-f", "desired-state=running", "--format", "{{json .}}"
        )
        return [task["Node"] for task in map(json.loads, listed.splitlines()) if "_zones-" in task["Name"]]

    def whole_again(self, what, without=None, within_s=BACK_WITHIN_S):
        """Until a step that began since, with a plan from every zone and none of them on the host `without`.
        An operator makes changes all the while."""
        began, after = time.monotonic(), None

        def is_whole():
            nonlocal after
            time.sleep(1)
            self.override()
            building = self.call("/building")
            if not building or building["step"] is None or without in self.placed():
                return False
            after = building["step"] + 1 if after is None else after
            return (
                building["step"] > after and building["zones_online"] == ZONES and not building["fallbacks"]
            )

        wait_for(is_whole, f"every zone to plan {what}", within_s)
        print(f"\nEvery zone plans {time.monotonic() - began:.0f} s {what}.", end="")


def test_a_campus_outlives_a_drained_host_and_a_cut_cable(hosts, tmp_path):
    home, east, west = hosts
    site, file = campus(tmp_path, ZONES), tmp_path / "stack.tower.yaml"
    site.write_text(site.read_text().replace("strategy: multi-to-one", "strategy: negotiated"))
    flags = ["--swarm", "--state-host", home.name, "--registry", REGISTRY, "--zones-per-container", 170]
    assert run_zonewatt("compose", site, *flags, cwd=tmp_path).returncode == 0
    run("docker", "compose", "-f", file, "build")
    images = {name: each["image"] for name, each in YAML(typ="safe").load(file)["services"].items()}
    for wanted, on in ((set(images.values()), [home]), ([images["zones-1"]], [east, west])):
        run("docker", "save", "--output", tmp_path / "images.tar", *wanted)
        for host in on:
            host.docker("load", "--input", tmp_path / "images.tar")
    (tmp_path / "images.tar").unlink()
    home.docker(
        "stack", "deploy", "--resolve-image", "never", "-c", file, "zonewatt-tower", ZONEWATT_PACE="2"
    )
    building = Campus(home, tmp_path)
    building.whole_again("after the stack is deployed", within_s=300)
    assert {east.name, west.name} <= set(building.placed())
    assert building.call("/cap", "-X", "PUT", "-d", json.dumps({"cap_w": 100 * ZONES}))

    home.docker("node", "update", "--availability", "drain", east.name)
    building.whole_again("after a host is drained", east.name)
    home.docker("node", "update", "--availability", "active", east.name)
    assert west.name in building.placed()
    west.link("down")
    building.whole_again("after a host is cut off", west.name)
    west.link("up")
    wait_for(lambda: not west.docker("ps", "--quiet"), "its old copies to end", 120)
    building.whole_again("after the healed host has ended its old copies")

    steps = building.call("/history?hours=8000")
    assert all(step["power_w"] <= step["cap_w"] + 1e-6 for step in steps)
    assert any(step["power_w"] > 0.99 * step["cap_w"] for step in steps), "the cap never bound"
    assert building.call("/kpis")["cap_exceeded_steps"] == 0
    priorities = {zone["id"]: zone["priority"] for zone in building.call("/zones?plans=false")}
    last = list(building.overrides)[-3:]  # these may not be in force yet
    assert all(
        building.call(f"/zones/{zone}/priority")["override"]["priority"] == p
        for zone, p in building.overrides.items()
    )
    assert all(priorities[zone] == p for zone, p in building.overrides.items() if zone not in last)
    print(f"\nNone of {len(steps)} steps is over the cap, and all {len(building.overrides)} overrides stand.")
