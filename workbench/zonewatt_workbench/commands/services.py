"""`zone`, `allocator`, `plant` and `broker`: one service in this process."""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from zonewatt.bus.connection import new_client
from zonewatt.bus.exchange import Carrier
from zonewatt.errors import InputError
from zonewatt.messages import Meter
from zonewatt.site import Site, load_site
from zonewatt.site.fields import NO_CAP_W
from zonewatt_workbench.commands.options import (
    BrokerOptions,
    HttpOptions,
    PaceOption,
    PlantOptions,
    ServiceOptions,
    SiteArgument,
    SolverOption,
    StartTimeoutOption,
    StepsOption,
    option,
    secret,
)
from zonewatt_workbench.commands.runs import present
from zonewatt_workbench.local.lifetime import start_service
from zonewatt_workbench.runs.recording import Recorder
from zonewatt_zone.solvers import SolverName, solver_kind

if TYPE_CHECKING:
    from zonewatt_allocator.service import Http
    from zonewatt_plant.machine import Pacing

log = logging.getLogger(__name__)

PROGRESS_EVERY_S = 10.0
MqttPortOption = Annotated[int, option("mqtt-port", "The embedded broker's port.", min=0, max=65535)]


def zone(
    bus: BrokerOptions,
    site: SiteArgument = "tower",
    zone_ids: Annotated[
        list[str] | None, option("zone", "The zone's id; repeat it, or use commas, for several.")
    ] = None,
    solver: SolverOption = "daqp",
    zones_per_process: Annotated[
        int | None,
        option("zones-per-process", "In place of --zone: run all zones, in processes of so many.", min=1),
    ] = None,
) -> None:
    """Run the controller of one zone, or of several."""
    ids = sorted({part for each in zone_ids or () for part in each.split(",") if part})
    if zones_per_process and ids:
        raise InputError("--zones-per-process runs all the zones, and takes no --zone")
    if zones_per_process:
        _run_all_zones(site, bus, solver, zones_per_process)
        return
    if not ids:
        raise InputError("--zone: say which zone this process controls")
    done = start_service(f"zone-{ids[0]}")
    from zonewatt_zone.service import serve_zones

    serve_zones(load_site(site), ids, bus.address(), solver, done)


def _run_all_zones(source: str, bus: BrokerOptions, solver: SolverName, zones_per_process: int) -> None:
    done = start_service("zones")
    from zonewatt_workbench.local.forks import run_apart
    from zonewatt_zone.service import serve_zones, service_name

    site = load_site(source)
    broker = bus.address()
    new_client(broker)  # these two raise now what each process would
    solver_kind(solver)
    services = {
        service_name(group): partial(serve_zones, site, group, broker, solver)
        for group in site.groups_of(zones_per_process)
    }
    run_apart(services, done)


def http_of(options: HttpOptions) -> "Http":
    from zonewatt_allocator.api.access import Access
    from zonewatt_allocator.service import Http

    names = tuple(name.strip() for name in (options.host_name or "").split(",") if name.strip())
    access = Access(secret("API_TOKEN"), options.private_reads, options.trusted_network, names)
    access.check_binding(options.http_host)
    return Http(options.http_host, options.http_port, access, options.http_cert_file, options.http_key_file)


def allocator(
    source: ServiceOptions,
    bus: BrokerOptions,
    http: HttpOptions,
) -> None:
    """Run the allocator, with its REST API and dashboard."""
    done = start_service("allocator")
    from zonewatt_allocator.service import serve_allocator

    site, state_dir = source.open()
    serve_allocator(site, bus.address(), http_of(http), state_dir, http.home_assistant, done)


def plant(
    source: ServiceOptions,
    plant_options: PlantOptions,
    bus: BrokerOptions,
    pace: PaceOption = None,
    steps: StepsOption = None,
    start_timeout_s: StartTimeoutOption = 120.0,
    out: Annotated[Path | None, option("out", "A folder for kpis.json, steps.csv and report.html.")] = None,
) -> None:
    """Run plant-sim: the simulated building, its clock and the guard."""
    done = start_service("plant")
    from zonewatt_plant.machine import Pacing

    site, state_dir = source.open()
    run_plant(site, bus.address(), plant_options, Pacing(pace, steps, start_timeout_s), state_dir, out, done)


def run_plant(
    site: Site,
    carrier: Carrier,
    options: PlantOptions,
    pacing: "Pacing",
    state_dir: Path,
    out: Path | None,
    done: Callable[[], bool],
) -> None:
    """It tells of its progress, and prints its scores at the end."""
    from zonewatt_plant.service import serve_plant

    told_at = -PROGRESS_EVERY_S

    def on_step(meter: Meter) -> None:
        nonlocal told_at
        recorder.add(meter)
        if time.monotonic() - told_at >= PROGRESS_EVERY_S:
            told_at = time.monotonic()
            when = f"{meter.time:%a %d %b %H:%M}"
            cap = f" of {meter.cap_w:.0f} W" if meter.cap_w < NO_CAP_W else ", with no cap"
            log.info("step %d, %s: %.0f W%s", meter.step, when, meter.demand_w, cap)

    with closing(Recorder(site, out)) as recorder:
        serve_plant(site, carrier, options.plant, options.noise(), pacing, state_dir, on_step, done, out)
    run = recorder.result()
    if run.kpis.steps:
        present({site.strategy: run}, run.kpis.model_dump_json(indent=2), options.plant, False, out)


def broker(mqtt_port: MqttPortOption = 1883) -> None:
    """Run the embedded MQTT broker, on loopback."""
    done = start_service("broker")
    from zonewatt_workbench.local.embedded_broker import serve_broker

    serve_broker(mqtt_port, done)
