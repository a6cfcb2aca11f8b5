"""`up --one-process`: the same services, joined in memory."""

import json

import httpx
import psutil
import pytest
from ruamel.yaml import YAML

from tests.gateway.thermostats import output
from tests.support.processes import free_port, run_zonewatt, wait_for
from tests.support.sites import write_site

pytestmark = pytest.mark.slow

HOME_ASSISTANT = {"gateway": {"home_assistant": {"url": "http://127.0.0.1:8123"}}}


def on_home_assistant(folder):
    return write_site(folder, [1], {"thermostat": "climate.office"}, **HOME_ASSISTANT)


def test_it_scores_as_a_simulation_does(tmp_path):
    site = write_site(tmp_path, strategy="negotiated")
    flags = ("--one-process", "--steps", 24, "--pace", 0, "--http-port", 0, "--out", tmp_path / "run")
    assert run_zonewatt("up", site, *flags).returncode == 0
    kpis = json.loads((tmp_path / "run/kpis.json").read_text())
    simulated = json.loads(run_zonewatt("simulate", site, "--days", 0.25, "--json").stdout)
    assert (kpis["steps"], kpis["energy_kwh"]) == (24, pytest.approx(simulated["energy_kwh"]))


def test_with_a_broker_the_public_topics_work_and_without_it_control_goes_on(processes, broker):
    port = free_port()
    flags = (
        "--one-process",
        "--broker",
        broker.url,
        "--pace",
        0.1,
        "--http-port",
        port,
        "--state-dir",
        "state",
    )
    up = processes.zonewatt("up", write_site(processes.folder), *flags)
    bms = processes.subscriber(broker.url)
    wait_for(lambda: bms.latest.get("zonewatt/test/zones/a/state"))
    bms.client.publish("zonewatt/test/cap/set", "900", qos=1)
    assert wait_for(lambda: bms.latest.get("zonewatt/test/cap/set/result"))["ok"]
    wait_for(lambda: bms.latest.get("zonewatt/test/summary", {}).get("cap_w") == 900)
    assert psutil.Process(up.pid).children() == []

    def building():
        return httpx.get(f"http://127.0.0.1:{port}/api/v1/building").json()

    broker.process.kill()
    step = building()["step"]
    wait_for(lambda: building()["step"] > step + 3)
    broker.start()
    later = processes.subscriber(broker.url)
    assert wait_for(lambda: later.latest.get("zonewatt/test/settings"))["cap_w"] == 900
    up.kill()
    wait_for(lambda: later.latest.get("zonewatt/test/status/allocator", {}).get("online") is False)


def test_points_on_mqtt_need_a_broker(tmp_path):
    points = {"temp": {"topic": "a"}, "output": output("a/set")}
    site = write_site(tmp_path, [1], {"points": points})
    done = run_zonewatt("up", site, "--one-process", "--http-port", 0, "--state-dir", tmp_path)
    assert (done.returncode, "give --broker or `gateway.broker`" in done.stderr) == (2, True)


def test_home_assistant_needs_its_token_before_anything_starts(tmp_path):
    done = run_zonewatt("up", on_home_assistant(tmp_path), "--one-process", "--http-port", 0)
    assert (done.returncode, "ZONEWATT_HOME_ASSISTANT_TOKEN" in done.stderr) == (2, True)


def test_under_compose_it_is_one_container_that_comes_back_by_itself(tmp_path):
    site = on_home_assistant(tmp_path)
    assert "give --one-process" in run_zonewatt("compose", site, cwd=tmp_path).stderr
    assert run_zonewatt("compose", site, "--one-process", cwd=tmp_path).returncode == 0
    (service,) = YAML(typ="safe").load(tmp_path / "compose.yaml")["services"].values()
    assert (service["restart"], service["network_mode"]) == ("unless-stopped", "host")
    assert {"ZONEWATT_HOME_ASSISTANT_TOKEN", "ZONEWATT_ONE_PROCESS"} <= service["environment"].keys()
    assert "ZONEWATT_BROKER" not in service["environment"]
