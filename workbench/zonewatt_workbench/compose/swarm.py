"""A Swarm stack: the Compose file, less what Swarm ignores, and with what it does in another way.

No host but the manager has the site's files, so they travel as configs. A config or a secret holds 500 KB and
can never change, so large ones go in parts, and each is named for its content.
"""

import gzip
import re
import tarfile
from dataclasses import dataclass
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from zonewatt.errors import InputError
from zonewatt.site.load import ROOT_VARIABLE
from zonewatt_workbench.compose.deployment import Deployment, inside, project_of
from zonewatt_workbench.compose.output import File, digest_of
from zonewatt_workbench.compose.outside import DOCKER_HOST, WORDS, on_loopback
from zonewatt_workbench.compose.secure import ACL, TOKEN
from zonewatt_workbench.compose.text import MARKS, compose_text

MOST_BYTES = 480_000
#: An overlay network has 254 addresses, and each host takes one too.
MOST_CONTAINERS = 200
#: Where a container finds parts, and where it puts them together.
_PARTS, _UNPACKED, JOINED_ACL = "/run/parts", "/tmp/site", f"/tmp/{ACL}"
_IGNORED = ("pull_policy", "restart", "tmpfs", "security_opt", "depends_on", "labels")
_UNPACK = f'mkdir {_UNPACKED} && cat {_PARTS}/* | tar xzC {_UNPACKED} && exec zonewatt $$COMMAND "$$@"'
_JOIN = f"cat {_PARTS}/* > {JOINED_ACL} && exec mosquitto -c /mosquitto/config/mosquitto.conf"


@dataclass(frozen=True)
class Swarm:
    #: The host of all that keeps state.
    home: str
    #: What the images' names start with.
    registry: str | None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w.-]+", self.home, re.ASCII):
            raise InputError(
                f"--state-host: '{self.home}' should be a host's name, as `docker node ls` shows it"
            )
        if self.registry and not re.fullmatch(
            r"[a-z0-9][a-z0-9._:/-]*(?<!:)", self.registry.replace("://", " ")
        ):
            raise InputError(
                f"--registry: '{self.registry}' should be such as registry.example.com:5000/team"
            )


def stack_of(plan: Deployment, swarm: Swarm, private: Path) -> tuple[str, list[File]]:
    """Its text, and the files of its configs, which go in the folder `private`."""
    _check(plan)
    compose = YAML(typ="safe").load(compose_text(plan))
    secrets = {f.path.name: f for f in plan.secrets}
    site_parts = _parts(private / "site", _archive(plan)) if plan.mounts else []
    acl_parts = _parts(private / ACL, secrets.pop(ACL).content) if ACL in secrets else []
    services = {}
    zones = 0
    for name, service in compose["services"].items():
        is_zone = name.startswith("zone-")
        service = _for_swarm(service, swarm, is_zone=is_zone)
        if name == "broker":
            service["secrets"].remove(ACL)
            service |= {"entrypoint": ["sh", "-c", _JOIN], "configs": _mounted(acl_parts)}
        elif site_parts:
            service |= {"entrypoint": ["sh", "-c", _UNPACK, "zonewatt"], "configs": _mounted(site_parts)}
            service["environment"] = _unpacked(service["environment"])
        # A zone's id may be too long for a service's name, or have a dot in it.
        services[f"zones-{(zones := zones + 1)}" if is_zone else name] = service

    def named(file: File) -> dict[str, str]:
        if len(file.content) > MOST_BYTES:
            raise InputError(f"{file.path}: too large for a secret of Swarm's, which holds 500 KB")
        digest = digest_of([secrets[TOKEN].content, file.path.name.encode(), file.content])
        return {"name": f"{stack_name(plan)}-{file.path.name:.18}-{digest}", "file": plan.relative(file.path)}

    stack = {
        "version": "3.8",
        "services": services,
        "volumes": compose["volumes"],
        "secrets": {name: named(file) for name, file in secrets.items()},
        "configs": {file.path.name: named(file) for file in (*acl_parts, *site_parts)},
    }
    if any("networks" in each for each in services.values()):
        stack["networks"] = {"host": {"external": True}}
    writer = YAML(typ="safe")
    text = StringIO()
    writer.sort_base_mapping_type_on_output, writer.width = False, 2**20  # type: ignore[assignment]
    writer.representer.ignore_aliases = lambda _data: True
    text.write(
        f"{MARKS['--swarm']} Set the ${{VARIABLES}} in the shell.{MARKS['--broker'] * bool(plan.broker)}\n"
    )
    writer.dump(stack, text)
    return text.getvalue(), [*acl_parts, *site_parts]


