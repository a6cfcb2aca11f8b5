"""The gateway between real zone processes and virtual devices that stand on the simulated building.

The clock is sped up by hand: it moves on a step as soon as the devices have been written and read.
"""

import json
import signal
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest

from tests.gateway.devices import BacnetRooms, MqttThermostats, free_udp_port
from tests.gateway.rooftop_units import RooftopUnits
from tests.gateway.shop import CAP_W as SHOP_CAP_W
from tests.gateway.shop import Shop, shop_data
from tests.support import rooftops
from tests.support.processes import free_port, run_zonewatt, wait_for
from tests.support.sites import site_data, write_site
from zonewatt.bus.broker import Broker
from zonewatt.bus.shell import Bus
from zonewatt.errors import ServiceError
from zonewatt.messages import GATEWAY
from zonewatt.physics.network import Network
from zonewatt.site import load_site
from zonewatt_gateway.service import Operation, open_gateway
from zonewatt_plant.buildings.building import Equipment
from zonewatt_plant.buildings.rc import RcBuilding
from zonewatt_plant.weather.series import Weather

pytestmark = pytest.mark.slow

CAP_W, FIRST_STEP = 2200, 32


def wired_site(folder, devices, **changes):
    zones = [zone | {"points": devices.points(zone["id"])} for zone in site_data()["zones"]]
    bacnet = {"address": f"127.0.0.1/32:{free_udp_port()}", "poll_s": 0.02, "timeout_s": 2, "priority": 11}
    return write_site(
        folder,
        zones=zones,
        cap_w=CAP_W,
        strategy="negotiated",
        gateway={"bacnet": bacnet},
        location={"latitude": 22.55, "longitude": 114.1},
        **changes,
    )


@pytest.fixture
def rooms():
    with closing(BacnetRooms("abc")) as devices:
        yield devices


@pytest.fixture
def thermostats(processes, broker):
    return MqttThermostats(processes.subscriber(broker.url, "rooms/#"))


class Trial:
    def __init__(self, processes, broker, devices):
        self.path, self.devices, self._broker = wired_site(processes.folder, devices), devices, broker
        self.site, self.step = load_site(self.path), FIRST_STEP
        self.bms = processes.subscriber(broker.url)
        processes.zonewatt("allocator", self.path, "--broker", broker.url, "--http-port", free_port())
        processes.zonewatt("zone", self.path, "--broker", broker.url, "--zone", "a,b,c")
        self.building = RcBuilding(self.site, Weather(self.site), Network())
        self.equipment = Equipment(self.site, self.building)
        self.equipment.warm_up(FIRST_STEP)
        times = [(self.site.time_of(step) + self.site.step / 2).isoformat() for step in range(120)]
        weather = Weather(self.site).over(0, len(times))
        for series, values in {"outdoor_c": weather[:, 0], "sun_w_per_m2": weather[:, 5]}.items():
            points = [{"time": time, "value": value} for time, value in zip(times, values, strict=True)]
            self.bms.client.publish(
                f"zonewatt/test/forecast/{series}", json.dumps({"points": points}), retain=True
            )

    @contextmanager
    def gateway(self):
        address, stop = Broker.from_url(self._broker.url), threading.Event()
        with ExitStack() as stack:
            opened = open_gateway(self.site, address, Operation(live=True), self.path.parent, self.clock)
            self.report()
            self.machine = stack.enter_context(opened)
            self.bus = Bus(self.site, address, self.machine, GATEWAY)
            thread = threading.Thread(target=self.bus.run, args=[stop.is_set])
            thread.start()
            stack.callback(thread.join)
            stack.callback(stop.set)
            yield

    def clock(self):
        return self.site.time_of(self.step)

    def report(self, zones="abc"):
        for zone in zones:
            self.devices.report(zone, self.building.temp_c[self.site.index[zone]])

    def wait_for_writes(self):
        def settled():
            with self.bus.paused():
                summary = self.bms.latest.get("zonewatt/test/summary")
                return (
                    summary
                    and summary["step"] == self.step - FIRST_STEP
                    and all(
                        each.failure or not (each.is_due or each.is_busy)
                        for each in self.machine.outputs.channels
                    )
                    and summary
                )

        return wait_for(settled, f"the writes of step {self.step}")

    def advance(self, power_w, zones="abc"):
        self.equipment.run(self.step, power_w)
        self.report(zones)
        sensors = [self.site.zone(zone).points.temp for zone in zones]
        expected_c = [self.building.temp_c[self.site.index[zone]] for zone in zones]
        read = lambda: [self.machine.readings.sensors.value(sensor, self.clock()) for sensor in sensors]  # noqa: E731
        wait_for(lambda: np.allclose(read(), expected_c, rtol=0, atol=1e-4), "the readings")
        self.step += 1


