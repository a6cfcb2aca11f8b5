import csv
import json
import re
import signal
import socket

import httpx
import psutil
import pytest

from tests.support.processes import free_port, run_zonewatt, wait_for
from zonewatt.site import load_site
from zonewatt_workbench.simulation import simulate

pytestmark = pytest.mark.slow

ANY_PORTS = ("--http-port", 0, "--mqtt-port", 0)


def living(children):
    return [child for child in children if child.is_running() and child.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.parametrize(
    ("any_broker", "strategy"),
    [
        ("amqtt", "one-to-one"),
        ("mosquitto", "multi-to-one"),
        ("amqtt", "negotiated"),
        ("mosquitto", "negotiated"),
    ],
    indirect=["any_broker"],
)
def test_a_run_over_the_bus_gives_the_powers_of_a_run_in_one_process(
    processes, any_broker, strategy, tmp_path
):
    leftover = json.dumps({"revision": 7, "cap_w": 0, "strategy": "decentralized"})
    processes.subscriber(any_broker.url, "none").client.publish(
        "zonewatt/three-zone/settings", leftover, 1, True
    ).wait_for_publish(30)
    options = ("--strategy", strategy, "--cap-w", 1800, "--pace", 0, "--steps", 72, "--out", tmp_path / "out")
    result = run_zonewatt("up", "three-zone", *options, *ANY_PORTS, "--broker", any_broker.url, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "WARNING" not in result.stderr
    meters = []
    simulate(load_site("three-zone", strategy=strategy, cap_w=1800), 0.75, on_step=meters.append)
    with (tmp_path / "out" / "steps.csv").open() as file:
        over_the_bus = [float(row["power_w"]) for row in csv.DictReader(file)]
    assert over_the_bus == pytest.approx([watts for meter in meters for watts in meter.power_w], abs=0.01)


def test_an_operator_changes_a_running_building_and_finds_it_so_after_a_restart(processes):
    def start():
        up = processes.zonewatt("up", "three-zone", "--strategy", "multi-to-one", "--pace", 0.1, *ANY_PORTS)
        url, broker = wait_for(
            lambda: re.search(r"(http://\S+:\d+)/.*(mqtt://\S+)", up.log.read_text(), re.S)
        ).groups()
        wait_for(lambda: httpx.get(f"{url}/api/v1/building").json()["step"])
        return up, url, processes.subscriber(broker), psutil.Process(up.pid).children(recursive=True)

    up, url, bms, children = start()
    assert len(children) == 7  # the broker, the allocator, the plant, and three zones with their parent
    row, summary = "zonewatt/three-zone/allocation/3", "zonewatt/three-zone/summary"
    wait_for(lambda: bms.latest.get(row))
    assert "has priority 1" in run_zonewatt("set-priority", 103, 1, "--url", url).stdout
    assert "1,234 W" in run_zonewatt("set-cap", 1234, "--url", url).stdout
    assert "Cap event" in run_zonewatt("set-cap", 2000, "--duration-s", 900, "--url", url).stdout
    wait_for(
        lambda: bms.latest[row] is None and bms.latest[summary]["cap_w"] == 1234, "the changes on the bus"
    )
    assert re.search(r"103 +1\*", run_zonewatt("status", "--url", url).stdout)
    refused = run_zonewatt("set-priority", 999, 1, "--url", url)
    assert (refused.returncode, refused.stderr) == (2, "there is no zone '999'\n")
    up.send_signal(signal.SIGINT)
    assert up.wait(60) == 0
    assert living(children) == []
    assert run_zonewatt("status", "--url", url).returncode == 1
    stopped_at = bms.latest[summary]["step"]

    up, url, _, children = start()
    now = json.loads(run_zonewatt("status", "--json", "--url", url).stdout)
    assert (now["building"]["cap_w"], now["zones"][2]["priority"]) == (1234, 1)
    assert now["building"]["step"] > stopped_at
    up.kill()
    wait_for(lambda: not living(children), "the orphans to end")


def test_each_zone_has_a_process_of_its_own_and_the_others_outlive_it(processes):
    up = processes.zonewatt("up", "three-zone", "--pace", 0.1, *ANY_PORTS)
    url = wait_for(lambda: re.search(r"(http://\S+:\d+)/", up.log.read_text()))[1]

    def online():
        return sum(zone["online"] for zone in httpx.get(f"{url}/api/v1/zones").json())

    wait_for(lambda: online() == 3)
    (parent,) = (child for child in psutil.Process(up.pid).children() if child.cmdline()[-1] == "zone")
    first, *others = parent.children()
    first.kill()
    wait_for(lambda: online() == 2)
    wait_for(lambda: "stopped with exit code -9; the building goes on" in up.log.read_text())
    assert len(living(others)) == 2


@pytest.mark.parametrize("flag", ["--http-port", "--mqtt-port"])
def test_a_port_in_use_gets_one_line_that_names_the_flag(flag, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = run_zonewatt("up", "three-zone", *ANY_PORTS, flag, port, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (
        2,
        f"port {port} is already in use; choose another with {flag}\n",
    )


def test_a_broker_that_is_not_there_is_named_without_its_password(tmp_path):
    result = run_zonewatt(
        "up", *ANY_PORTS, "--broker", f"mqtt://me:s3cret@127.0.0.1:{free_port()}", cwd=tmp_path
    )
    assert result.returncode == 2
    assert "Connection refused" in result.stderr
    assert "s3cret" not in result.stdout + result.stderr


def test_a_new_client_gets_only_the_retained_messages_that_it_asked_for(processes, any_broker):
    first = processes.subscriber(any_broker.url, "#")
    for topic in ("other", "wanted"):
        first.client.publish(topic, 1, retain=True)
    wait_for(lambda: "wanted" in first.latest)
    second = processes.subscriber(any_broker.url, "wanted")
    wait_for(lambda: "wanted" in second.latest)
    first.client.publish("wanted", 2)
    wait_for(lambda: second.latest["wanted"] == 2)
    assert second.seen == [("wanted", 1), ("wanted", 2)]
