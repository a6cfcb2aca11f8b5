"""`compose`: a Docker Compose deployment of a site. All that can be checked is, before a file is written."""

import shlex
import socket
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from zonewatt.bus.broker import Broker
from zonewatt.bus.topics import root_of
from zonewatt.errors import InputError
from zonewatt.messages import FEEDS, GATEWAY
from zonewatt.site import BUILT_IN, Site, files_of
from zonewatt_workbench.commands.gateway import points_broker
from zonewatt_workbench.commands.groups import as_variables
from zonewatt_workbench.commands.one_process import check_points_broker
from zonewatt_workbench.commands.options import BrokerOptions, SiteOptions, for_the_bus, secret

STACK_CONTAINERS = 12


def compose(
    source: SiteOptions,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The file to write, or its folder.",
            show_default="compose.yaml, or compose.SITE.yaml if that is taken; stack.SITE.yaml",
        ),
    ] = None,
    zones_per_container: Annotated[
        int | None, typer.Option(min=1, help="For large sites.", show_default="1; for a stack, to fill 12")
    ] = None,
    one_process: Annotated[
        bool,
        typer.Option(
            "--one-process", help="A small real building in one container, with no broker of its own."
        ),
    ] = False,
    swarm: Annotated[bool, typer.Option("--swarm", help="A secure Swarm stack, for several hosts.")] = False,
    state_host: Annotated[
        str | None, typer.Option(help="The stack's host for all but the zones.", show_default="this one")
    ] = None,
    registry: Annotated[str | None, typer.Option(help="The prefix of the stack's images.")] = None,
    secure: Annotated[
        bool, typer.Option("--secure", help="Passwords, access rules and an API token, for a real network.")
    ] = False,
    tls_cert: Annotated[Path | None, typer.Option(help="Serve MQTT and the API over TLS with this.")] = None,
    tls_key: Annotated[Path | None, typer.Option(help="The certificate's key.")] = None,
    # Flags only: a variable that is left in the shell for another command must not move a deployment.
    broker: Annotated[
        str | None, typer.Option(help="Use your own broker, mqtt://HOST:PORT or mqtts://, and start none.")
    ] = None,
    mqtt_username: Annotated[
        str | None, typer.Option(help="On it. The password is read from ZONEWATT_MQTT_PASSWORD or its _FILE.")
    ] = None,
    mqtt_ca_file: Annotated[Path | None, typer.Option(help="The CA of its certificate.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace edited files too; never a password.")
    ] = False,
) -> None:
    """Write a Docker Compose file that runs a site, with a container for each zone."""
    from zonewatt_gateway.field.wiring import Wiring
    from zonewatt_plant.assembly import check_plant
    from zonewatt_workbench.compose.deployment import FOLDER, Deployment, inside, mounts_of
    from zonewatt_workbench.compose.output import File, generated, write_all
    from zonewatt_workbench.compose.outside import credential_files, sign_in_files
    from zonewatt_workbench.compose.rights import acl_for_one_account, rules_by_account
    from zonewatt_workbench.compose.secure import Tls, secret_files
    from zonewatt_workbench.compose.source import source_for
    from zonewatt_workbench.compose.swarm import JOINED_ACL, Swarm, stack_name, stack_of
    from zonewatt_workbench.compose.text import MARKS, compose_text

    if (state_host or registry) and not swarm:
        raise InputError("--state-host and --registry are for a stack; give --swarm too")
    stack = Swarm(state_host or socket.gethostname(), registry) if swarm else None
    secure = secure or swarm
    if (tls_cert or tls_key) and not (tls_cert and tls_key and secure):
        raise InputError("TLS needs all of --secure, --tls-cert and --tls-key")
    outside = _outside(BrokerOptions(broker, mqtt_username, mqtt_ca_file))
    site = for_the_bus(source.load())
    site_file, *others = files_of(source.site)
    if site.gateway is None:
        others += check_plant(site)
    else:
        Wiring.of(site)
        points_broker(site, BrokerOptions())
    _check_form(site, outside, one_process=one_process, is_spread=bool(swarm or zones_per_container))
    out = _file_for(site, out or Path(), swarm)
    before = out.read_bytes() if out.is_file() and not force else b""
    given: dict[str, object] = {
        "--swarm": swarm,
        "--one-process": one_process,
        "--secure": secure,
        "--tls-cert": tls_cert,
        "--broker": outside,
    }
    given |= {"--mqtt-username": outside and outside.username, "--mqtt-ca-file": mqtt_ca_file}
    for flag, mark in MARKS.items():
        if mark.encode() in before and not given[flag]:
            raise InputError(f"{out}: written with {flag}; give that again, or --force to go without")
    groups = site.groups_of(zones_per_container or (-(-len(site.zones) // STACK_CONTAINERS) if swarm else 1))
    private = out.parent / FOLDER / site.name / "secrets"
    tls = Tls(tls_cert, tls_key) if tls_cert and tls_key else None
    accounts = rules_by_account(site, groups) if secure and not (outside or one_process) else {}
    secrets = secret_files(private, accounts, tls, JOINED_ACL if swarm else None) if secure else []
    secrets += credential_files(private, _credentials(site, with_words=swarm))
    secrets += sign_in_files(private, outside) if outside else []
    variables = as_variables(
        site=source.site if site_file in BUILT_IN.values() else inside(site_file),
        weather=inside(source.weather) if source.weather and source.weather.exists() else source.weather,
        start=source.start,
        cap_w=source.cap_w,
        no_guard=source.no_guard or None,
    )
    plan = Deployment(
        site=site,
        folder=out.parent,
        source=source_for(out.parent, out.parent / FOLDER),
        variables=variables,
        groups=groups,
        mounts=mounts_of([site_file, *others, *filter(None, [source.weather])], copied=swarm),
        secrets=secrets,
        broker=outside,
        is_one_process=one_process,
    )
    unseen = [File(private / ".gitignore", b"*\n", once=True)] if secrets else []
    text, configs = stack_of(plan, stack, private) if stack else (compose_text(plan), [])
    files = [*plan.source.files, *unseen, *secrets, *configs, generated(out, text)]
    rules = private.parent / "broker.acl"
    files += [generated(rules, acl_for_one_account(site, outside.username))] if outside else []
    for path in write_all(files, private if secrets else None, force=force):
        print(f"Replaced {path}.")
    flag = "" if out == Path("compose.yaml") else f" -f {shlex.quote(str(out))}"
    containers = "one container" if one_process else f"{len(groups)} containers"
    print(f"{out} holds {site.name}: {len(site.zones)} zones in {containers}.")
    if secure:
        words = "token is" if outside or one_process else "token and each account's password are"
        print(f"The API {words} in {private}.")
    if outside:
        print(f"It uses {outside}. If that has access rules, add those in {rules}.")
        print(f"Whoever it lets write under {root_of(site.name)}/ can change the cap, with no API token.")
    if stack:
        spread = f"docker compose{flag} push" if registry else "# then load the images on every host"
        deploy = (
            f"docker stack deploy --prune --with-registry-auth -c {shlex.quote(str(out))} {stack_name(plan)}"
        )
        print(
            f"All but the zones stay on {stack.home}, with their ports open on all its addresses. On a manager:"
        )
        print(f"  docker compose{flag} build\n  {spread}\n  {deploy}")
    else:  # a broker's container from before would run on, and keep its port
        print(f"Start it with `docker compose{flag} up{' --remove-orphans' if outside else ''}`.")


def _check_form(site: Site, outside: Broker | None, *, one_process: bool, is_spread: bool) -> None:
    from zonewatt_workbench.compose.outside import DOCKER_HOST, has_home_assistant_on_loopback, on_loopback

    if one_process:
        if is_spread or site.gateway is None:
            raise InputError(
                "--one-process is for a site with points, and takes no --swarm or --zones-per-container"
            )
        check_points_broker(site, has_broker=outside is not None)
    elif has_home_assistant_on_loopback(site) and not (outside and on_loopback(outside)):
        raise InputError(
            f"gateway.home_assistant.url: in a container that is not the host; write {DOCKER_HOST}, "
            "or give --one-process"
        )


def _credentials(site: Site, *, with_words: bool) -> dict[str, str | None]:
    """What the shell holds for the site's services. Compose passes the words on by itself."""
    from zonewatt_workbench.compose.outside import FILES, WORDS

    signs_in = bool(site.gateway and (site.gateway.broker or site.gateway.home_assistant))
    services = [GATEWAY] * signs_in + [FEEDS] * bool(site.feeds)
    return {name: secret(name) for each in services for name in (*FILES[each], *WORDS[each] * with_words)}


def _outside(bus: BrokerOptions) -> Broker | None:
    if bus.broker is None:
        if bus.mqtt_username or bus.mqtt_ca_file:
            raise InputError("--mqtt-username and --mqtt-ca-file are for your own broker; give --broker too")
        return None
    written = Broker.from_url(bus.broker)
    if written.password:
        raise InputError("--broker: keep the password out of the command line; set ZONEWATT_MQTT_PASSWORD")
    return replace(bus.address(), username=bus.mqtt_username or written.username)


def _file_for(site: Site, out: Path, swarm: bool) -> Path:
    from zonewatt_workbench.compose.deployment import project_of

    if out.suffix in (".yaml", ".yml") and not out.is_dir():
        return out
    if swarm:
        return out / f"stack.{site.name}.yaml"
    usual = out / "compose.yaml"
    taken = usual.is_file() and f"name: {project_of(site)}".encode() not in usual.read_bytes().splitlines()
    return out / f"compose.{site.name}.yaml" if taken else usual