def test_through_bacnet_priority_1_stays_in_band_the_cap_holds_and_a_stop_releases_all(
    processes, broker, rooms
):
    trial, temps_c = Trial(processes, broker, rooms), []
    with trial.gateway():
        for _ in range(32):
            summary = trial.wait_for_writes()
            trial.advance(np.array([rooms.power_w(zone, None) for zone in "abc"]))
            temps_c.append(trial.building.temp_c)
        assert [rooms.commanded_priorities(zone) for zone in "abc"] == [[11]] * 3
    assert [rooms.commanded_priorities(zone) for zone in "abc"] == [[]] * 3
    assert max(each[0] for each in temps_c[2:]) < 24.2
    assert temps_c[-1][2] > 26
    # At every single write, not only at the end of each step.
    assert 0.99 * CAP_W < max(rooms.totals_w) <= CAP_W + 0.001
    assert (summary["shadow"], summary["notices"]) == (False, [])


def test_an_unreachable_device_delays_no_other_and_its_last_value_counts_against_the_cap(
    processes, broker, rooms
):
    trial = Trial(processes, broker, rooms)
    with pytest.raises(ServiceError, match="could not release the output of zone b"), trial.gateway():
        trial.wait_for_writes()
        for step in range(24):
            if step == 4:
                rooms.unplug("b")
            trial.advance(
                np.array([rooms.power_w(zone, None) for zone in "abc"]), "abc" if step < 4 else "ac"
            )
            summary = trial.wait_for_writes()
        left_w = CAP_W - trial.machine.outputs.held_w["b"]  # its last write may or may not have landed
        print("SEEN", trial.building.temp_c[0], rooms.power_w("a", None), left_w)
        assert rooms.power_w("a", None) == pytest.approx(left_w, abs=1)
    assert rooms.power_w("b", None) > 100
    assert max(rooms.totals_w) <= CAP_W + 0.001
    assert "The point 'b output' cannot be written: no answer." in summary["notices"]
    assert rooms.commanded_priorities("a") == []


def test_through_mqtt_thermostats_priority_1_stays_in_band_and_a_stop_hands_them_back(
    processes, broker, thermostats
):
    trial, temps_c, totals_w = Trial(processes, broker, thermostats), [], []
    for zone in "abc":
        thermostats.meter(zone, 500)
    with trial.gateway():
        for count in range(1, 33):
            trial.wait_for_writes()
            wait_for(lambda count=count: all(len(thermostats.written(zone)) >= count for zone in "abc"))
            # Each thermostat draws what reaches its set point by the end of the step.
            before = trial.building.snapshot()
            ends_c = []
            for watts in (0.0, 1000.0):
                trial.equipment.run(trial.step, np.full(3, watts))
                ends_c.append(trial.building.temp_c)
                trial.building.restore(before)
            set_c = np.array([thermostats.written(zone)[-1] for zone in "abc"])
            power_w = (1000 * (ends_c[0] - set_c) / (ends_c[0] - ends_c[1])).clip(0, 2000)
            for zone, watts in zip("abc", power_w, strict=True):
                thermostats.meter(zone, watts)
            trial.advance(power_w)
            temps_c.append(trial.building.temp_c)
            totals_w.append(power_w.sum())
    assert max(each[0] for each in temps_c) < 24.1
    assert np.mean(totals_w[-12:]) == pytest.approx(CAP_W, rel=0.05)
    wait_for(lambda: all(thermostats.written(zone)[-1] == b"auto" for zone in "abc"), "the release")
    assert all(18 <= value <= 36 for zone in "abc" for value in thermostats.written(zone)[:-1])


