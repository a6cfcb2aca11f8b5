"""`up --live` on a state folder that is in use, or damaged."""

import json
import signal

import pytest

from tests.support.processes import run_zonewatt, wait_for
from tests.support.sites import site_data, write_site

pytestmark = pytest.mark.slow


class Building:
    """One cold room, whose heater takes watts over MQTT."""

    def __init__(self, processes, broker):
        zone = site_data([1])["zones"][0]
        zone["points"] = {
            "temp": {"topic": "room/temp"},
            "output": {"topic": "room/set", "kind": "power", "release": "auto"},
        }
        site = write_site(processes.folder, zones=[zone], mode="heating", gateway={}, step_s=3600)
        self.state_dir = processes.folder / "state"
        options = ("--broker", broker.url, "--http-port", 0, "--state-dir", self.state_dir)
        self.command = ("up", site, "--live", *options)
        self.bus = processes.subscriber(broker.url, "#")
        self.bus.client.publish("room/temp", 18, 1, retain=True).wait_for_publish(30)

    def wait_for_heat(self):
        wait_for(lambda: any(each != b"auto" and each > 0 for each in self.bus.on("room/set")), "the heat")

    def gateways(self):
        return {status["instance"] for status in self.bus.on("zonewatt/test/status/gateway")}


@pytest.fixture
def building(processes, broker):
    return Building(processes, broker)


def test_a_second_one_on_the_same_state_folder_is_refused_before_it_touches_anything(processes, building):
    first = processes.zonewatt(*building.command)
    building.wait_for_heat()
    run = json.loads((building.state_dir / "gateway.json").read_text())["run"]
    second = run_zonewatt(*building.command)
    building.bus.client.publish("the end", 1)
    wait_for(lambda: "the end" in building.bus.latest)
    assert (len(building.gateways()), b"auto" in building.bus.on("room/set")) == (1, False)
    assert (second.returncode, second.stdout) == (2, "")
    assert "gateway.json: in use by another zonewatt" in second.stderr
    assert json.loads((building.state_dir / "gateway.json").read_text())["run"] == run
    assert first.poll() is None


def test_with_both_files_all_zeros_it_sets_them_aside_controls_the_room_and_says_so(processes, building):
    names = ("gateway.json", "allocator-gateway.sqlite3")
    building.state_dir.mkdir()
    for name in names:
        (building.state_dir / name).write_bytes(bytes(8192))
    up = processes.zonewatt(*building.command)
    summary = wait_for(lambda: up.poll() is not None or building.bus.latest.get("zonewatt/test/summary"))
    assert up.poll() is None, up.log.read_text()
    building.wait_for_heat()
    assert any("gateway.json was damaged" in notice for notice in summary["notices"])
    assert [(building.state_dir / f"{name}.damaged-1").read_bytes() for name in names] == [bytes(8192)] * 2
    up.send_signal(signal.SIGTERM)
    assert up.wait(60) == 0
    wait_for(lambda: building.bus.latest["room/set"] == b"auto", "the release")
