"""A deployment on a Mosquitto that runs beside the engine, with the access rules that the command wrote."""

import os
import socket
from contextlib import closing
from ipaddress import ip_network

import pytest

from tests.compose.stack import run
from tests.gateway.devices import BacnetRooms, free_udp_port
from tests.support.processes import MOSQUITTO, ZONEWATT, free_port, wait_for
from tests.support.sites import site_data, write_site

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")

PASSWORD = "pa$$ word"


def deploy(processes, site, host, address, *flags):
    """The broker takes TLS as `host` on `address`. Returns a client that sees all that it carries."""
    folder, port, plain_port = processes.folder, free_port(), free_port()
    request = f"req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=DNS:{host}"
    run("openssl", *request.split(), "-out", "cert.pem", "-keyout", "key.pem", cwd=folder)
    run("mosquitto_passwd", "-b", "-c", "passwords", "ours", PASSWORD, cwd=folder)
    flags += ("--broker", f"mqtts://{host}:{port}", "--mqtt-username", "ours", "--mqtt-ca-file", "cert.pem")
    run(*ZONEWATT, "compose", site, *flags, cwd=folder, env=os.environ | {"ZONEWATT_MQTT_PASSWORD": PASSWORD})
    lines = ["user root", "per_listener_settings true", f"listener {port} {address}"]
    lines += [
        "certfile cert.pem",
        "keyfile key.pem",
        "password_file passwords",
        "acl_file deploy/test/broker.acl",
    ]
    lines += [f"listener {plain_port} 127.0.0.1", "allow_anonymous true"]
    (folder / "own.conf").write_text("\n".join(lines) + "\n")
    processes.spawn([MOSQUITTO, "-c", "own.conf"])
    wait_for(lambda: socket.create_connection(("127.0.0.1", plain_port)).close() is None, "the broker")
    return processes.subscriber(f"mqtt://127.0.0.1:{plain_port}", "#")


def test_a_broker_on_the_hosts_loopback_carries_a_secure_site_and_one_that_starts_afresh(
    stack, processes, tmp_path
):
    bms = deploy(processes, write_site(tmp_path), "localhost", "127.0.0.1", "--secure")
    building = stack(tmp_path / "compose.yaml", home_assistant=True)
    building.compose("up", "--wait")
    building.advance()
    assert "broker" not in building.containers()
    assert "pa$" not in str(building.containers())
    assert bms.latest["homeassistant/device/zonewatt__test__a/config"]
    assert building.api.put("/cap", json={"cap_w": 0}).status_code == 401
    bms.client.publish("zonewatt/test/cap/set", "900")
    wait_for(lambda: building.get("/building")["cap_w"] == 900, "the new cap")

    building.compose("down", "--volumes")  # this broker still retains the last run
    building.compose("up", "--wait")
    assert building.advance()["cap_w"] == 1500


def test_a_bacnet_gateway_and_the_other_containers_reach_the_host_by_dockers_name_for_it(
    stack, processes, tmp_path
):
    bridge = run("docker", "network", "inspect", "bridge", "-f", "{{(index .IPAM.Config 0).Subnet}}").strip()
    with closing(BacnetRooms("abc")) as rooms:
        for zone in "abc":
            rooms.report(zone, 27)
        site = write_site(
            tmp_path,
            zones=[zone | {"points": rooms.points(zone["id"])} for zone in site_data()["zones"]],
            gateway={"bacnet": {"address": f"127.0.0.1/32:{free_udp_port()}"}},
            location={"latitude": 22.55, "longitude": 114.1},
        )
        deploy(processes, site, "host.docker.internal", ip_network(bridge)[1])
        building = stack(tmp_path / "compose.yaml", live=True)
        building.compose("up", "--wait")
        wait_for(lambda: rooms.power_w("a", None) > 0, "a valve to open")
        assert building.get("/building")["zones_online"] == 3
        building.compose("stop")
