"""`gateway`, and the survey of points behind `check --points`."""

import asyncio
import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from zonewatt.bus.broker import Broker
from zonewatt.errors import InputError
from zonewatt.site import Site
from zonewatt_workbench.commands.options import (
    BrokerOptions,
    ServiceOptions,
    StartTimeoutOption,
    option,
    secret,
)
from zonewatt_workbench.local.lifetime import start_service

if TYPE_CHECKING:
    from zonewatt_gateway.field.survey import Finding

LiveOption = Annotated[
    bool, option("live", "Let the gateway write to the building. Without it, it only reads and plans.")
]
SpeedOption = Annotated[
    float, option("speed", "Run the clock this many times too fast, for virtual devices.", min=1, max=1e5)
]


def points_broker(site: Site, bus: BrokerOptions) -> Broker:
    if site.gateway is None or site.gateway.broker is None:
        return bus.address()
    broker = Broker.from_url(site.gateway.broker, "gateway.broker")
    if broker.password:
        raise InputError(
            "gateway.broker: keep the password out of the site file; set ZONEWATT_POINTS_PASSWORD"
        )
    ca_file = os.environ.get("ZONEWATT_POINTS_CA_FILE")
    return replace(broker, password=secret("POINTS_PASSWORD"), ca_file=Path(ca_file) if ca_file else None)


def home_assistant_token() -> str | None:
    return secret("HOME_ASSISTANT_TOKEN")


def gateway(
    source: ServiceOptions,
    bus: BrokerOptions,
    live: LiveOption = False,
    speed: SpeedOption = 1.0,
    start_timeout_s: StartTimeoutOption = 60.0,
) -> None:
    """Run the gateway: a real building's points in plant-sim's place. Shadow mode is the default."""
    done = start_service("gateway")
    site, state_dir = source.open()
    from zonewatt_gateway.service import Operation, serve_gateway

    operation = Operation(live, speed, start_timeout_s, home_assistant_token())
    serve_gateway(site, bus.address(), points_broker(site, bus), operation, state_dir, done)


def _home_assistant_prices(site: Site) -> "Finding":
    from zonewatt.site.home_assistant import needed
    from zonewatt_feeds.home_assistant import fetch_its_prices
    from zonewatt_feeds.web import FeedError
    from zonewatt_gateway.field.survey import Finding

    assert site.feeds and site.feeds.prices
    address = site.feeds.prices.action or ", ".join(site.feeds.prices.entity)
    today = datetime.now(ZoneInfo(site.timezone)).date()
    try:
        prices = asyncio.run(fetch_its_prices(site, needed(home_assistant_token()), today))
    except FeedError as error:
        return Finding("prices", address, ok=False, detail=f"the source {error}")
    return Finding("prices", address, ok=True, detail=f"{len(prices)} prices")


def print_survey(site: Site, bus: BrokerOptions, wait_s: float) -> None:
    """Exits with 1 if any point fails."""
    from zonewatt_gateway.field.survey import survey
    from zonewatt_workbench.report.tables import print_table

    findings = survey(site, points_broker(site, bus), wait_s, home_assistant_token())
    if site.feeds and site.feeds.prices and site.feeds.prices.source == "home-assistant":
        findings.append(_home_assistant_prices(site))
    rows = [[each.name, each.address, "ok" if each.ok else "FAILED", each.detail] for each in findings]
    print_table(["point", "address", "", ""], rows, range(4, 5))
    if failed := sum(not each.ok for each in findings):
        print(f"{failed} of {len(findings)} points failed.")
        raise typer.Exit(1)
