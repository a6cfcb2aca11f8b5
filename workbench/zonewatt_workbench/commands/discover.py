"""`discover`. It has no default network or broker: it looks only where it is told to."""

import json
import sys
from dataclasses import asdict
from typing import Annotated

import typer
from pydantic import ValidationError

from zonewatt.errors import InputError, ServiceError
from zonewatt.site.bacnet import INSTANCES, Bacnet
from zonewatt_gateway.discovery.found import Found, write_csv
from zonewatt_workbench.commands.options import BrokerOptions, option


def _network(address: str, ask: list[str]) -> Bacnet:
    try:
        # Not the gateway's number, since one may be running.
        settings = Bacnet(address=address, ask=tuple(ask), device_id=INSTANCES - 1)
    except ValidationError as error:
        first = error.errors()[0]
        flag = "--ask" if first["loc"][0] == "ask" else "--bacnet"
        raise InputError(f"{flag}: {first['msg'].removeprefix('Value error, ')}") from None
    if "/32:" in settings.address and not ask:
        raise InputError(
            f"--bacnet {address} has no broadcast: give this computer's address with its prefix, "
            "as in 192.0.2.10/24, or name routers and devices with --ask"
        )
    try:
        from zonewatt_gateway.field.bacnet.network import check_address
    except ImportError as error:
        raise InputError("--bacnet needs the `bacnet` extra: run `pip install '.[bacnet]'`") from error
    check_address(settings.address, "--bacnet")
    return settings


def discover(
    bus: BrokerOptions,
    bacnet: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="This computer's own on a BACnet network, as 192.0.2.10/24."),
    ] = None,
    ask: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS", help="A router or device that broadcasts do not reach. Repeatable."),
    ] = None,
    wait_s: Annotated[float, option("wait-s", "How long to listen on each.", min=0.1, max=86_400)] = 10,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of CSV.")] = False,
) -> None:
    """List the BACnet points and MQTT topics that a building has, as CSV for a room list. It only reads."""
    if ask and not bacnet:
        raise InputError("--ask needs --bacnet ADDRESS, this computer's own on that network")
    if not (bacnet or bus.broker):
        raise InputError("say where to look: --bacnet ADDRESS, --broker mqtt://HOST:PORT, or both")
    settings = _network(bacnet, ask or []) if bacnet else None
    found: list[Found] = []
    if bus.broker:
        from zonewatt_gateway.discovery.mqtt import find_topics

        found += find_topics(bus.address(), wait_s)
    if settings:
        from zonewatt_gateway.discovery.bacnet import find_objects

        found += find_objects(settings, wait_s)
    if not found:
        raise ServiceError(f"found nothing in {wait_s:g} s; a longer --wait-s may hear more")
    if as_json:
        print(json.dumps([asdict(each) for each in found], indent=2))
    else:
        write_csv(found, sys.stdout)
