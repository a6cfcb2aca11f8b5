"""Real processes, brokers and subscribers on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time

import httpx
import pytest

from zonewatt.bus.broker import Broker
from zonewatt.bus.connection import new_client

ZONEWATT = [sys.executable, "-m", "zonewatt_workbench"]
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")


def wait_for(condition, what="the condition", timeout_s=90):
    """The condition's first true value. A server that is not up yet counts as false."""
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
        except (httpx.TransportError, ConnectionError):
            pass
        time.sleep(0.03)
    raise AssertionError(f"timed out waiting for {what}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def run_zonewatt(*arguments, env=None, cwd=None):
    command = [*ZONEWATT, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=240, env=os.environ | (env or {}), cwd=cwd
    )


class Processes:
    def __init__(self, folder):
        self.folder, self._started, self._subscribers = folder, [], []

    def spawn(self, command, env=None):
        """The process's output goes to the file `process.log`."""
        log = self.folder / f"process-{len(self._started)}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                list(map(str, command)),
                stdout=output,
                stderr=output,
                cwd=self.folder,
                env=os.environ | (env or {}),
            )
        process.log = log
        self._started.append(process)
        return process

    def zonewatt(self, *arguments, env=None):
        return self.spawn([*ZONEWATT, *arguments], env)

    def subscriber(self, url, topic="zonewatt/#"):
        self._subscribers.append(Subscriber(url, topic))
        return self._subscribers[-1]

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        for process in self._started:
            process.send_signal(signal.SIGCONT)
            process.terminate()
        for process in self._started:
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            print(f"--- {' '.join(process.args[-8:])}\n{process.log.read_text()[-3000:]}")


class TestBroker:
    """A broker with no persistence, which can be killed and started again on the same port."""

    __test__ = False

    def __init__(self, processes, kind=None):
        self._processes, self.kind = processes, kind or ("mosquitto" if MOSQUITTO else "amqtt")
        if self.kind == "mosquitto" and not MOSQUITTO:
            pytest.skip("Mosquitto is not installed")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.start()

    def start(self):
        if self.kind == "amqtt":
            self.process = self._processes.zonewatt("broker", "--mqtt-port", self.port)
        else:
            config = self._processes.folder / "mosquitto.conf"
            config.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
            self.process = self._processes.spawn([MOSQUITTO, "-c", config])
        wait_for(lambda: socket.create_connection(("127.0.0.1", self.port)).close() is None, "the broker")


class Subscriber:
    """An outside client, as a BMS would be. `latest` holds each topic's last payload, parsed."""

    def __init__(self, url, topic):
        self.latest, self.seen = {}, []
        broker, subscribed = Broker.from_url(url), threading.Event()
        self.client = new_client(broker)
        self.client.on_connect = lambda client, *_: client.subscribe(topic)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = self._on_message
        self.client.connect(broker.host, broker.port)
        self.client.loop_start()
        assert subscribed.wait(30)

    def _on_message(self, _client, _user, packet):
        try:
            payload = json.loads(packet.payload) if packet.payload else None
        except (ValueError, RecursionError):
            payload = packet.payload
        self.latest[packet.topic] = payload
        self.seen.append((packet.topic, payload))

    def on(self, topic):
        return [payload for name, payload in list(self.seen) if name == topic]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class RunningBuilding:
    """A site's services as separate processes, each of which can be killed and started again."""

    def __init__(self, processes, broker, site, zones, pace_s=0.05, env=None):
        self._processes, self.http_port = processes, free_port()
        self.env = {
            "ZONEWATT_SITE": str(site),
            "ZONEWATT_BROKER": broker.url,
            "ZONEWATT_STATE_DIR": str(processes.folder / "state"),
            "ZONEWATT_HTTP_PORT": str(self.http_port),
            "ZONEWATT_PACE": str(pace_s),
        } | (env or {})
        self.url = f"http://127.0.0.1:{self.http_port}"
        self.api = httpx.Client(base_url=f"{self.url}/api/v1", timeout=30, headers={"Connection": "close"})
        self.running = {}
        for name in ("allocator", "plant", *zones):
            self.start(name)

    def start(self, name):
        """`name` is allocator, plant, or zone ids with commas between."""
        arguments = [name] if name in ("allocator", "plant") else ["zone", "--zone", name]
        self.running[name] = self._processes.zonewatt(*arguments, env=self.env)
        return self.running[name]

    def kill(self, name):
        self.running[name].kill()
        self.running[name].wait()

    def get(self, route):
        return self.api.get(route).raise_for_status().json()

    def wait_until_running(self):
        return wait_for(lambda: self.get("/building")["step"] is not None, "the first step")
