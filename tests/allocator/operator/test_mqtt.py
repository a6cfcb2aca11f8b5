"""Real processes on a real broker, as a BMS and Home Assistant see them."""

import json
import re

import httpx
import jsonschema_rs
import pytest
from jinja2 import StrictUndefined, Template
from paho.mqtt.client import topic_matches_sub

from tests.support.processes import RunningBuilding, wait_for
from tests.support.sites import make_site, write_site
from zonewatt_allocator.operator.home_assistant import devices_of

ROOT = "zonewatt/test"
ROOM_C = "homeassistant/device/zonewatt__test__c/config"
FORECAST = {"points": [{"time": "2026-07-08T10:00:00+08:00", "value": 31.5}]}


def shown(bms, entity):
    """What Home Assistant makes of the last payload on an entity's topic."""
    payload = bms.latest[entity.get("state_topic") or entity["topic"]]
    return Template(entity["value_template"], undefined=StrictUndefined).render(value_json=payload)


def check_against_asyncapi(url, seen):
    document = httpx.get(f"{url}/asyncapi.json").json()
    filters = {re.sub("{.*?}", "+", each["address"]): name for name, each in document["channels"].items()}
    for topic, payload in seen:
        (name,) = [name for pattern, name in filters.items() if topic_matches_sub(pattern, topic)]
        schema = document["channels"][name]["messages"][name]["payload"]
        jsonschema_rs.validate(schema | {"components": document["components"]}, payload)


@pytest.mark.slow
def test_a_bms_commands_the_building_and_home_assistant_shows_it(processes, mosquitto, tmp_path):
    early = processes.subscriber(mosquitto.url)
    early.client.publish(f"{ROOT}/cap/set", "1", qos=1, retain=True).wait_for_publish()
    settings = {"ZONEWATT_HOME_ASSISTANT": "1"}
    building = RunningBuilding(processes, mosquitto, write_site(tmp_path), ["a,b,c"], 0.2, settings)
    building.wait_until_running()
    assert building.get("/cap")["override_w"] is None  # the retained command was an old one
    bms = processes.subscriber(mosquitto.url, "#")
    room = wait_for(lambda: bms.latest.get(ROOM_C))["components"]
    whole = wait_for(lambda: bms.latest.get("homeassistant/device/zonewatt__test/config"))["components"]

    bms.client.publish(room["priority"]["command_topic"], '{"priority": 1, "id": "p-1"}')
    result = wait_for(lambda: bms.latest.get(f"{ROOT}/zones/c/priority/set/result"))
    assert (result["id"], result["ok"]) == ("p-1", True)
    bms.client.publish(whole["cap"]["command_topic"], "900")
    wait_for(lambda: bms.latest.get(f"{ROOT}/summary", {}).get("cap_w") == 900, "the new cap")
    assert [shown(bms, each) for each in (whole["cap"], room["priority"], room["controller"])] == [
        "900.0",
        "1",
        "ON",
    ]
    assert 15 < float(shown(bms, room["temperature"])) < 40
    assert 0 <= float(shown(bms, room["power"])) <= 1500
    assert shown(bms, room["temperature"]["availability"][0]) == "online"
    bms.client.publish(room["clear_priority"]["command_topic"], room["clear_priority"]["payload_press"])
    wait_for(lambda: shown(bms, room["priority"]) == "3", "the override to end")
    bms.client.publish("homeassistant/status", "online")
    wait_for(lambda: len(bms.on(ROOM_C)) == 2, "the devices to be announced again")
    seen = [(topic, "online" if each == b"online" else each) for topic, each in list(bms.seen) if each]
    check_against_asyncapi(building.url, seen)

    bms.client.publish(f"{ROOT}/cap/set", json.dumps({"cap_w": -1, "id": 8}))
    assert not wait_for(lambda: [each for each in bms.on(f"{ROOT}/cap/set/result") if each["id"] == 8])[0][
        "ok"
    ]
    assert (
        'zonewatt_dropped_payloads_total{kind="CapCommand"} 1.0' in httpx.get(f"{building.url}/metrics").text
    )
    building.kill("allocator")
    wait_for(lambda: shown(bms, room["priority"]["availability"][0]) == "offline", "the allocator's will")


@pytest.mark.slow
def test_at_a_real_pace_restarts_lose_neither_the_picture_nor_the_forecast(processes, broker, tmp_path):
    building = RunningBuilding(processes, broker, write_site(tmp_path), ["a,b,c"], pace_s=900)
    building.wait_until_running()
    building.api.put("/forecast/outdoor_c", json=FORECAST).raise_for_status()
    early = processes.subscriber(broker.url)
    wait_for(lambda: early.latest.get(f"{ROOT}/forecast/outdoor_c"), "the forecast")
    before = building.get("/building")
    building.kill("allocator")
    building.start("allocator")
    building.wait_until_running()
    after = building.get("/building")
    assert (after["step"], after["power_w"], after["stale"]) == (0, before["power_w"], None)

    broker.process.kill()
    wait_for(lambda: building.get("/building")["stale"] == "The allocator cannot reach the broker.")
    refused = building.api.put("/forecast/price", json=FORECAST)
    assert (refused.status_code, "broker" in refused.json()["detail"]) == (503, True)
    broker.start()
    late = processes.subscriber(broker.url, "#")
    assert wait_for(lambda: late.latest.get(f"{ROOT}/forecast/outdoor_c")) == FORECAST | {
        "series": "outdoor_c"
    }
    assert not [topic for topic in list(late.latest) if "price" in topic or "homeassistant" in topic]


def test_similar_ids_make_different_devices_with_ids_that_home_assistant_takes():
    zones = [{"id": each, "priority": 1, "schedule": "always"} for each in ("a.1", "a_1", "a-1", "a_2e1")]
    ids = {device.device_id for device in devices_of(make_site(zones=zones))}
    assert len(ids) == 5
    assert all(re.fullmatch("[a-zA-Z0-9_-]+", each) for each in ids)
