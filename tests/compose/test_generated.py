"""What `zonewatt compose` writes for other sites, outside the checkout."""

import os
import shutil
import ssl
import sys
from importlib.util import find_spec
from pathlib import Path

import httpx
import pytest

from tests.compose.stack import run
from tests.support.models import office_site, office_text
from tests.support.processes import ZONEWATT, wait_for
from tests.support.sites import ROOT, write_site


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_a_secure_deployment_admits_each_account_to_its_own_topics(stack, processes, tmp_path, tls):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    run("openssl", *request.split(), "-out", cert, "-keyout", key)
    flags = ["--tls-cert", cert, "--tls-key", key] if tls else []
    run(*ZONEWATT, "compose", "three-zone", "--secure", *flags, cwd=tmp_path, umask=0o077)
    folder = tmp_path / "deploy/three-zone/secrets"
    secret = {path.name: path.read_text().strip() for path in folder.iterdir()}
    building = stack(tmp_path / "compose.yaml", ssl.create_default_context(cafile=cert) if tls else None)
    building.compose("up", "--wait")
    building.advance()

    assert not building.client().admitted
    assert not building.client("bms", secret["dashboard"]).admitted
    root = "zonewatt/three-zone"
    zone, dashboard, bms = (building.client(name, secret[name]) for name in ("zone-101", "dashboard", "bms"))
    assert zone.may_write(f"{root}/zones/101/plan")
    for topic in ("zones/102/plan", "chain/102", "status/zone-102", "zones/101/state", "cap/set"):
        assert not zone.may_write(f"{root}/{topic}")
    wait_for(lambda: f"{root}/summary" in dashboard.latest, "the dashboard to read")
    assert not dashboard.may_write(f"{root}/cap/set", "2000")
    assert bms.may_write(f"{root}/cap/set", "2000")
    wait_for(lambda: f"{root}/cap/set/result" in bms.latest, "the command's result")
    assert building.get("/cap")["override_w"] == 2000
    assert not bms.may_write(f"{root}/settings")

    assert building.api.put("/cap", json={"cap_w": 0}).status_code == 401
    token = {"Authorization": f"Bearer {secret['api-token']}"}
    assert building.api.put("/cap", json={"cap_w": 1500}, headers=token).status_code == 200
    assert not any(secret[name] in str(building.containers()) for name in ("api-token", "zone-101"))

    if tls:
        with pytest.raises(httpx.TransportError):
            httpx.get(building.url.replace("https", "http"))
        building.compose("stop", "zone-101")
        wait_for(lambda: building.get("/building")["offline"] == ["101"], "the zone to be missed")
        remote = {
            "ZONEWATT_BROKER": f"mqtts://127.0.0.1:{building.mqtt_port}",
            "ZONEWATT_MQTT_CA_FILE": str(cert),
            "ZONEWATT_MQTT_USERNAME": "zone-101",
            "ZONEWATT_MQTT_PASSWORD_FILE": str(folder / "zone-101"),
        }
        processes.zonewatt("zone", "three-zone", "--zone", "101", env=remote)
        building.advance()


@pytest.mark.skipif(not find_spec("pyenergyplus"), reason="the weather file comes with EnergyPlus")
def test_a_wheel_deploys_a_packed_site_with_its_files(stack, tmp_path):
    installed, home, weather = tmp_path / "installed", tmp_path / "my $site", tmp_path / "weather.epw"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", installed, ROOT)
    shutil.copy(min(Path(find_spec("pyenergyplus").origin).parent.rglob("*.epw")), weather)
    home.mkdir()
    write_site(home, (1, 2, 3), weather="../weather.epw", timezone="America/Phoenix")
    wheel = {"cwd": home, "env": os.environ | {"PYTHONPATH": str(installed)}}
    assert str(installed) in run(sys.executable, "-c", "import zonewatt_workbench as w; print(w)", **wheel)
    command = [*ZONEWATT, "compose", "site.yaml", "--zones-per-container", 2, "--secure"]
    run(*command, **wheel)
    building = stack(home / "compose.yaml")
    building.compose("up", "--detach")
    assert building.advance()["services"].keys() == {"allocator", "plant", "zone-a", "zone-c"}

    (home / "rooms.csv").write_text("id,priority,schedule\n" + "".join(f"{z},1,always\n" for z in "abcde"))
    write_site(home, zones="rooms.csv", weather=str(weather), timezone="America/Phoenix")
    run(*command, **wheel)
    building.compose("up", "--detach")
    assert building.advance()["zones_online"] == 5


def test_a_users_own_model_runs_in_its_container_with_a_bundled_weather_file(stack, tmp_path):
    (tmp_path / "own.idf").write_text(office_text())
    run(*ZONEWATT, "compose", office_site(tmp_path, building={"model": "own.idf"}), cwd=tmp_path)
    building = stack(tmp_path / "compose.yaml")
    building.compose("up", "--wait")
    building.advance()
    assert building.get("/building")["metered"]
    assert 21.2 <= building.get("/zones/Core_ZN")["setpoint_c"] <= 29
