"""A Compose file running on a real engine, under a project name and ports of its own."""

import json
import os
import secrets
import subprocess
import threading

import httpx
from paho.mqtt.client import CallbackAPIVersion, Client
from paho.mqtt.enums import MQTTProtocolVersion

from tests.support.processes import Subscriber, free_port, wait_for


def run(*command, **more):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=1200, **more)
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


class Stack:
    def __init__(self, file, tls=None, **variables):
        """`tls` is a context that trusts the deployment's certificate."""
        self._command = ["docker", "compose", "-f", file, "-p", f"zonewatt-test-{secrets.token_hex(3)}"]
        self._tls, self._subscribers = tls, []
        self.mqtt_port, self.device_port, http_port = free_port(), free_port(), free_port()
        ports = {"mqtt_port": self.mqtt_port, "device_port": self.device_port, "http_port": http_port}
        self.variables = {"pace": 0.25, "gateway_port": free_port()} | ports | variables
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{http_port}"
        self.api = httpx.Client(
            base_url=f"{self.url}/api/v1", verify=tls or True, timeout=30, headers={"Connection": "close"}
        )

    def compose(self, *arguments):
        variables = {f"ZONEWATT_{name.upper()}": str(value) for name, value in self.variables.items()}
        return run(*self._command, *arguments, env=os.environ | variables)

    def containers(self):
        """What `docker inspect` says of each service."""
        found = json.loads(run("docker", "inspect", *self.compose("ps", "--all", "--quiet").split()))
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def health_of(self, service):
        return self.containers()[service]["State"]["Health"]["Status"]

    def get(self, route):
        return self.api.get(route).raise_for_status().json()

    def advance(self, steps=3):
        """Wait for further steps, and then for one with every zone online and none on a fallback."""

        def sound(after):
            building = self.get("/building")
            whole = building["zones_online"] == building["zones"] and not building["fallbacks"]
            return whole and building["step"] is not None and building["step"] >= after and building

        first = wait_for(lambda: sound(0), "every zone to be online", 300)
        return wait_for(lambda: sound(first["step"] + steps), f"{steps} more steps", 300)

    def subscriber(self):
        self._subscribers.append(Subscriber(f"mqtt://127.0.0.1:{self.mqtt_port}", "#"))
        return self._subscribers[-1]

    def client(self, username=None, password=None, port=None):
        self._subscribers.append(Outsider(port or self.mqtt_port, self._tls, username, password))
        return self._subscribers[-1]

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        self.api.close()
        print(self.compose("logs", "--tail", "15"))
        try:
            self.compose("down", "--volumes")
        except AssertionError as error:
            # Docker 20.10 can miscount a network's users when many leave at once. The containers are gone.
            if "has active endpoints" not in str(error):
                raise


class Outsider:
    """An MQTT 5 client, since that version tells it when the broker refuses a write."""

    def __init__(self, port, tls, username, password):
        self._client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion.MQTTv5)
        self._client.username_pw_set(username, password)
        if tls:
            self._client.tls_set_context(tls)
        self.latest, self._answers, answered = {}, {}, threading.Event()

        def on_connect(client, _user, _flags, reason, _properties):
            self.admitted = not reason.is_failure
            client.subscribe("#")
            answered.set()

        self._client.on_connect = on_connect
        self._client.on_publish = lambda _c, _u, mid, reason, _p: self._answers.update({mid: str(reason)})
        self._client.on_message = lambda _c, _u, packet: self.latest.update({packet.topic: packet.payload})
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        assert answered.wait(30)

    def may_write(self, topic, payload="", retain=False):
        mid = self._client.publish(topic, payload, qos=1, retain=retain).mid
        answer = wait_for(lambda: self._answers.get(mid), "the broker's answer")
        assert answer in ("Success", "No matching subscribers", "Not authorized")
        return answer != "Not authorized"

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
