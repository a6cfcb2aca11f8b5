"""`discover`. It has no default network or broker: it looks only where it is told to."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from zonewatt.errors import InputError, ServiceError
from zonewatt.site.bacnet import INSTANCES, Bacnet
from zonewatt.site.home_assistant import HomeAssistant, needed
from zonewatt_gateway.discovery.found import Found, write_csv
from zonewatt_workbench.commands.gateway import home_assistant_token
from zonewatt_workbench.commands.new_file import new_file, write_new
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


def _write_site(url: str, file: Path) -> None:
    from zonewatt_gateway.discovery.home_assistant import find_building
    from zonewatt_gateway.discovery.site_file import site_text

    try:
        url = HomeAssistant(url=url).url
    except ValidationError as error:
        raise InputError(
            f"--home-assistant: {error.errors()[0]['msg'].removeprefix('Value error, ')}"
        ) from None
    building = find_building(url, needed(home_assistant_token()))
    text = site_text(building, url)
    write_new(file, text.encode())
    print(
        f"Wrote {file}: {len(building.rooms)} zones, and {'a' if building.meter else 'no'} meter. "
        f"{text.count('# DECIDE')} lines that say DECIDE are yours to settle before --live.\n"
        f"Next: `zonewatt check {file} --points`, and `zonewatt up {file} --one-process` for shadow mode."
    )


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
    home_assistant: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Write a site file from this Home Assistant's thermostats, to --out."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The site file to write.", show_default="site.yaml")
    ] = None,
    wait_s: Annotated[float, option("wait-s", "How long to listen on each.", min=0.1, max=86_400)] = 10,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of CSV.")] = False,
) -> None:
    """List a building's BACnet points and MQTT topics as CSV, or write a site from Home Assistant. It only reads."""
    if home_assistant:
        if bacnet or ask or as_json:
            raise InputError("--home-assistant writes a site file, and takes no --bacnet, --ask or --json")
        _write_site(home_assistant, new_file(out or Path("site.yaml")))
        return
    if out:
        raise InputError("--out is for --home-assistant; send the list to a file with >")
    if ask and not bacnet:
        raise InputError("--ask needs --bacnet ADDRESS, this computer's own on that network")
    if not (bacnet or bus.broker):
        raise InputError(
            "say where to look: --bacnet ADDRESS, --broker mqtt://HOST:PORT, or both; or --home-assistant URL"
        )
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