def stack_name(plan: Deployment) -> str:
    return re.sub("[-_]+", "-", project_of(plan.site))[:32].rstrip("-")


def _check(plan: Deployment) -> None:
    if len(plan.groups) > MOST_CONTAINERS:
        least = -(-len(plan.site.zones) // MOST_CONTAINERS)
        raise InputError(f"--zones-per-container: give {least} or more; a stack's network has 254 addresses")
    if plan.broker and (on_loopback(plan.broker) or plan.broker.host == DOCKER_HOST):
        raise InputError(f"--broker: '{plan.broker.host}' is another machine on each host; give its address")


def _for_swarm(service: dict[str, Any], swarm: Swarm, *, is_zone: bool) -> dict[str, Any]:
    own = {key: value for key, value in service.items() if key not in _IGNORED}
    own["image"] = "/".join(filter(None, [(swarm.registry or "").rstrip("/"), own["image"]]))
    kept = [each for each in own.get("volumes", ()) if isinstance(each, str)]
    own["volumes"] = [*kept, {"type": "tmpfs", "target": "/tmp"}]
    # Virtual addresses and the routing mesh fail in silence on a kernel without IPVS, and nothing here needs them.
    own["deploy"] = {"endpoint_mode": "dnsrr"}
    if not is_zone:
        own["deploy"]["placement"] = {"constraints": [f"node.hostname == {swarm.home}"]}
    if kept:  # Swarm would kill it whenever the broker is away
        own["healthcheck"] = {"disable": True}
    if ports := [re.findall(r"(\$\{\w+_PORT:-\d+\}):(\d+)$", each)[0] for each in own.get("ports", ())]:
        own["ports"] = [{"published": outer, "target": int(inner), "mode": "host"} for outer, inner in ports]
    if "environment" in own:  # Swarm shows a service's variables to all who may list it
        words = {f"ZONEWATT_{word}" for words in WORDS.values() for word in words}
        own["environment"] = {name: each for name, each in own["environment"].items() if name not in words}
    if own.pop("network_mode", None):
        own["networks"] = ["host"]
    return own


def _unpacked(environment: dict[str, str]) -> dict[str, str]:
    files = {name: environment.get(name, "") for name in ("ZONEWATT_SITE", "ZONEWATT_WEATHER")}
    moved = {name: _UNPACKED + path for name, path in files.items() if path.startswith("/")}
    return environment | moved | {ROOT_VARIABLE: _UNPACKED}


def _archive(plan: Deployment) -> bytes:
    """The same files give the same bytes."""
    packed = BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for path in plan.mounts:
            entry = tarfile.TarInfo(inside(path).lstrip("/"))
            content = path.read_bytes()
            entry.size = len(content)
            archive.addfile(entry, BytesIO(content))
    return gzip.compress(packed.getvalue(), mtime=0)


def _parts(path: Path, content: bytes) -> list[File]:
    """They are named for their content, so none is ever replaced."""
    stem = f"{path.name}-{digest_of([content])}"
    starts = range(0, len(content), MOST_BYTES)
    return [
        File(path.with_name(f"{stem}-{n:03}"), content[at : at + MOST_BYTES], once=True)
        for n, at in enumerate(starts)
    ]


def _mounted(parts: list[File]) -> list[dict[str, str]]:
    return [{"source": part.path.name, "target": f"{_PARTS}/{part.path.name}"} for part in parts]
