"""`up`: the whole building as local processes. All that can be checked is, before any of them starts."""

import logging
import math
import signal
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from zonewatt.bus.broker import Broker
from zonewatt.bus.connection import refusal_of
from zonewatt.bus.ports import listen
from zonewatt.bus.topics import root_of, topic_of
from zonewatt.errors import InputError, ServiceError
from zonewatt.messages import Settings, State, Summary, Tick
from zonewatt.site import Site
from zonewatt.step.storage import claimed
from zonewatt_gateway.field.wiring import access_to
from zonewatt_workbench.commands.feeds import secrets_given
from zonewatt_workbench.commands.gateway import LiveOption, SpeedOption, home_assistant_token
from zonewatt_workbench.commands.groups import as_variables
from zonewatt_workbench.commands.one_process import Building, services_of
from zonewatt_workbench.commands.options import (
    BrokerOptions,
    HttpOptions,
    OutOption,
    PaceOption,
    PlantOptions,
    ServiceOptions,
    SolverOption,
    StepsOption,
    option,
)
from zonewatt_workbench.commands.services import MqttPortOption, http_of
from zonewatt_workbench.local.lifetime import start_service, until_stopped
from zonewatt_workbench.local.processes import LOOK_S, Children
from zonewatt_workbench.local.together import run_together
from zonewatt_workbench.runs.recording import check_out

log = logging.getLogger(__name__)

MOST_ZONE_PROCESSES = 48
BROKER_START_S = 30.0


def up(
    source: ServiceOptions,
    plant_options: PlantOptions,
    bus: BrokerOptions,
    http: HttpOptions,
    solver: SolverOption = "daqp",
    mqtt_port: MqttPortOption = 1883,
    pace: PaceOption = None,
    steps: StepsOption = None,
    zones_per_process: Annotated[
        int | None,
        typer.Option(min=1, help="For large sites.", show_default=f"1, up to {MOST_ZONE_PROCESSES} zones"),
    ] = None,
    out: OutOption = None,
    live: LiveOption = False,
    one_process: Annotated[
        bool,
        option(
            "one-process", "For a small site: all in this process, with no broker unless --broker names one."
        ),
    ] = False,
    speed: SpeedOption = 1.0,
) -> None:
    """Run the whole building: a broker, the allocator, plant-sim and a process for each zone.

    It goes on from where the last run stopped. With --steps and no --state-dir, it starts afresh and
    keeps nothing. A site with points gets the gateway in place of plant-sim.
    """
    site, state_dir = source.open()
    http = replace(http, http_port=_free_port(http.http_host, http.http_port, "--http-port"))
    embedded = bus.broker is None and not one_process
    if embedded:
        bus = replace(bus, broker=f"mqtt://127.0.0.1:{_free_port('127.0.0.1', mqtt_port, '--mqtt-port')}")
    broker = bus.address()
    if embedded and broker.port == http.http_port:
        raise InputError(f"--http-port and --mqtt-port are both {broker.port}")
    http_of(http)
    plant = _plant_for(site, plant_options, live, simulated_only=bool(steps or out))
    if speed != 1 and not site.gateway:
        raise InputError("--speed is for a site with points; a simulated one has --pace")
    if site.feeds:
        from zonewatt_feeds.service import check_feeds

        check_feeds(site, secrets_given())
    check_out(out)
    afresh = bool(steps and not source.state_dir)
    if not afresh:
        with claimed(state_dir / f"{plant}.json"):
            pass  # the plant or the gateway claims it for good
    # A run that starts afresh must not take its first step under the last run's settings.
    leftovers = [topic_of(site.name, kind) for kind in (Settings, Tick) if afresh]
    if one_process:
        if zones_per_process:
            raise InputError("--one-process has all the zones, and takes no --zones-per-process")
        with ExitStack() as stack:
            if afresh:
                state_dir = Path(stack.enter_context(TemporaryDirectory(prefix="zonewatt-")))
            building = Building(plant_options, pace, steps, out, live, speed)
            services = services_of(site, state_dir, bus, http, solver, building)
            _announce(site, http, broker if bus.broker else None, state_dir)
            run_together(site, services, broker if bus.broker else None, start_service("zonewatt"))
        return
    if not embedded and (refusal := refusal_of(broker, leftovers)):
        raise InputError(f"--broker: {broker}: {refusal}")

    stopped = until_stopped()
    children = Children()
    with ExitStack() as stack:
        if afresh:
            state_dir = Path(stack.enter_context(TemporaryDirectory(prefix="zonewatt-")))
        stack.callback(_stop, children)
        if embedded:
            children.start("broker", "broker", as_variables(mqtt_port=broker.port))
            _await_broker(broker, children, stopped)
        variables = as_variables(source, plant_options, bus, http, state_dir=state_dir, solver=solver)
        variables |= as_variables(pace=pace, steps=steps, out=out, live=live, speed=speed)
        children.start("allocator", "allocator", variables)
        children.start("plant", plant, variables)
        if site.feeds:
            children.start("feeds", "feeds", variables)
        zones_per_process = zones_per_process or math.ceil(len(site.zones) / MOST_ZONE_PROCESSES)
        children.start(
            "zones", "zone", variables | as_variables(zone="", zones_per_process=zones_per_process)
        )
        _announce(site, http, broker, state_dir)
        _supervise(children, stopped)
        if any(code > 0 or code == -signal.SIGKILL for code in children.stop(["plant"])):
            raise typer.Exit(1)  # what failed has been said, such as the release of a point


