"""The driver and `discover` against a stack that shares no code with bacpypes3."""

import shutil
from pathlib import Path

import psutil
import pytest

from tests.gateway.devices import free_udp_port
from tests.gateway.field.driving import output, sensor
from tests.support.processes import wait_for
from zonewatt.site.bacnet import Bacnet
from zonewatt_gateway.discovery.bacnet import find_objects
from zonewatt_gateway.field.driver import PointFault, Reading, Silence, WriteResult

HERE = Path(__file__).parent
pytestmark = pytest.mark.skipif(
    not (shutil.which("node") and (HERE / "node_modules/@bacnet-js/client").exists()),
    reason="needs node and @bacnet-js/client, which .ci/run installs",
)


@pytest.fixture(params=["multiple", "single"])
def address(request, processes):
    port = free_udp_port()
    node = processes.spawn(["node", HERE / "other_stack.cjs", port, request.param])
    wait_for(lambda: "ready" in node.log.read_text(), "the device", 20)
    assert [tuple(each.laddr) for each in psutil.Process(node.pid).net_connections()] == [("127.0.0.1", port)]
    yield f"127.0.0.1:{port}"
    assert ("multiple" in node.log.read_text()) == (request.param == "multiple")


@pytest.mark.slow
@pytest.mark.parametrize("by_instance", [True, False])
def test_its_points_are_read_written_and_released(drive, address, by_instance):
    device = 4321 if by_instance else address
    temp, window, absent = (
        sensor(device, f"{kind},1") for kind in ("analog-input", "binary-input", "analog-output")
    )
    heater, fan = output(device, "binary-value,1"), output(device, "multi-state-value,1")
    setpoint = output(device, "analog-value,1", kind="setpoint", min=18, max=26, release=20)
    expected = [
        Reading(temp, 21.3, "C"),
        PointFault(window, "is out of service"),
        Silence(absent, "unknown-object"),
        Reading(heater, 0),
        Reading(fan, 1),
        Reading(setpoint, 22, "C"),
    ]
    driving = drive(*(each.point for each in expected), ask=[address], timeout_s=0.4 if by_instance else 20)
    assert [driving.first(each.point) for each in expected] == expected
    for point, value, released in ((heater, 1, 0), (fan, 3, 1), (setpoint, 23.7, 20)):
        assert driving.write(point, value) == WriteResult(point, value, in_effect=value)
        assert driving.write(point, None) == WriteResult(point, None, in_effect=released)


@pytest.mark.slow
def test_its_points_are_discovered(address):
    found = find_objects(Bacnet(address=f"127.0.0.1:{free_udp_port()}", ask=[address]), 0.4)
    assert {(each.device, each.device_name) for each in found} == {("4321", "node controller")}
    assert [(each.object, each.object_name, each.value, each.unit, each.note) for each in found] == [
        ("analog-input,1", "Büro", 21.3, "C", None),
        ("analog-value,1", "set point", 22, "C", None),
        ("binary-input,1", "window", 1, None, "is out of service"),
        ("binary-value,1", "heater", 0, None, None),
        ("multi-state-value,1", "fan", 1, None, None),
    ]
