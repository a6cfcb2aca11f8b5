"""MQTT points, on real brokers."""

import socket
from contextlib import closing
from pathlib import Path

import pytest

from tests.gateway.house import house_site
from tests.support.processes import MOSQUITTO, free_port, run_zonewatt, wait_for
from tests.support.sites import site_data, write_site
from zonewatt.bus.broker import Broker
from zonewatt_gateway.field.driver import EventQueue, PointFault, Reading, Silence, WriteResult
from zonewatt_gateway.field.mqtt import MqttDriver

ACCESS_PLUGINS = list(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
POINTS = house_site(points={"temp": {"topic": "a", "field": "c", "time_field": "at"}}).zone("a").points


def driver_on(port, events):
    return closing(MqttDriver(Broker("127.0.0.1", port), [POINTS.temp], events))


def written(driver, events):
    """The answer to a write, once the driver has connected."""

    def try_once():
        events.clear()
        driver.write(POINTS.output, 500.0)
        answer = wait_for(
            lambda: next((each for each in list(events) if isinstance(each, WriteResult)), None)
        )
        return "not connected" not in (answer.failure or "") and answer

    return wait_for(try_once, "the connection")


@pytest.mark.slow
def test_points_are_read_and_written_on_a_broker_with_mqtt_5_or_without_and_after_its_restart(
    processes, any_broker
):
    events = EventQueue()
    with driver_on(any_broker.port, events) as driver:
        for _ in range(2):
            device = processes.subscriber(any_broker.url, "a/set")
            assert written(driver, events).failure is None
            wait_for(lambda device=device: device.on("a/set") == [500], "the write")
            device.client.publish("a", '{"c": 21.5, "at": "noon"}')
            wait_for(lambda: Reading(POINTS.temp, 21.5, stamp="noon") in events, "the reading")
            any_broker.process.kill()
            wait_for(
                lambda: any(isinstance(each, Silence) and "refused" in each.cause for each in list(events))
            )
            any_broker.start()


@pytest.mark.slow
@pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
def test_a_write_that_the_broker_denies_is_a_failure(processes, tmp_path):
    port, events = free_port(), EventQueue()
    (tmp_path / "rules").write_text("topic read #\n")
    (tmp_path / "conf").write_text(
        f"user root\nlistener {port} 127.0.0.1\nallow_anonymous true\nacl_file rules\n"
    )
    processes.spawn([MOSQUITTO, "-c", "conf"])
    wait_for(lambda: socket.create_connection(("127.0.0.1", port)).close() is None, "the broker")
    with driver_on(port, events) as driver:
        answer = written(driver, events)
    assert (answer.failure, answer.refused) == ("the broker denies it (Not authorized)", True)


@pytest.mark.slow
@pytest.mark.skipif(not ACCESS_PLUGINS, reason="Mosquitto's dynamic security plugin is not installed")
def test_a_subscription_that_the_broker_refuses_is_named(processes, tmp_path):
    port, events = free_port(), EventQueue()
    (tmp_path / "rules.json").write_text('{"defaultACLAccess": {"subscribe": false}}')
    (tmp_path / "conf").write_text(
        f"user root\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
        f"plugin {ACCESS_PLUGINS[0]}\nplugin_opt_config_file rules.json\n"
    )
    processes.spawn([MOSQUITTO, "-c", "conf"])
    wait_for(lambda: socket.create_connection(("127.0.0.1", port)).close() is None, "the broker")
    with driver_on(port, events):
        cause = wait_for(lambda: events and events[0].cause, "the refusal")
    assert cause == "nothing, since the broker refuses a subscription to a (Not authorized)"


@pytest.mark.slow
def test_a_write_that_no_device_hears_is_named(mosquitto):
    events = EventQueue()
    with driver_on(mosquitto.port, events) as driver:
        assert written(driver, events).failure is None
        assert "no device is subscribed" in wait_for(
            lambda: isinstance(events[-1], PointFault) and events[-1].cause
        )


@pytest.mark.slow
def test_check_says_which_values_are_only_retained(processes, broker):
    zone = site_data([1])["zones"][0] | {
        "points": POINTS.model_dump(exclude_defaults=True) | {"temp": {"topic": "a"}}
    }
    cap = {"topic": "others", "site_limit_w": 4000, "safe_w": 500}
    site, device = (
        write_site(processes.folder, zones=[zone], gateway={"cap": cap}),
        processes.subscriber(broker.url, "#"),
    )
    for topic, value in (("a", 21), ("others", 100)):
        device.client.publish(topic, value, retain=True)
    wait_for(lambda: len(device.seen) == 2)
    result = run_zonewatt(
        "check", site, "--points", "--broker", broker.url, "--wait-s", 2, env={"COLUMNS": "200"}
    )
    lines = {
        line.split()[0]: line for line in result.stdout.splitlines() if line.strip() and "output" not in line
    }
    assert result.returncode == 1
    assert all(word in lines["cap"] for word in ("FAILED", "retained"))
    assert all(word in lines["a"] for word in ("ok", "21 C, retained"))
