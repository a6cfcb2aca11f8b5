"""A real Home Assistant on loopback, with a `generic_thermostat` and a relay for each room."""

import asyncio
import json
import shutil
from pathlib import Path

import httpx

from tests.support.processes import free_port, wait_for
from tests.support.sites import ROOT
from zonewatt.home_assistant import signed_in

PYTHON = ROOT / ".venv/home-assistant/bin/python"
HERE = Path(__file__).parent
ROOMS = ("lab", "office", "shop", "store")
#: The building's clock runs this many times too fast, and Home Assistant's does not.
SPEED = 60
MINIMUM_S = 300 / SPEED


def configuration(unit, with_virtual):
    thermostats = [
        {
            "platform": "generic_thermostat",
            "name": room,
            "unique_id": room,
            "heater": f"input_boolean.{room}",
            "target_sensor": f"sensor.{room}",
            "ac_mode": True,
            "min_cycle_duration": {"seconds": MINIMUM_S},
            "cycle_cooldown": {"seconds": MINIMUM_S},
        }
        for room in ROOMS
    ]
    core = {
        "name": "Corner Shop",
        "latitude": 40.4,
        "longitude": -3.7,
        "time_zone": "Europe/Madrid",
        "currency": "EUR",
        "unit_system": "us_customary" if unit == "F" else "metric",
    }
    return {
        "homeassistant": core,
        "input_boolean": dict.fromkeys(ROOMS),
        "input_number": {"valve": {"min": 0, "max": 100, "initial": 40}},
        "climate": thermostats + [{"platform": "virtual"}] * with_virtual,
    } | dict.fromkeys(("api", "config", "onboarding", "energy", *["virtual"] * with_virtual))


class HomeAssistant:
    def __init__(self, processes, unit="C", with_virtual=False):
        self._processes = processes
        self.unit = unit
        self._folder = processes.folder / "home-assistant"
        shutil.copytree(HERE / "virtual", self._folder / "custom_components/virtual")
        (self._folder / "configuration.yaml").write_text(json.dumps(configuration(unit, with_virtual)))
        self._port = free_port()
        self.url = f"http://127.0.0.1:{self._port}"
        self._web = httpx.Client(base_url=self.url, timeout=30, trust_env=False)
        self._start()
        wait_for(lambda: self._web.get("/api/onboarding").is_success, "Home Assistant", 180)
        self.token = self._first_token()
        self._web.headers["Authorization"] = f"Bearer {self.token}"
        self._await_thermostats()

    def _start(self):
        command = [PYTHON, "-I", HERE / "launch.py", "--skip-pip", "--ignore-os-check", "-c", self._folder]
        self._process = self._processes.spawn(command, {"SETUP_PORT": str(self._port)})

    def _await_thermostats(self):
        wait_for(lambda: self._web.get("/api/config").is_success, "its API", 180)
        wait_for(lambda: self._web.get("/api/config").json()["state"] == "RUNNING", "its start", 180)

    def _first_token(self):
        """Onboarding goes no further, since its next step adds online services."""
        user = {
            "name": "Test",
            "username": "test",
            "password": "test-only",
            "language": "en",
            "client_id": self.url,
        }
        code = self._web.post("/api/onboarding/users", json=user).raise_for_status().json()["auth_code"]
        grant = {"grant_type": "authorization_code", "code": code, "client_id": self.url}
        self.token = self._web.post("/auth/token", data=grant).raise_for_status().json()["access_token"]
        return self.ask("auth/long_lived_access_token", client_name="zonewatt", lifespan=1)

    def restart(self):
        self._process.terminate()
        self._process.wait(120)
        self._start()
        self._await_thermostats()

    def ask(self, kind, **fields):
        async def asked():
            async with signed_in(self.url, self.token) as session:
                return await session.ask(kind, **fields)

        return asyncio.run(asked())

    def call(self, action, entity_id, **data):
        path = f"/api/services/{action.replace('.', '/')}"
        self._web.post(path, json=data | {"entity_id": entity_id}).raise_for_status()

    def report(self, entity_id, state, **attributes):
        self._web.post(
            f"/api/states/{entity_id}", json={"state": state, "attributes": attributes}
        ).raise_for_status()

    def states(self):
        return {each["entity_id"]: each for each in self._web.get("/api/states").raise_for_status().json()}

    def attributes(self, entity_id):
        return self.states()[entity_id]["attributes"]

    def shown(self, temp_c):
        return temp_c * 9 / 5 + 32 if self.unit == "F" else temp_c
