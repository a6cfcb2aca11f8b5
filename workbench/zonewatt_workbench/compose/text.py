"""The Compose file. It is written as text, since it is for people to read: comments, anchors, a line a room."""

import json
import re

from zonewatt.messages import ALLOCATOR, FEEDS, GATEWAY, PLANT
from zonewatt.site import BUILT_IN
from zonewatt_workbench.compose.deployment import Deployment, inside, project_of
from zonewatt_workbench.compose.outside import (
    CA,
    DOCKER_HOST,
    FILES,
    ONE_PROCESS,
    PASSWORD,
    WORDS,
    file_name,
    has_home_assistant_on_loopback,
    on_loopback,
)
from zonewatt_workbench.compose.rights import device_rules
from zonewatt_workbench.compose.secure import ACL, CERT, KEY, LISTENERS, MOUNTED, PASSWORDS, TOKEN
from zonewatt_zone.service import service_name

#: Where a gateway on the host's network finds the services' listener.
_FOR_GATEWAY = "127.0.0.1:${ZONEWATT_GATEWAY_PORT:-1885}"
_NAME_THE_HOST = f'extra_hosts: ["{DOCKER_HOST}:host-gateway"]'
_LIVE = "      ZONEWATT_LIVE: ${ZONEWATT_LIVE:-false}  # until it is true, nothing is written to the building"
_TO_RELEASE = "    stop_grace_period: 20s  # to release every output"
#: What shows that a file was written with each of the options that must not be dropped by accident.
MARKS = {
    "--swarm": "# A Swarm stack.",
    "--one-process": '      ZONEWATT_ONE_PROCESS: "true"',
    "--secure": f"  {TOKEN}:",
    "--tls-cert": f"  {CERT}:",
    "--broker": "  # your own broker",
    "--mqtt-username": f"  {PASSWORD}:",
    "--mqtt-ca-file": f"  {CA}:",
}


def compose_text(plan: Deployment) -> str:
    name, building = (PLANT, _plant(plan)) if plan.site.gateway is None else (GATEWAY, _gateway(plan))
    broker = [] if plan.broker else [_broker(plan)]
    feeds = [_feeds(plan)] if plan.site.feeds else []
    services = [*broker, _allocator(plan), building, *feeds, _zones(plan)]
    keeping = [ALLOCATOR, name, *[FEEDS] * len(feeds)]
    if plan.is_one_process:
        services = [_one_process(plan)]
        keeping = [ONE_PROCESS]
    sections = [_shared(plan), "services:", *services, "\nvolumes:", *(f"  {each}-data:" for each in keeping)]
    if plan.secrets:
        sections.append("\nsecrets:")
        sections += [f"  {f.path.name}: {{file: {_text(plan.relative(f.path))}}}" for f in plan.secrets]
    return "\n".join(sections) + "\n"


def _text(value: str) -> str:
    """A string that YAML and Compose both take as it is."""
    plain = value in BUILT_IN or re.fullmatch(r"\.|\.*/[\w./-]*", value, re.ASCII)
    return value if plain else json.dumps(value.replace("$", "$$"), ensure_ascii=False)


def _lines(*lines: str | bool) -> str:
    """Those whose condition holds."""
    return "\n".join(line for line in lines if isinstance(line, str))


def _has(plan: Deployment, secret: str) -> bool:
    return any(file.path.name == secret for file in plan.secrets)


def _on_bacnet(plan: Deployment) -> bool:
    return bool(plan.site.gateway and plan.site.gateway.bacnet)


def _all_on_host(plan: Deployment) -> bool:
    needs_the_host = _on_bacnet(plan) or has_home_assistant_on_loopback(plan.site)
    return bool(plan.broker and on_loopback(plan.broker)) or (plan.is_one_process and needs_the_host)


def _image(plan: Deployment, name: str) -> str:
    return f"image: zonewatt-{name}:{plan.source.tag}"


def _build(plan: Deployment, command: str) -> str:
    return f"build: {{context: {_text(plan.relative(plan.source.context))}, args: {{COMMAND: {command}}}}}"


def _bind(plan: Deployment) -> str:
    """Only a secure deployment can be moved off loopback."""
    return "${ZONEWATT_BIND:-127.0.0.1}" if _has(plan, TOKEN) else "127.0.0.1"


def _port(plan: Deployment, name: str, usual: int, inner: int) -> str:
    return f'"{_bind(plan)}:${{ZONEWATT_{name}_PORT:-{usual}}}:{inner}"'


