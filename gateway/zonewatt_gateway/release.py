"""Handing every output back to its local control when the gateway stops.

A release is sent again until it is acknowledged, or the tries are used up.
"""

import time
from collections.abc import Callable

from zonewatt_gateway.machine import GatewayMachine
from zonewatt_gateway.outputs.router import Writer

#: The wait for writes that are under way, and then for each try's answers. With all the tries, they fit within the
#: ten seconds that a service manager usually allows.
SETTLE_S = 2.0
RETRY_S = 1.0
TRIES = 7
_POLL_S = 0.01


def release_all(machine: GatewayMachine, write: Writer) -> list[str]:
    """Returns the zones that could not be released."""
    outputs = machine.outputs
    # A set point in use goes before the one on standby, so that the gap between the two is kept.
    links = [*outputs.thermostats.mode_links.values(), *outputs.channels]
    # A write that is still under way could land after its release.
    _wait(machine, SETTLE_S, until=lambda: not any(link.is_busy for link in links))

    unreleased = [link for link in links if not link.is_released]
    for _ in range(TRIES):
        for link in unreleased:
            link.note_final_release(time.monotonic())
            outputs.router.send(link.output, None, write)
        _wait(machine, RETRY_S, until=lambda: not any(link.is_busy or link.failure for link in links))
        unreleased = [link for link in links if link.is_busy or link.failure]

    outputs.abandoned_w = {}
    for place in range(len(outputs.active)):
        machine.conductor.local_changes.forget(place)
    machine.checkpoint()
    return list(dict.fromkeys(link.zone_id for link in unreleased))


def _wait(machine: GatewayMachine, most_s: float, until: Callable[[], bool]) -> None:
    deadline = time.monotonic() + most_s
    while not until() and time.monotonic() < deadline:
        time.sleep(_POLL_S)
        machine.drain_write_results(time.monotonic())
