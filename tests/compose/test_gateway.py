"""A real building's deployment, against virtual devices beside the engine."""

from contextlib import closing

import pytest

from tests.compose.stack import run
from tests.gateway.devices import BacnetRooms, MqttThermostats, free_udp_port
from tests.support.processes import ZONEWATT, wait_for
from tests.support.sites import site_data, write_site


def deploy(stack, folder, devices, gateway, *flags):
    zones = [zone | {"points": devices.points(zone["id"])} for zone in site_data()["zones"]]
    write_site(folder, zones=zones, gateway=gateway, location={"latitude": 22.55, "longitude": 114.1})
    run(*ZONEWATT, "compose", "site.yaml", *flags, cwd=folder)
    return stack(folder / "compose.yaml", live=True)


@pytest.mark.parametrize("flags", [[], ["--secure"]], ids=["open", "secure"])
def test_mqtt_devices_on_its_own_broker_are_driven_and_released(stack, tmp_path, flags):
    building = deploy(stack, tmp_path, MqttThermostats(None), {}, *flags)
    building.compose("up", "--wait", "broker")
    if flags:
        devices = building.client("devices", (tmp_path / "deploy/test/secrets/devices").read_text().strip())
    else:
        devices = building.client(port=building.device_port)
    assert not devices.may_write("zonewatt/test/cap/set", "0")
    for zone in "abc":
        assert devices.may_write(f"rooms/{zone}", '{"sensor": {"temperature": 27}}', retain=True)
        assert devices.may_write(f"rooms/{zone}/kw", "0", retain=True)
    building.compose("up", "--wait")
    wait_for(lambda: building.get("/zones/a")["temp_c"] == 27, "a reading")
    wait_for(lambda: devices.latest.get("rooms/a/set", b"auto") != b"auto", "a set point")
    building.compose("stop")
    wait_for(lambda: devices.latest["rooms/a/set"] == b"auto", "the release")


def test_bacnet_devices_are_driven_and_released(stack, tmp_path):
    with closing(BacnetRooms("abc")) as rooms:
        for zone in "abc":
            rooms.report(zone, 27)
        gateway = {"bacnet": {"address": f"127.0.0.1/32:{free_udp_port()}"}}
        building = deploy(stack, tmp_path, rooms, gateway, "--secure")
        building.compose("up", "--wait")
        wait_for(lambda: rooms.power_w("a", None) > 0, "a valve to open")
        building.compose("stop")
        assert rooms.commanded_priorities("a") == []
