"""`zonewatt compose`, as far as it can be tried without Docker. `tests/compose` runs what it writes."""

import shutil
import subprocess
from contextlib import chdir
from pathlib import Path

import pytest
from paho.mqtt.client import topic_matches_sub
from ruamel.yaml import YAML
from typer.testing import CliRunner

from tests.support.sites import ROOT, make_site, write_site
from zonewatt.bus.topics import TOPICS, topic_of
from zonewatt.errors import InputError
from zonewatt.messages import ForecastFeed
from zonewatt_workbench.cli import app
from zonewatt_workbench.compose.rights import rules_by_account


def compose(folder, *arguments, code=0, env=None):
    """In this process, since starting another takes longer than the command."""
    with chdir(folder):
        done = CliRunner().invoke(app, ["compose", *map(str, arguments)], env=env)
    is_refused = isinstance(done.exception, InputError)
    assert (2 if is_refused else done.exit_code) == code, done.exception
    return done.output + str(done.exception) * is_refused


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def services(folder):
    return YAML(typ="safe").load(folder / "compose.yaml")["services"]


@pytest.mark.slow
def test_the_checked_in_files_are_its_output(tmp_path):
    compose(tmp_path, "tower", "--out", "elsewhere")
    shutil.copytree(next(tmp_path.glob("elsewhere/deploy/source-*")), tmp_path, dirs_exist_ok=True)
    for site, file in (("tower", "compose.yaml"), ("three-zone", "compose.three-zone.yaml")):
        compose(tmp_path, site)
        assert (tmp_path / file).read_text() == (ROOT / file).read_text(), f"run `zonewatt compose {site}`"


@pytest.mark.slow
def test_outside_the_checkout_it_copies_every_build_file(tmp_path):
    compose(tmp_path, "three-zone")
    wanted = [ROOT / "Dockerfile", *ROOT.glob("services/images/*"), *ROOT.glob("services/mosquitto/*")]
    copied = contents(next(tmp_path.glob("deploy/source-*")))
    assert {path.relative_to(ROOT): path.read_bytes() for path in wanted}.items() <= copied.items()
    assert services(tmp_path)["plant-sim"]["build"]["args"] == {"COMMAND": "plant"}


@pytest.mark.slow
def test_an_edited_file_is_left_alone_unless_forced(tmp_path):
    file = tmp_path / "compose.yaml"
    compose(tmp_path, "three-zone")
    assert "Replaced compose.yaml" in compose(tmp_path, "three-zone", "--zones-per-container", 2)
    file.write_text(file.read_text() + "# mine\n")
    before = contents(tmp_path)
    assert "compose.yaml: edited" in compose(tmp_path, "three-zone", "--secure", code=2)
    assert contents(tmp_path) == before
    compose(tmp_path, "three-zone", "--force")
    assert "# mine" not in file.read_text()


@pytest.mark.slow
def test_secrets_are_kept_private_and_out_of_git(tmp_path):
    folder = tmp_path / "deploy/three-zone/secrets"
    compose(tmp_path, "three-zone", "--secure")
    (folder / "bms").write_text("my own\n")
    first = contents(folder)
    compose(tmp_path, "three-zone", "--secure", "--force")
    assert [name for name, content in contents(folder).items() if content != first[name]] == [
        Path("broker-passwords")
    ]
    assert len(set(first.values())) == len(first)
    assert folder.stat().st_mode & 0o777 == 0o700
    git = "git init -q && git status --short --untracked-files=all"
    untracked = subprocess.check_output(git, shell=True, cwd=tmp_path, text=True)
    assert "compose.yaml" in untracked
    assert "secrets/" not in untracked

    assert "written with --secure" in compose(tmp_path, "three-zone", code=2)
    (folder / "bms").write_text("")
    assert "bms: empty" in compose(tmp_path, "three-zone", "--secure", code=2)


@pytest.mark.slow
def test_a_large_site_is_packed(tmp_path):
    zones = [{"id": f"{number:04}", "priority": 1, "schedule": "always"} for number in range(1001)]
    compose(tmp_path, write_site(tmp_path, zones=zones), "--zones-per-container", 50)
    groups = [
        each["command"].split()[1].split(",") for each in services(tmp_path).values() if "command" in each
    ]
    assert [len(group) for group in groups] == [50] * 20 + [1]
    assert [zone for group in groups for zone in group] == [zone["id"] for zone in zones]


def wired(topic="rooms/a", **gateway):
    points = {"temp": {"topic": topic}, "output": {"topic": "rooms/a/set", "kind": "power", "release": "off"}}
    return {"priorities": (1,), "zone": {"points": points}, "gateway": gateway}


@pytest.mark.slow
@pytest.mark.parametrize(("broker", "ports"), [(None, 2), ("mqtt://192.0.2.1", 1)])
def test_the_gateway_takes_the_plants_place(tmp_path, broker, ports):
    compose(tmp_path, write_site(tmp_path, **wired(broker=broker)))
    assert len(services(tmp_path)["broker"]["ports"]) == ports
    assert "plant-sim" not in services(tmp_path)
    assert services(tmp_path)["gateway"]["environment"]["ZONEWATT_LIVE"] == "${ZONEWATT_LIVE:-false}"


