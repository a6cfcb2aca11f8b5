"""Three Docker engines on this machine, each in a network namespace of its own, joined as a Swarm."""

import json
import os
import secrets
import shutil
import subprocess
from contextlib import ExitStack

from tests.compose.stack import run
from tests.support.processes import wait_for

NAMES = ("home", "east", "west")


class Host:
    def __init__(self, name, number, switch, folder, undo):
        self.name, self.address, self._switch = name, f"192.0.2.{number}", switch
        self._space = _namespace(f"{switch}-{name}", undo)
        run("ip", "-n", switch, "link", "add", name, "type", "veth", "peer", "eth0", "netns", self._space)
        run("ip", "-n", switch, "link", "set", name, "master", "switch", "up")
        run("ip", "-n", self._space, "address", "add", f"{self.address}/24", "dev", "eth0")
        run("ip", "-n", self._space, "link", "set", "eth0", "up")
        self._enter = ["nsenter", f"--net=/run/netns/{self._space}"]
        self._socket = f"unix://{folder / name}.sock"
        settings = {
            "hosts": [self._socket],
            "cgroup-parent": f"/{self._space}",
            **{key: str(folder / f"{name}-{key}") for key in ("data-root", "exec-root", "pidfile")},
        }
        (file := folder / f"{name}.json").write_text(json.dumps(settings))
        script = f"hostname {name} && exec dockerd --config-file {file}"
        log = undo.enter_context((folder / f"{name}.log").open("w"))
        engine = subprocess.Popen(
            [*self._enter, "unshare", "--uts", "sh", "-c", script], stdout=log, stderr=log
        )
        undo.callback(lambda: (engine.terminate(), engine.wait(120)))
        ask = ["docker", "--host", self._socket, "info"]
        wait_for(lambda: not subprocess.run(ask, capture_output=True).returncode, f"the engine on {name}", 60)

    def run(self, *command, **variables):
        return run(*self._enter, *command, env=os.environ | {"DOCKER_HOST": self._socket} | variables)

    def docker(self, *arguments, **variables):
        return self.run("docker", *arguments, **variables)

    def link(self, state):
        """`down` pulls its cable."""
        run("ip", "-n", self._switch, "link", "set", self.name, state)


def _namespace(name, undo):
    run("ip", "netns", "add", name)
    undo.callback(run, "ip", "netns", "delete", name)
    run("ip", "-n", name, "link", "set", "lo", "up")
    return name


def start_swarm(folder, undo: ExitStack):
    """The first is the manager. They reach nothing but each other."""
    undo.callback(shutil.rmtree, folder, ignore_errors=True)
    switch = _namespace(f"zonewatt-{secrets.token_hex(3)}", undo)
    run("ip", "-n", switch, "link", "add", "switch", "up", "type", "bridge")
    manager, *workers = hosts = [Host(name, n, switch, folder, undo) for n, name in enumerate(NAMES, 1)]
    manager.docker("swarm", "init", "--advertise-addr", manager.address)
    token = manager.docker("swarm", "join-token", "--quiet", "worker").strip()
    for host in workers:
        host.docker("swarm", "join", "--token", token, manager.address)
    for host in hosts:
        undo.callback(host.docker, "swarm", "leave", "--force")
    return hosts
