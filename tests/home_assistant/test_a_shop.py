"""From nothing to live control, by the commands of the how-to, with a restart and a crash on the way."""

import re
import time
from datetime import datetime

import httpx
import numpy as np
import pytest

from tests.home_assistant.server import MINIMUM_S, ROOMS, SPEED, HomeAssistant
from tests.home_assistant.shop import RATED_W, Shop
from tests.support.processes import free_port

#: In their bands the rooms and the other loads draw about 5,900 W.
CAP_W = 5000
WINDOW_S = 900 / SPEED


class Zonewatt:
    def __init__(self, processes, home_assistant, shop):
        self._processes, self._shop = processes, shop
        self._env = {"ZONEWATT_HOME_ASSISTANT_TOKEN": home_assistant.token, "ZONEWATT_STATE_DIR": "state"}
        #: The building's time when the monotonic clock read 0.
        self.clock_s = -np.inf

    def command(self, *arguments):
        process = self._processes.zonewatt(*arguments, env=self._env)
        assert self._shop.run(180, until=lambda: process.poll() is not None)
        assert process.returncode == 0, process.log.read_text()
        return process.log.read_text()

    def up(self, *flags):
        port = free_port()
        self._api = httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1/", trust_env=False, timeout=30)
        flags = ("--one-process", "--speed", SPEED, "--http-port", port, *flags)
        self.process = self._processes.zonewatt("up", "site.yaml", *flags, env=self._env)
        self.clock_s = -np.inf
        assert self._shop.run(180, until=lambda: self.building().get("step") is not None)

    def building(self):
        try:
            building = self._api.get("building").json()
            window = self._api.get("window").json()
        except httpx.TransportError:
            return {}
        if window and window.get("time"):
            time_s = datetime.fromisoformat(window["time"]).timestamp()
            self.clock_s = max(self.clock_s, time_s - SPEED * time.monotonic())
        return building

    def says(self, text):
        return any(text in notice for notice in self.building()["notices"])

    def watch(self, minutes):
        """Returns the meter's true mean over each whole demand window."""
        began_s = time.monotonic()
        self._shop.run(minutes, until=lambda: not self.building())
        first_s = began_s + -(self.clock_s / SPEED + began_s) % WINDOW_S
        starts_s = np.arange(first_s, time.monotonic() - WINDOW_S, WINDOW_S)
        return [self._shop.mean_w(start_s, start_s + WINDOW_S) for start_s in starts_s]

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.process.log.read_text()


def set_up(home):
    """What its user has done before: areas, set points, and the energy dashboard."""
    for room in ROOMS:
        area = home.ask("config/area_registry/create", name=f"The {room}")
        home.ask("config/entity_registry/update", entity_id=f"climate.{room}", area_id=area["area_id"])
        home.call(
            "climate.set_temperature", f"climate.{room}", temperature=round(home.shown(24)), hvac_mode="cool"
        )
    grid = {
        "type": "grid",
        "stat_energy_from": None,
        "stat_rate": "sensor.grid_power",
        "cost_adjustment_day": 0,
    }
    home.ask("energy/save_prefs", energy_sources=[grid])


def decide(site):
    text = site.read_text().replace("cap_w: 1000000", f"cap_w: {CAP_W}")
    text = re.sub(r"# max_power_w: \d+", f"max_power_w: {RATED_W}", text).replace(
        "area_m2: 30", "area_m2: 120"
    )
    priorities = iter((1, 2, 3, 3))
    site.write_text(re.sub("priority: 2", lambda _: f"priority: {next(priorities)}", text))


@pytest.mark.parametrize("unit", [pytest.param(each, marks=pytest.mark.xdist_group(each)) for each in "CF"])
def test_a_shop_is_discovered_watched_controlled_and_given_back(processes, unit):
    home = HomeAssistant(processes, unit)
    set_up(home)
    shop = Shop(home)
    zonewatt = Zonewatt(processes, home, shop)

    def setpoints():
        states = home.states()
        return [states[f"climate.{room}"]["attributes"]["temperature"] for room in ROOMS]

    own = setpoints()
    shop.run(1)
    assert "4 zones, and a meter" in zonewatt.command(
        "discover", "--home-assistant", home.url, "--out", "site.yaml"
    )
    assert "FAILED" not in zonewatt.command("check", "site.yaml", "--points")
    zonewatt.up()
    assert shop.run(30, until=lambda: zonewatt.building()["shadow"])
    zonewatt.stop()
    assert setpoints() == own

    decide(processes.folder / "site.yaml")
    zonewatt.up("--live")
    first_row = len(shop.rows)
    zonewatt.watch(10)
    windows_w = zonewatt.watch(50)

    by_hand = setpoints()[0] - 1
    assert shop.run(30, until=lambda: time.time() - shop.switched_at_s["lab"][-1] > MINIMUM_S)
    home.call("climate.set_temperature", "climate.lab", temperature=by_hand)
    assert shop.run(30, until=lambda: zonewatt.says("the-lab was changed by hand"))

    home.restart()
    assert shop.run(45, until=lambda: zonewatt.says("Home Assistant cannot be reached"))
    zonewatt.watch(5)
    windows_w += zonewatt.watch(50)
    assert setpoints()[0] == by_hand

    zonewatt.process.kill()
    assert setpoints()[2:] != own[2:]
    zonewatt.up("--live")
    shop.run(10)
    zonewatt.stop()
    assert setpoints() == own

    print("windows", np.round(windows_w))
    assert len(windows_w) >= 4
    assert 0.75 * CAP_W < np.mean(windows_w) <= max(windows_w) <= 1.02 * CAP_W
    assert max(temp_c[0] for *_, temp_c in shop.rows[first_row:]) <= 24.5
    assert max(temp_c[3] for *_, temp_c in shop.rows[first_row:]) > 24.5
    for switched_at_s in shop.switched_at_s.values():
        assert np.diff(switched_at_s).min() >= MINIMUM_S