def _secrets(plan: Deployment, account: str, *more: str) -> str | bool:
    """Those that a service signs in with, and any more that the deployment has."""
    names = [f"{{source: {account}, target: {PASSWORD}}}"] if _has(plan, ACL) else []
    names += [name for name in (PASSWORD, CA, *more) if _has(plan, name)]
    return bool(names) and f"secrets: [{', '.join(names)}]"


def _volumes(plan: Deployment, service: str) -> str:
    mounts = [f"*file-{number}" for number in range(len(plan.mounts))]
    return f"volumes: [{', '.join([f'{service}-data:/var/lib/zonewatt', *mounts])}]"


def _shared(plan: Deployment) -> str:
    mounted = bool(plan.mounts)
    broker = plan.broker
    has_its_own = not (broker or plan.is_one_process)
    labelled = mounted or bool(plan.secrets)
    return _lines(
        "# Set the ${VARIABLES} in the shell or in a file named .env, and keep other changes in an override file.",
        f"name: {project_of(plan.site)}",
        "",
        "x-container: &container",
        "  pull_policy: never  # every image is built here",
        "  restart: unless-stopped",
        "  init: true",
        "  read_only: true",
        "  tmpfs: [/tmp]",
        "  cap_drop: [ALL]",
        '  security_opt: ["no-new-privileges:true"]',
        '  logging: {driver: json-file, options: {max-size: 1m, max-file: "3"}}',
        labelled and "  # It changes with the mounted files, so that `up` replaces the containers.",
        labelled and f'  labels: {{zonewatt.files: "{plan.fingerprint()}"}}',
        "",
        "x-environment: &environment",
        *(f"  {name}: {_text(value)}" for name, value in plan.variables.items()),
        "  ZONEWATT_STRATEGY: ${ZONEWATT_STRATEGY:-}",
        bool(broker or has_its_own)
        and f"  ZONEWATT_BROKER: {_text(str(broker)) + MARKS['--broker'] if broker else 'mqtt://broker:1883'}",
        f"  ZONEWATT_MQTT_USERNAME: {_text(broker.username)}" if broker and broker.username else False,
        (_has(plan, ACL) or _has(plan, PASSWORD)) and f"  ZONEWATT_MQTT_PASSWORD_FILE: {MOUNTED}/{PASSWORD}",
        _has(plan, CA) and f"  ZONEWATT_MQTT_CA_FILE: {MOUNTED}/{CA}",
        "",
        "x-service: &service",
        "  <<: *container",
        has_its_own and "  depends_on: [broker]  # any order works; this one lets the services say goodbye",
        _all_on_host(plan) and "  network_mode: host  # the broker is on the host's loopback"
        if not plan.is_one_process
        else _all_on_host(plan) and "  network_mode: host  # for the host's own addresses",
        bool(broker and broker.host == DOCKER_HOST) and f"  {_NAME_THE_HOST}",
        mounted and "  volumes:",
        *(
            f"    - &file-{number} {{type: bind, read_only: true, bind: {{create_host_path: false}},\n"
            f"        source: {_text(plan.relative(path))}, target: {_text(inside(path))}}}"
            for number, path in enumerate(plan.mounts)
        ),
        "",
        not plan.is_one_process and _shared_by_zones(plan),
    )


def _shared_by_zones(plan: Deployment) -> str:
    return _lines(
        "x-zone: &zone",
        "  <<: *service",
        f"  {_image(plan, 'zone')}",
        "  environment:",
        "    <<: *environment",
        "    ZONEWATT_SOLVER: ${ZONEWATT_SOLVER:-daqp}",
        "",
    )


def _broker(plan: Deployment) -> str:
    secure = _has(plan, ACL)
    tls = _has(plan, CERT)
    listeners = f"{{source: {LISTENERS}, target: /mosquitto/config/access/listeners.conf}}"
    return _lines(
        "  broker:",
        "    <<: *container",
        f"    {_image(plan, 'broker')}",
        f"    build: {_text(plan.relative(plan.source.context / 'services/mosquitto'))}",
        "    ports:",
        f"      - {_port(plan, 'MQTT', 8883 if tls else 1883, 1884)}{'' if secure else '  # read-only'}",
        bool(device_rules(plan.site)) and not secure and f"      - {_port(plan, 'DEVICE', 1884, 1885)}",
        _on_bacnet(plan) and f'      - "{_FOR_GATEWAY}:1883"',
        secure and "    secrets:",
        *(f"      - {each}" for each in (listeners, PASSWORDS, ACL) if secure),
        *(f"      - {each}" for each in (CERT, KEY) if tls),
        "",
    )


