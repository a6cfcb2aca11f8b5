"""An unexpected error in a driver is logged and named, and the driver goes on."""

import pytest

from tests.gateway.field.driving import output, sensor
from tests.gateway.field.lab import valves
from tests.gateway.test_mqtt import POINTS, driver_on, written
from tests.support.processes import wait_for
from zonewatt_gateway.field import mqtt
from zonewatt_gateway.field.bacnet import driver, writer
from zonewatt_gateway.field.driver import UNREADABLE, EventQueue, PointFault, Reading


def fail(*_arguments):
    raise KeyError("a fault of ours")


def test_a_bacnet_device_is_read_again(lab, drive, monkeypatch, caplog):
    point = sensor(lab.device(1, valves(1)).address, "analog-output,0")
    with monkeypatch.context() as patch:
        patch.setattr(driver, "event_for", fail)
        driving = drive(point, poll_s=0.05)
        assert driving.first(point) == PointFault(point, UNREADABLE)
    assert driving.until_reads(point, 0)
    assert "a fault of ours" in caplog.text


def test_a_bacnet_output_is_written_again(lab, drive, monkeypatch, caplog):
    point = output(lab.device(1, valves(1)).address)
    driving = drive()
    with monkeypatch.context() as patch:
        patch.setattr(writer, "write_request", fail)
        assert "met an error" in driving.write(point, 10).failure
    assert driving.write(point, 20).in_effect == 20
    assert "a fault of ours" in caplog.text


@pytest.mark.slow
def test_an_mqtt_point_is_read_again(processes, mosquitto, monkeypatch, caplog):
    events = EventQueue()
    with driver_on(mosquitto.port, events) as points:
        device = processes.subscriber(mosquitto.url, "a/set")
        written(points, events)
        with monkeypatch.context() as patch:
            patch.setattr(mqtt, "value_in", fail)
            device.client.publish("a", '{"c": 20}')
            wait_for(lambda: PointFault(POINTS.temp, UNREADABLE) in events, "the fault")
        device.client.publish("a", '{"c": 21}')
        wait_for(lambda: Reading(POINTS.temp, 21.0) in events, "the reading")
    assert "a fault of ours" in caplog.text
