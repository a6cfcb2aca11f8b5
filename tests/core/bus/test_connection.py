"""A connection that fails says why, to a command that tries once and in the log of a service that retries."""

import socket
import subprocess
import threading
from contextlib import contextmanager

import pytest
from paho.mqtt.enums import MQTTProtocolVersion

from tests.support.processes import MOSQUITTO, free_port, wait_for
from zonewatt.bus.broker import Broker
from zonewatt.bus.connection import new_client, refusal_of
from zonewatt.bus.machine import Machine
from zonewatt.bus.shell import Bus
from zonewatt.site import load_site

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")


class Idle(Machine):
    subscriptions, deadline = frozenset(), None


@contextmanager
def service_on(broker):
    stop = threading.Event()
    thread = threading.Thread(
        target=Bus(load_site("three-zone"), broker, Idle(), "idle").run, args=[stop.is_set]
    )
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.fixture
def listeners(processes, tmp_path):
    """The ports of one broker, by what is special about each. `NAME.pem` is that port's certificate."""

    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)

    ports = {name: free_port() for name in ("good", "elsewhere", "expired", "locked", "plain")}
    openssl("ecparam -genkey -name prime256v1 -out key.pem")
    for name, subject in (("good", "IP:127.0.0.1"), ("elsewhere", "DNS:elsewhere.example")):
        openssl(f"req -x509 -key key.pem -subj /CN={name} -addext subjectAltName={subject} -out {name}.pem")
    openssl("x509 -in good.pem -signkey key.pem -days 0 -out expired.pem")
    lines = ["user root", "per_listener_settings true"]
    for name, port in ports.items():
        lines += [f"listener {port} 127.0.0.1", f"allow_anonymous {str(name != 'locked').lower()}"]
        lines += [f"certfile {name}.pem", "keyfile key.pem"] if (tmp_path / f"{name}.pem").exists() else []
    (tmp_path / "tls.conf").write_text("\n".join(lines) + "\n")
    processes.spawn([MOSQUITTO, "-c", "tls.conf"])
    wait_for(lambda: socket.create_connection(("127.0.0.1", ports["plain"])).close() is None, "the broker")
    return ports | {"closed": free_port()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("port", "tls", "ca", "cause"),
    [
        ("elsewhere", True, "elsewhere.pem", "not valid for '127.0.0.1'"),
        ("good", True, "elsewhere.pem", "name the file of its CA"),
        ("expired", True, "expired.pem", "certificate has expired"),
        ("plain", True, None, "a plain port needs mqtt://"),
        ("good", False, None, "a port that takes TLS needs mqtts://"),
        ("locked", False, None, "Not authorized"),
        ("closed", False, None, "Connection refused"),
    ],
)
def test_a_failed_connection_names_its_cause(listeners, tmp_path, caplog, port, tls, ca, cause):
    broker = Broker("127.0.0.1", listeners[port], tls, ca_file=ca and tmp_path / ca)
    assert cause in refusal_of(broker)
    with service_on(broker):
        wait_for(lambda: caplog.messages, "a complaint", 20)
    (complaint,) = caplog.messages
    assert cause in complaint


@pytest.mark.slow
def test_a_trusted_certificate_is_accepted(listeners, tmp_path):
    assert refusal_of(Broker("127.0.0.1", listeners["good"], True, ca_file=tmp_path / "good.pem")) is None


def test_a_client_can_speak_mqtt_5(mosquitto):
    client, answers = new_client(Broker.from_url(mosquitto.url), protocol=MQTTProtocolVersion.MQTTv5), []
    client.on_connect = lambda *arguments: answers.append(arguments[-1])
    client.connect("127.0.0.1", mosquitto.port)
    wait_for(lambda: client.loop(0.1) == 0 and answers, "the broker's answer")
    client.disconnect()
    assert answers[0].AssignedClientIdentifier