def _say(text: str) -> None:
    """The output may go to a file on a full disk, which must not stop the building."""
    try:
        print(text, flush=True)
    except OSError as error:
        log.error("cannot write the output: %s", error.strerror)


def _announce(site: Site, http: HttpOptions, broker: Broker | None, state_dir: Path) -> None:
    host = f"[{http.http_host}]" if ":" in http.http_host else http.http_host
    address = f"{'https' if http.http_cert_file else 'http'}://{host}:{http.http_port}"
    lines = [
        f"Starting {site.name}: {len(site.zones)} zones, {site.strategy}. Ctrl-C stops it.",
        f"  Dashboard  {address}/",
        f"  API        {address}/api/v1/building  (all routes: {address}/docs)",
    ]
    if broker:
        lines.append(f"  MQTT       {broker}  topics {root_of(site.name)}/#")
        lines.append(f"             such as {topic_of(site.name, Summary)} and {topic_of(site.name, State)}")
    print(*lines, f"  State      {state_dir}", sep="\n", flush=True)


def _plant_for(site: Site, options: PlantOptions, live: bool, simulated_only: bool) -> str:
    """The command that stands for the building, once what it would refuse has been refused."""
    if site.gateway:
        if simulated_only:
            raise InputError(
                "--steps and --out are for plant-sim; try a site with points in `zonewatt simulate`"
            )
        access_to(site, home_assistant_token())
        return "gateway"
    from zonewatt_plant.assembly import check_plant

    if live:
        raise InputError(f"--live is for a site with points, and {site.name} has none")
    check_plant(site, options.plant, options.noise())
    return "plant"


def _free_port(host: str, port: int, flag: str) -> int:
    with listen(host, port, flag) as listener:
        return int(listener.getsockname()[1])


def _await_broker(broker: Broker, children: Children, stopped: Callable[[], bool]) -> None:
    deadline = time.monotonic() + BROKER_START_S
    while not stopped():
        try:
            socket.create_connection((broker.host, broker.port), 1).close()
            return
        except OSError:
            if children.ended() or time.monotonic() > deadline:
                raise ServiceError("the embedded broker did not start") from None
            time.sleep(0.05)


def _supervise(children: Children, stopped: Callable[[], bool]) -> None:
    """Until the run ends. It outlasts the death of a zone or the allocator, as a real building would."""
    while not stopped():
        for name, code in children.ended().items():
            if name == "plant" and code == 0:
                return
            if code == 2:
                raise typer.Exit(2)  # it has said what is wrong
            if name in ("plant", "broker"):
                raise ServiceError(f"the {name} stopped with exit code {code}")
            log.warning("%s stopped with exit code %d; the building goes on without it", name, code)
        time.sleep(LOOK_S)


def _stop(children: Children) -> None:
    """The plant first, so that it applies no half-planned step; the broker last, to carry the goodbyes."""
    children.stop(["plant"])
    children.stop(children.running.keys() - {"broker"})
    children.stop(["broker"])
