import csv
import io
import json

import pytest
from typer.testing import CliRunner

from tests.gateway.devices import free_udp_port
from tests.gateway.field.lab import is_write, thermometers
from tests.support.processes import free_port, wait_for
from tests.support.sites import write_site
from zonewatt.errors import InputError, ServiceError
from zonewatt.site import load_site
from zonewatt_gateway.discovery import mqtt
from zonewatt_gateway.discovery.found import Found, write_csv
from zonewatt_workbench.cli import app

pytestmark = pytest.mark.slow


def discover(*arguments, env=None):
    command = ["discover", "--wait-s", "0.4", *arguments]
    return CliRunner().invoke(app, command, env=env, catch_exceptions=False).stdout


def asking(*peers):
    own = ["--bacnet", f"127.0.0.1:{free_udp_port()}"]
    return own + [word for peer in peers for word in ("--ask", peer.address)]


def listed(*arguments, env=None):
    return [Found(**each) for each in json.loads(discover("--json", *arguments, env=env))]


def retain(processes, broker, payloads):
    bus = processes.subscriber(broker.url, "#")
    for topic, payload in payloads.items():
        bus.client.publish(topic, payload if isinstance(payload, str) else json.dumps(payload), retain=True)
    wait_for(lambda: len(bus.latest) == len(payloads), "the retained messages")
    return bus


def test_devices_and_points_are_listed_and_nothing_is_written(lab):
    room = {"objectName": "Room 1", "presentValue": 70.3, "units": "degrees-fahrenheit"}
    near = lab.device(1, {"analog-input,1": room, "binary-input,1": {"outOfService": True}})
    router = lab.router()
    far = lab.device(2, thermometers(30), behind=router, max_apdu=128)
    lab.device(3, {}, behind=router)
    first, second, *others, last = listed(*asking(near, router))
    assert first == Found(
        "1", "analog-input,1", None, None, "F", 70.3, "Room 1", "controller 1", near.address
    )
    assert (second.object, second.value, second.note) == ("binary-input,1", 0, "is out of service")
    assert [(each.device, each.value) for each in others] == [("2", 20 + n) for n in range(30)]
    assert (last.device, last.note) == ("3", "has no points")
    assert far.aborts  # its list did not fit
    assert not any(map(is_write, near.requests + far.requests))


def test_twins_are_named_by_their_addresses(lab):
    twins = [lab.device(7, thermometers(1)) for _ in range(2)]
    assert {(each.device, each.note) for each in listed(*asking(*twins))} == {
        (each.address, "2 devices answer as 7") for each in twins
    }


def test_topics_with_numbers_and_states_are_listed(processes, any_broker):
    retain(
        processes,
        any_broker,
        {
            "bare": "21.5",
            "contact": "ON",
            "plug": {"ENERGY": {"Power": [120, "40"]}, "open": False, "name": "hall", "none": None},
            "words": "online",
            "odd": '{"a": NaN, "b": {"c.d": 1}, "e.f": 2}',
            "deep": "[" * 5000 + "1" + "]" * 5000,
            "zonewatt/site/tick": {"step": 3},
            "homeassistant/device/x/config": {"min": 1},
        },
    )
    found = listed(env={"ZONEWATT_BROKER": any_broker.url})
    assert [(each.topic, each.field, each.value) for each in found] == [
        ("bare", None, 21.5),
        ("contact", None, "ON"),
        ("odd", "e.f", 2),
        ("plug", "ENERGY.Power.0", 120),
        ("plug", "ENERGY.Power.1", 40),
        ("plug", "open", "false"),
    ]
    assert {each.note for each in found} == {"retained only"}


def test_a_live_value_replaces_a_retained_one(processes, broker, monkeypatch):
    bus, hear = retain(processes, broker, {"room": {"temp": 19, "battery": 80}}), mqtt._Listener.on_message

    def hear_and_prompt(*arguments):
        hear(*arguments)
        if arguments[-1].retain:
            bus.client.publish("room", '{"temp": 21}')

    monkeypatch.setattr(mqtt._Listener, "on_message", hear_and_prompt)
    assert [(each.field, each.value, each.note) for each in listed("--broker", broker.url)] == [
        ("temp", 21, None),
        ("battery", 80, "retained only"),
    ]


def test_what_is_kept_is_bounded_and_that_is_said(processes, broker, monkeypatch, caplog):
    monkeypatch.setattr(mqtt, "MOST_TOPICS", 2)
    retain(processes, broker, {topic: list(range(500)) for topic in "abc"} | {"big": "1" + " " * 70_000})
    assert len(listed("--broker", broker.url)) == 2 * mqtt.MOST_FIELDS
    assert "some values are left out" in caplog.text


def test_its_lines_paste_into_a_room_list(lab, processes, broker, tmp_path):
    device = lab.device(
        1234, {"analog-input,3": {"units": "degrees-fahrenheit", "objectName": 'Lab, "west"'}}
    )
    retain(processes, broker, {"rooms/hall": {"sensor": {"temperature": 21.5}}})
    header, *lines = discover("--broker", broker.url, *asking(device)).splitlines()
    (tmp_path / "rooms.csv").write_text(
        f"id,priority,schedule,points.output.device,points.output.object,points.output.kind,{header}\n"
        + "".join(f'r{n},1,always,1234,"analog-value,{n}",percent,{line}\n' for n, line in enumerate(lines))
    )
    hall, room = (zone.points.temp for zone in load_site(str(write_site(tmp_path, zones="rooms.csv"))).zones)
    assert (hall.topic, hall.field, hall.unit) == ("rooms/hall", "sensor.temperature", "C")
    assert (room.device, room.object, room.unit) == ("1234", "analog-input,3", "F")


def test_names_from_the_network_are_neither_formulas_nor_escapes():
    write_csv([Found(value=-3.5, object_name="=SUM(A1)", device_name="a\x1b[2J\nb")], text := io.StringIO())
    (row,) = csv.DictReader(io.StringIO(text.getvalue()))
    assert (row["value"], row["object_name"], row["device_name"]) == ("-3.5", "'=SUM(A1)", "a [2J b")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "say where to look"),
        (["--ask", "127.0.0.1"], "--ask needs --bacnet"),
        (["--bacnet", "nowhere"], "--bacnet: 'nowhere' is not an address"),
        (["--bacnet", "127.0.0.1", "--ask", "12"], "--ask: '12' is not an address"),
        (["--bacnet", "127.0.0.1"], "has no broadcast"),
        (["--broker", "http://127.0.0.1"], "--broker: write it as"),
    ],
)
def test_it_refuses_without_a_sound_place_to_look(arguments, message):
    with pytest.raises(InputError, match=message):
        discover(*arguments)


def test_an_address_in_use_an_absent_broker_and_an_empty_network_are_named(lab):
    device = lab.device(1, {})
    with pytest.raises(InputError, match=r"--bacnet .* in use"):
        discover("--bacnet", device.address, "--ask", device.address)
    with pytest.raises(ServiceError, match="cannot connect to the broker"):
        discover("--broker", f"mqtt://127.0.0.1:{free_port()}")
    device.unplugged = True
    with pytest.raises(ServiceError, match="found nothing"):
        discover(*asking(device))