@pytest.mark.parametrize("live", [False, True])
def test_the_command_writes_nothing_unless_live_and_releases_on_sigterm(
    processes, broker, rooms, thermostats, live
):
    class Both:
        def points(self, zone):
            return (thermostats if zone == "c" else rooms).points(zone)

    for zone in "abc":
        (thermostats if zone == "c" else rooms).report(zone, 27.0)
    thermostats.meter("c", 0)
    bms, site = processes.subscriber(broker.url), wired_site(processes.folder, Both(), coast_s=1e6)
    options = ("--broker", broker.url, "--http-port", 0, "--zones-per-process", 3, *["--live"] * live)
    up = processes.zonewatt("up", site, *options, env={"ZONEWATT_SPEED": "2000"})
    summary = wait_for(lambda: next((s for s in bms.on("zonewatt/test/summary") if s["step"] >= 2), None))
    assert summary["shadow"] != live
    assert summary["power_w"] > 500
    assert any("No outdoor temperature forecast" in notice for notice in summary["notices"])
    up.send_signal(signal.SIGTERM)
    assert up.wait(60) == 0
    assert (bool(rooms.totals_w), bool(thermostats.written("c"))) == (live, live)
    assert rooms.commanded_priorities("a") == []


def test_check_lists_what_each_point_answers(processes, broker, rooms, thermostats):
    class Mixed:
        def points(self, zone):
            points = (thermostats if zone == "c" else rooms).points(zone)
            points["temp"] |= {"b": {"object": "analog-input,9"}}.get(zone, {})
            return points

    rooms.report("a", 25.0)
    thermostats.report("c", 68)
    result = run_zonewatt(
        "check", wired_site(processes.folder, Mixed()), "--points", "--broker", broker.url, "--wait-s", 3
    )
    lines = {" ".join(line.split()[:2]): line for line in result.stdout.splitlines()}
    assert result.returncode == 1
    assert "77 F" in lines["a temp"]
    assert "0 %" in lines["a output"]
    assert "unknown-object" in lines["b temp"]
    assert "implausible" in lines["c temp"]
    assert "has not reported" in lines["c power"]
    assert rooms.totals_w == thermostats.written("c") == []


def test_the_gateways_own_process_holds_a_metered_cap_through_mqtt_thermostats(processes, broker):
    speed, shop, bus = 400, Shop(), processes.subscriber(broker.url, "#")
    site = processes.folder / "site.yaml"
    site.write_text(json.dumps(shop_data(meter={"stale_s": 3600})))
    options = ("--broker", broker.url, "--http-port", 0, "--zones-per-process", 3, "--live")
    up = processes.zonewatt("up", site, *options, env={"ZONEWATT_SPEED": str(speed)})
    spent, last_s = defaultdict(lambda: np.zeros(2)), time.monotonic()

    def live_a_moment():
        """The rooms run on the wall clock, as fast as the gateway's."""
        nonlocal last_s
        seconds, last_s = speed * (time.monotonic() - last_s), time.monotonic()
        step = bus.latest.get("zonewatt/test/tick", {}).get("step", -1)
        power_w = shop.run(seconds, [bus.latest.get(f"{zone}/set") for zone in "abc"])
        spent[step] += (power_w * seconds, seconds)
        for topic, value in (*zip("abc", shop.temp_c, strict=True), ("meter", power_w / 1000)):
            bus.client.publish(topic, f"{value:.4f}")
        return step >= 12

    wait_for(live_a_moment, "twelve steps", timeout_s=200)
    temp_c, means_w = shop.temp_c, {step: joules / seconds for step, (joules, seconds) in spent.items()}
    up.send_signal(signal.SIGTERM)
    assert up.wait(60) == 0
    limited_w = [watts for step, watts in means_w.items() if 3 <= step < 12]
    assert means_w[-1] > 1.2 * SHOP_CAP_W
    assert 0.85 * SHOP_CAP_W < np.mean(limited_w) <= SHOP_CAP_W
    assert max(limited_w) <= 1.02 * SHOP_CAP_W
    assert temp_c[0] < 24.1 < 25 < temp_c[2]
    summary = bus.on("zonewatt/test/summary")[-1]
    assert summary["metered"]
    assert summary["power_w"] == pytest.approx(means_w[summary["step"]], rel=0.05)
    wait_for(lambda: all(bus.latest[f"{zone}/set"] == b"auto" for zone in "abc"), "the release")


