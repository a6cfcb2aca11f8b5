"""The same faults, done to real processes on Mosquitto."""

import json
import signal
import threading
from contextlib import suppress
from itertools import count

import httpx
import pytest

from tests.support.processes import RunningBuilding, wait_for
from tests.support.sites import write_site

pytestmark = pytest.mark.slow

ROOT = "zonewatt/test"


class ObservedBuilding(RunningBuilding):
    """Three zones that want more than the cap, with an outside subscriber that sees every step."""

    def __init__(self, processes, broker, pace_s=0.1, **changes):
        site = write_site(processes.folder, **{"cap_w": 1200, "deadline_s": 3} | changes)
        self.bms = processes.subscriber(broker.url)
        super().__init__(processes, broker, site, "abc", pace_s)
        self.wait_until_running()
        self.wait_for_step()

    @property
    def meters(self):
        return self.bms.on(f"{ROOT}/meter")

    def wait_for_step(self, fallbacks=None, **fields):
        """The first step from now on with these fallbacks and fields."""
        wanted, seen = {"fallbacks": fallbacks or {}} | fields, len(self.meters)
        matching = lambda: next((m for m in self.meters[seen:] if wanted.items() <= m.items()), None)  # noqa: E731
        return wait_for(matching, f"a step with {wanted}")

    def assert_the_cap_held(self):
        assert all(sum(meter["power_w"]) <= meter["cap_w"] for meter in self.meters)
        assert any(sum(meter["power_w"]) > 0.99 * meter["cap_w"] > 0 for meter in self.meters)


def test_the_chain_closes_over_a_dead_link_and_takes_it_back_within_two_steps(processes, mosquitto):
    building = ObservedBuilding(processes, mosquitto, strategy="one-to-one", pace_s=0.3)
    building.kill("b")
    building.wait_for_step({"b": "no_plan"})
    wait_for(lambda: [link["zone"] for link in building.get("/allocation")["chain"]] == ["a", "c"])
    assert building.get("/building")["offline"] == ["b"]
    building.start("b")
    back = building.wait_for_step()
    seen = list(building.bms.seen)
    online_at = max(place for place, (topic, _) in enumerate(seen) if topic == f"{ROOT}/status/zone-b")
    step_then = [payload["step"] for topic, payload in seen[:online_at] if topic == f"{ROOT}/tick"][-1]
    assert back["step"] <= step_then + 2
    building.assert_the_cap_held()


def test_a_frozen_zone_costs_one_deadline_and_a_second_controller_does_no_harm(processes, mosquitto):
    building = ObservedBuilding(processes, mosquitto, strategy="negotiated")
    frozen = building.running["b"]
    frozen.send_signal(signal.SIGSTOP)
    missed = building.wait_for_step({"b": "no_plan"})["step"]
    wait_for(lambda: building.meters[-1]["step"] > missed + 5)
    # A zone that the tick lists as offline is one that nobody waits for.
    assert all(tick["offline"] == ["b"] for tick in building.bms.on(f"{ROOT}/tick") if tick["step"] > missed)
    frozen.send_signal(signal.SIGCONT)
    building.wait_for_step()

    first = building.running["a"]
    building.start("a")
    wait_for(lambda: "second controller" in building.running["plant"].log.read_text())
    building.wait_for_step()
    first.kill()
    first.wait()
    building.wait_for_step()
    wait_for(lambda: building.get("/building")["offline"] == [])
    building.assert_the_cap_held()


def test_a_lowered_cap_outlives_the_allocator_the_plant_and_the_broker(processes, mosquitto):
    building = ObservedBuilding(processes, mosquitto)
    building.api.put("/cap", json={"cap_w": 500}).raise_for_status()
    lowered = building.wait_for_step(cap_w=500)
    adrift = dict.fromkeys("abc", "no_allowance")
    building.kill("allocator")
    building.wait_for_step(adrift)

    mosquitto.process.kill()
    mosquitto.process.wait()
    building.kill("plant")
    mosquitto.start()
    building.env["ZONEWATT_START_TIMEOUT_S"] = "1"
    building.start("plant")
    assert building.wait_for_step(adrift)["run"] > lowered["run"]
    building.start("allocator")
    building.wait_for_step()

    mosquitto.process.kill()
    mosquitto.process.wait()
    mosquitto.start()
    late = processes.subscriber(mosquitto.url)
    retained = [f"{ROOT}/{name}" for name in ("settings", "status/zone-a", "status/plant", "zones/a/state")]
    wait_for(lambda: all(map(late.latest.get, retained)), "the retained state")
    building.wait_for_step()
    steps = [meter["step"] for meter in building.meters]
    assert steps == sorted(steps)
    assert {meter["cap_w"] for meter in building.meters if meter["step"] >= lowered["step"]} == {500}
    building.assert_the_cap_held()


def test_every_acknowledged_write_survives_killing_the_allocator(processes, mosquitto):
    building, acknowledged = ObservedBuilding(processes, mosquitto), []

    def write():
        with suppress(httpx.TransportError):
            for number in count(1):
                building.api.put(
                    "/zones/c/priority", json={"priority": number, "reason": str(number)}
                ).raise_for_status()
                acknowledged.append(number)

    writer = threading.Thread(target=write)
    writer.start()
    wait_for(lambda: len(acknowledged) >= 40)
    building.kill("allocator")
    writer.join()
    building.start("allocator")
    logged = wait_for(lambda: building.get("/events?limit=10000"))
    stored = {int(event["reason"]) for event in logged}
    assert set(acknowledged) <= stored
    # The write that the kill cut short is in both the log and the settings, or in neither.
    assert building.get("/zones/c/priority")["priority"] == max(stored)


@pytest.mark.parametrize("strategy", ["negotiated", "multi-to-one"])
def test_bad_payloads_on_every_topic_are_counted_and_dropped(processes, mosquitto, strategy):
    building = ObservedBuilding(processes, mosquitto, strategy=strategy)
    genuine, client = dict(building.bms.latest), building.bms.client
    building.bms.close()
    client.reconnect()
    client.on_connect = None
    client.loop_start()
    for topic, payload in genuine.items():
        payloads = [b"\xff\x00", b"[" * 5000, b"null", b'{"run": NaN}']
        for key in [key for key, value in payload.items() if isinstance(value, list) and key.endswith("_w")]:
            newer = payload | {"run": payload["run"] + 1}
            payloads += [
                json.dumps(newer | {key: bad})
                for bad in (payload[key][1:], [float("nan")] * len(payload[key]))
            ]
        for bad in payloads:
            client.publish(topic, bad)
    client.publish(f"{ROOT}/tick", b" " * (5 * 2**20), qos=1).wait_for_publish(30)
    building.bms = processes.subscriber(mosquitto.url)
    for _ in range(3):
        building.wait_for_step()
    for process in building.running.values():
        assert process.poll() is None
        assert "dropped a payload" in process.log.read_text()
        assert "Traceback" not in process.log.read_text()
