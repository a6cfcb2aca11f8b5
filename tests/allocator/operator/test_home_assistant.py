"""Rooms that leave the site, on Mosquitto with the accounts and rules that `compose --secure` writes."""

import json
import socket

import httpx
import pytest

from tests.support.processes import MOSQUITTO, free_port, wait_for
from tests.support.sites import make_site, write_site
from zonewatt.bus.topics import encode
from zonewatt_allocator.operator.home_assistant import devices_of
from zonewatt_workbench.compose.rights import rules_by_account
from zonewatt_workbench.compose.secure import ACL, PASSWORDS, secret_files

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")

GONE = "old_2e.1"
GONE_CONFIG = "homeassistant/device/zonewatt__test__old_5f2e_2e1/config"
GONE_STATE = f"zonewatt/test/zones/{GONE}/state"
KEPT_CONFIG = "homeassistant/device/zonewatt__test__a/config"


def zones(*ids):
    return [{"id": each, "priority": 1, "schedule": "always"} for each in ids]


class Secured:
    """A broker for the site with only room a. The account `other` may do anything."""

    def __init__(self, processes):
        self._processes, self._folder, self._port = processes, processes.folder, free_port()
        rules = rules_by_account(make_site(zones=zones("a")), [["a"]]) | {"other": ["readwrite #"]}
        for file in secret_files(self._folder, rules, None):
            file.path.write_bytes(file.content)
        lines = [
            "user root",
            f"listener {self._port} 127.0.0.1",
            f"password_file {PASSWORDS}",
            f"acl_file {ACL}",
        ]
        (self._folder / "secured.conf").write_text("\n".join(lines) + "\n")
        processes.spawn([MOSQUITTO, "-c", "secured.conf"])
        wait_for(lambda: socket.create_connection(("127.0.0.1", self._port)).close() is None, "the broker")

    def url(self, account):
        return f"mqtt://{account}:{(self._folder / account).read_text().strip()}@127.0.0.1:{self._port}"

    def client(self, account):
        return self._processes.subscriber(self.url(account), "#")

    def retained(self):
        """A client's own message comes back after all that the broker retains."""
        client = self.client("other")
        client.client.publish("end", "1")
        wait_for(lambda: client.latest.pop("end", None), "the retained messages")
        return set(client.latest)

    def allocator(self, *ids, home_assistant=True):
        self.http_port = free_port()
        site = write_site(self._folder, zones=zones(*ids))
        env = {"ZONEWATT_BROKER": self.url("allocator"), "ZONEWATT_HOME_ASSISTANT": str(home_assistant)}
        return self._processes.zonewatt("allocator", site, "--http-port", self.http_port, env=env)


@pytest.fixture
def secured(processes):
    return Secured(processes)


def retain(client, payloads):
    for topic, payload in payloads.items():
        client.client.publish(topic, payload, qos=1, retain=True).wait_for_publish()


def configs(**site):
    return {
        f"homeassistant/device/{each.device_id}/config": encode(each)
        for each in devices_of(make_site(**site))
    }


@pytest.mark.slow
def test_only_this_sites_departed_rooms_are_cleared_and_others_payloads_are_no_fault(secured):
    lookalike = {"device": {"identifiers": "zonewatt__test__x"}, "origin": {"name": "mine"}, "components": {}}
    others = {
        **configs(name="test2", zones=zones(GONE)),
        **configs(name="test__b", zones=zones(GONE)),
        "homeassistant/device/zonewatt__test__x/config": json.dumps(lookalike),
        "homeassistant/device/lamp/config": '{"dev": {"ids": ["lamp"]}, "o": {"name": "lamps"}, "cmps": {}}',
        "homeassistant/device/broken/config": b"\xff{",
    }
    other = secured.client("other")
    retain(other, others | configs(zones=zones("a", GONE)) | {GONE_STATE: "{}"})
    allocator = secured.allocator("a")
    wait_for(lambda: other.on(GONE_STATE)[-1:] == [None], "the room to be cleared")
    assert secured.retained() >= {KEPT_CONFIG, "homeassistant/device/zonewatt__test/config", *others}
    assert not secured.retained() & {GONE_CONFIG, GONE_STATE}
    assert "dropped_payloads_total{" not in httpx.get(f"http://127.0.0.1:{secured.http_port}/metrics").text
    assert "dropped" not in allocator.log.read_text()


@pytest.mark.slow
def test_a_room_that_the_broker_has_forgotten_is_withdrawn_whenever_home_assistant_returns(secured):
    bms = secured.client("bms")
    before = secured.allocator("a", GONE)
    wait_for(lambda: bms.latest.get(GONE_CONFIG), "the room")
    before.terminate()
    before.wait()
    retain(bms, {GONE_CONFIG: ""})  # as Home Assistant does for a device that is deleted there
    assert GONE_CONFIG not in secured.retained()

    secured.allocator("a")
    wait_for(lambda: bms.on(GONE_CONFIG).count(None) == 2, "the room to be withdrawn")
    bms.client.publish("homeassistant/status", "online")
    wait_for(lambda: bms.on(GONE_CONFIG).count(None) == 3, "it to be withdrawn again")


@pytest.mark.slow
def test_without_home_assistant_a_departed_rooms_state_is_cleared_and_no_other_can_be_written(secured):
    other = secured.client("other")
    before = secured.allocator("a", GONE, home_assistant=False)
    wait_for(lambda: other.latest.get("zonewatt/test/settings"), "the allocator")
    before.terminate()
    before.wait()
    retain(other, {GONE_STATE: "{}"})
    secured.allocator("a", home_assistant=False)
    wait_for(lambda: other.on(GONE_STATE)[-1:] == [None], "the state to be cleared")
    retain(secured.client("allocator"), {"zonewatt/test/zones/a/state": "{}"})
    assert not [topic for topic in secured.retained() if topic.endswith(("state", "config"))]