def test_the_gateways_own_process_holds_the_buildings_meter_with_thermostats_that_cycle(processes, broker):
    speed, cap_w = 120, 25_000
    shop = rooftops.Shop(staged=False, building_meter=True)
    units = RooftopUnits(shop, hour=11)
    always = {"open": [{"from": "00:00", "to": "24:00", "low_c": 21, "high_c": 24}]}
    site = processes.folder / "site.yaml"
    site.write_text(json.dumps(shop.site_data(cap_w=cap_w, schedules=always, horizon_steps=8)))
    ids = [zone["id"] for zone in shop.site_data()["zones"]]
    bus = processes.subscriber(broker.url, "#")
    options = ("--broker", broker.url, "--http-port", 0, "--zones-per-process", 6, "--live")
    up = processes.zonewatt("up", site, *options, env={"ZONEWATT_SPEED": str(speed)})
    windows_w, outside_k, began_s = defaultdict(list), [], None

    def report():
        for zone, temp_c, running in zip(ids, units.readings_c, units.running, strict=True):
            bus.client.publish(f"{zone}/temp", f"{temp_c:.1f}")
            bus.client.publish(f"{zone}/running", "cooling" if running else "idle")
        bus.client.publish("meter", f"{units.power_w:.0f}")

    def live_a_moment():
        """From the gateway's first step on, the rooms run on the wall clock, as fast as its own."""
        nonlocal began_s
        step = bus.latest.get("zonewatt/shop/tick", {}).get("step", -1)
        began_s = began_s or (time.monotonic() if step >= 0 else None)
        while began_s and units.time_s < 11 * 3600 + speed * (time.monotonic() - began_s):
            units.tick([bus.latest.get(f"{zone}/set") for zone in ids])
            windows_w[step].append(units.power_w)
            outside_k.append(np.abs(units.temp_c - units.temp_c.clip(21, 24)))
        report()
        return step >= 7

    wait_for(live_a_moment, "seven steps", timeout_s=200)
    up.send_signal(signal.SIGTERM)
    assert up.wait(60) == 0
    means_w = [np.mean(windows_w[step]) for step in range(2, 7)]
    assert 0.93 * cap_w < np.mean(means_w) <= cap_w
    assert max(means_w) <= 1.025 * cap_w
    assert np.mean(outside_k, axis=0)[:2].max() < 0.05
    assert units.starts.min() >= 1
    summary = next(each for each in bus.on("zonewatt/shop/summary") if each["step"] == 4)
    assert summary["meter_w"] == pytest.approx(np.mean(windows_w[4]), rel=0.03)
    assert summary["other_w"] > summary["power_w"] > 0
    assert summary["zones_on_fallback"] == 0
    assert "cap" in {
        unit["reason"] for each in bus.on("zonewatt/shop/window") for unit in each["units"].values()
    }
    wait_for(lambda: all(bus.latest[f"{zone}/set"] == b"auto" for zone in ids), "the release")
