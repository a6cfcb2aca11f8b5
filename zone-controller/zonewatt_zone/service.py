"""A zone controller's process: its machine, joined to the bus and to a clock."""

import time
from collections.abc import Callable

from zonewatt.bus.exchange import Carrier, shell_on
from zonewatt.errors import InputError, did_you_mean
from zonewatt.site import Site
from zonewatt_zone.machine import ZoneMachine
from zonewatt_zone.solvers import SolverName


def service_name(zone_ids: list[str]) -> str:
    return f"zone-{min(zone_ids)}"


def serve_zones(
    site: Site, zone_ids: list[str], broker: Carrier, solver: SolverName, done: Callable[[], bool]
) -> None:
    for zone_id in zone_ids:
        if zone_id not in site.index:
            raise InputError(
                f"--zone: '{site.name}' has no zone '{zone_id}'{did_you_mean(zone_id, site.index)}"
            )
    machine = ZoneMachine(site, zone_ids, solver, time.perf_counter)
    shell_on(broker, site, machine, service_name(zone_ids), zone_ids).run(done)