def _one_process(plan: Deployment) -> str:
    return _lines(
        *_service(plan, ONE_PROCESS, "zonewatt", TOKEN, CERT, KEY),
        MARKS["--one-process"],
        _LIVE,
        *_api(plan),
        not _all_on_host(plan) and f"    {_NAME_THE_HOST}",
        _TO_RELEASE,
    )


def _allocator(plan: Deployment) -> str:
    return _lines(*_service(plan, ALLOCATOR, "allocator", TOKEN, CERT, KEY), *_api(plan), "")


def _api(plan: Deployment) -> tuple[str | bool, ...]:
    """The end of an environment, and the port."""
    secure = _has(plan, TOKEN)
    tls = _has(plan, CERT)
    on_host = _all_on_host(plan)
    return (
        "      ZONEWATT_HOME_ASSISTANT: ${ZONEWATT_HOME_ASSISTANT:-false}",
        not (secure or on_host)
        and '      ZONEWATT_TRUSTED_NETWORK: "true"  # no token, since the port is on loopback',
        secure and f"      ZONEWATT_API_TOKEN_FILE: {MOUNTED}/{TOKEN}",
        secure and "      ZONEWATT_PRIVATE_READS: ${ZONEWATT_PRIVATE_READS:-false}",
        tls and f"      ZONEWATT_HTTP_CERT_FILE: {MOUNTED}/{CERT}",
        tls and f"      ZONEWATT_HTTP_KEY_FILE: {MOUNTED}/{KEY}",
        on_host and f"      ZONEWATT_HTTP_HOST: {_bind(plan)}",
        on_host and "      ZONEWATT_HTTP_PORT: ${ZONEWATT_HTTP_PORT:-8000}",
        not on_host and f"    ports: [{_port(plan, 'HTTP', 8000, 8000)}]",
    )


def _plant(plan: Deployment) -> str:
    return _lines(
        *_service(plan, PLANT, "plant-sim"),
        "      ZONEWATT_PACE: ${ZONEWATT_PACE:-}",
        "      ZONEWATT_PLANT: ${ZONEWATT_PLANT:-rc}",
        "",
    )


def _gateway(plan: Deployment) -> str:
    gateway = plan.site.gateway
    on_host = _on_bacnet(plan)
    may_call_the_host = bool(gateway and (gateway.broker or gateway.home_assistant))
    return _lines(
        *_service(plan, GATEWAY, "gateway"),
        _LIVE,
        on_host and not plan.broker and f"      ZONEWATT_BROKER: mqtt://{_FOR_GATEWAY}",
        on_host and "    network_mode: host  # BACnet binds one of the host's own addresses",
        may_call_the_host and f"    {_NAME_THE_HOST}",
        _TO_RELEASE,
        "",
    )


def _feeds(plan: Deployment) -> str:
    return _lines(
        *_service(plan, FEEDS, "feeds"),
        not _all_on_host(plan) and f"    {_NAME_THE_HOST}",
        "",
    )


def _service(plan: Deployment, name: str, folder: str, *secrets: str) -> list[str | bool]:
    """A service that keeps state. It ends in its environment, to which the caller may add."""
    kept = [each for each in (*WORDS.get(name, ()), *FILES.get(name, ())) if _has(plan, file_name(each))]
    given = _secrets(plan, name, *secrets, *map(file_name, kept))
    return [
        f"  {folder}:",
        "    <<: *service",
        f"    {_image(plan, name)}",
        f"    {_build(plan, name)}",
        f"    {_volumes(plan, name)}",
        given and f"    {given}",
        "    environment:",
        "      <<: *environment",
        _has(plan, ACL) and f"      ZONEWATT_MQTT_USERNAME: {name}",
        *(f"      ZONEWATT_{each}_FILE: {MOUNTED}/{file_name(each)}" for each in kept),
        *(
            f"      ZONEWATT_{each}: ${{ZONEWATT_{each}:-}}"
            for each in WORDS.get(name, ())
            if each not in kept
        ),
    ]


def _zones(plan: Deployment) -> str:
    lines = ["  # The first builds the image that all of them run."]
    for place, group in enumerate(plan.groups):
        name = service_name(group)
        command = f"--zone {','.join(group)}" + (f" --mqtt-username {name}" if _has(plan, ACL) else "")
        keys = _lines(
            f'<<: *zone, command: "{command}"',
            _secrets(plan, name),
            place == 0 and _build(plan, "zone"),
        )
        lines.append(f"  {name}: {{" + keys.replace("\n", ",\n      ") + "}")
    return "\n".join(lines)
