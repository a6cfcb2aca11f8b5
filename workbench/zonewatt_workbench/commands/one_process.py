"""The services of `up --one-process`. They are the ones that otherwise have a process each."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from zonewatt.bus.exchange import Exchange
from zonewatt.errors import InputError
from zonewatt.site import Site
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_workbench.commands.feeds import secrets_given
from zonewatt_workbench.commands.gateway import home_assistant_token, points_broker
from zonewatt_workbench.commands.options import BrokerOptions, HttpOptions, PlantOptions
from zonewatt_workbench.commands.services import http_of, run_plant
from zonewatt_workbench.local.together import Service
from zonewatt_zone.solvers import SolverName

Done = Callable[[], bool]


@dataclass(frozen=True)
class Building:
    """The options of plant-sim, and then of the gateway."""

    plant: PlantOptions
    pace_s: float | None
    steps: int | None
    out: Path | None
    live: bool
    speed: float


def check_points_broker(site: Site, *, has_broker: bool) -> None:
    assert site.gateway is not None
    if "mqtt" in Wiring.of(site).protocols and not (has_broker or site.gateway.broker):
        raise InputError(
            "--one-process starts no broker, and the site has MQTT points; give --broker or `gateway.broker`"
        )


def services_of(
    site: Site, state_dir: Path, bus: BrokerOptions, http: HttpOptions, solver: SolverName, building: Building
) -> list[Service]:
    from zonewatt_allocator.service import serve_allocator
    from zonewatt_zone.service import serve_zones

    def zones(exchange: Exchange, done: Done) -> None:
        serve_zones(site, list(site.index), exchange, solver, done)

    def allocator(exchange: Exchange, done: Done) -> None:
        serve_allocator(site, exchange, http_of(http), state_dir, http.home_assistant, done)

    first = _gateway(site, state_dir, bus, building) if site.gateway else _plant(site, state_dir, building)
    feeds = [_feeds(site, state_dir)] if site.feeds else []
    return [first, *feeds, zones, allocator]


def _gateway(site: Site, state_dir: Path, bus: BrokerOptions, building: Building) -> Service:
    from zonewatt_gateway.service import Operation, serve_gateway

    check_points_broker(site, has_broker=bus.broker is not None)
    of_points = points_broker(site, bus)
    operation = Operation(building.live, building.speed, home_assistant_token=home_assistant_token())
    return lambda exchange, done: serve_gateway(site, exchange, of_points, operation, state_dir, done)


def _plant(site: Site, state_dir: Path, building: Building) -> Service:
    from zonewatt_plant.machine import Pacing

    pacing = Pacing(building.pace_s, building.steps)
    return lambda exchange, done: run_plant(
        site, exchange, building.plant, pacing, state_dir, building.out, done
    )


def _feeds(site: Site, state_dir: Path) -> Service:
    from zonewatt_feeds.service import serve_feeds

    secrets = secrets_given()
    return lambda exchange, done: serve_feeds(site, exchange, secrets, state_dir, done)