@pytest.mark.slow
def test_broker_variables_left_in_the_shell_change_nothing(tmp_path):
    compose(tmp_path, "three-zone")
    before = contents(tmp_path)
    left = {
        "BROKER": "mqtts://192.0.2.1",
        "MQTT_USERNAME": "me",
        "MQTT_PASSWORD": "word",
        "MQTT_CA_FILE": "ca",
    }
    compose(tmp_path, "three-zone", env={f"ZONEWATT_{name}": value for name, value in left.items()})
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_on_your_own_broker_the_password_is_given_once_and_kept_in_a_secret(tmp_path):
    flags = ["three-zone", "--broker", "mqtt://192.0.2.1", "--mqtt-username", "me"]
    folder = tmp_path / "deploy/three-zone/secrets"
    said = compose(tmp_path, *flags, env={"ZONEWATT_MQTT_PASSWORD": "pa$$word"})
    assert "pa$" not in said + (tmp_path / "compose.yaml").read_text()
    assert ((folder / "mqtt-password").read_text(), folder.stat().st_mode & 0o777) == ("pa$$word\n", 0o700)
    assert "broker" not in services(tmp_path)
    for each in services(tmp_path).values():
        assert (each["secrets"], each["environment"]["ZONEWATT_MQTT_USERNAME"]) == (["mqtt-password"], "me")
    assert "ZONEWATT_BIND" not in services(tmp_path)["allocator"]["ports"][0]  # there is no token

    before = contents(tmp_path)
    compose(tmp_path, *flags)
    assert "written with --broker" in compose(tmp_path, "three-zone", code=2)
    assert "written with --mqtt-username" in compose(tmp_path, *flags[:3], code=2)
    assert "not the password" in compose(tmp_path, *flags, code=2, env={"ZONEWATT_MQTT_PASSWORD": "other"})
    assert contents(tmp_path) == before

    compose(tmp_path, *flags, "--secure")
    assert {path.name for path in folder.iterdir()} == {".gitignore", "api-token", "mqtt-password"}
    assert services(tmp_path)["allocator"]["secrets"] == ["mqtt-password", "api-token"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("host", "on_host"),
    [("localhost", {"allocator", "gateway", "zone-a"}), ("host.docker.internal", {"gateway"})],
)
def test_a_broker_on_the_host_is_reached_by_every_service_and_a_bacnet_gateway(tmp_path, host, on_host):
    site = write_site(tmp_path, **wired(bacnet={"address": "127.0.0.1/32"}))
    compose(tmp_path, site, "--broker", host)
    written = services(tmp_path)
    assert {each["environment"]["ZONEWATT_BROKER"] for each in written.values()} == {f"mqtt://{host}:1883"}
    assert {name for name, each in written.items() if each.get("network_mode") == "host"} == on_host
    if host == "localhost":
        assert written["allocator"]["environment"]["ZONEWATT_HTTP_HOST"] == "127.0.0.1"
    else:
        assert all(each["extra_hosts"] == [f"{host}:host-gateway"] for each in written.values())
    assert "topic write rooms/a/set" in (tmp_path / "deploy/test/broker.acl").read_text()


@pytest.mark.parametrize("kind", TOPICS, ids=lambda kind: kind.__name__)
def test_only_a_topics_sender_may_write_it(kind):
    topic = TOPICS[kind]
    name = topic_of("test", kind, "zone-a" if topic.sender == "any" else "b")
    site = make_site(feeds={"openadr": {"url": "https://vtn.example", "version": "3.1"}})
    writers = {
        account
        for account, rules in rules_by_account(site, [["a", "b"], ["c"]]).items()
        if any("write" in access and topic_matches_sub(rule, name) for access, rule in map(str.split, rules))
        and f"deny {name}" not in rules
    }
    sender = "zone-a" if topic.sender in ("zone", "any") else topic.sender
    also = {"allocator"} if topic.relayed else {"bms"} if topic.shared else set()
    assert writers == {sender} | also | ({"feeds"} if kind is ForecastFeed else set())


@pytest.mark.parametrize(
    ("changes", "flags", "cause"),
    [
        ({"weather": "lost.epw"}, [], "lost.epw"),
        ({"strategy": "centralized"}, [], "one process only"),
        ({}, ["--tls-cert", "site.yaml", "--tls-key", "site.yaml"], "--secure"),
        ({"gateway": {}}, [], "needs `points`"),
        (wired("zonewatt/a"), [], "a temp: devices may not use zonewatt/a"),
        (wired(broker="mqtt://me:word@192.0.2.1"), [], "keep the password out"),
        ({}, ["--secure", "--tls-cert", "site.yaml"], "--tls-key"),
        ({}, ["--secure", "--tls-cert", "site.yaml", "--tls-key", "site.yaml"], "not a PEM certificate"),
        ({}, ["--secure", "--tls-cert", "lost.pem", "--tls-key", "site.yaml"], "lost.pem: No such file"),
        ({}, ["--mqtt-username", "me"], "give --broker too"),
        ({}, ["--broker", "mqtt://me:word@192.0.2.1"], "keep the password out"),
        ({}, ["--broker", "mqtt://me@192.0.2.1"], "needs its password"),
        ({}, ["--broker", "mqtts://192.0.2.1", "--mqtt-ca-file", "site.yaml"], "not a usable CA"),
        ({}, ["--out", "site.yaml"], "not written by `zonewatt compose`"),
        ({}, ["--out", "site.yaml/compose.yaml"], "Not a directory"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, changes, flags, cause):
    write_site(tmp_path, **changes)
    assert cause in compose(tmp_path, "site.yaml", *flags, code=2)
    assert list(contents(tmp_path)) == [Path("site.yaml")]


def test_a_file_that_the_containers_could_not_read_is_refused(tmp_path):
    write_site(tmp_path).chmod(0o600)
    assert "chmod o+r" in compose(tmp_path, "site.yaml", code=2)
