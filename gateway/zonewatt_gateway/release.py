"""Handing every point back when the gateway stops. A release is sent again until it is acknowledged."""

import time
from collections.abc import Callable

from zonewatt_gateway.machine import GatewayMachine
from zonewatt_gateway.outputs.channel import Channel
from zonewatt_gateway.outputs.links import Writer

SETTLE_S = 2.0
AGAIN_S = 1.0
TRIES = 7  # with the wait before them, within the ten seconds that a service manager usually allows


def release_all(machine: GatewayMachine, write: Writer) -> list[str]:
    """Returns the zones that could not be released."""

    def wait(seconds: float, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + seconds
        while not done() and time.monotonic() < deadline:
            time.sleep(0.01)
            machine.drain_answers(time.monotonic())

    outputs = machine.outputs
    # A set point in use goes before the one that rests, so that the gap between the two is kept.
    links = [*outputs.thermostats.modes.values(), *outputs.channels]
    wait(SETTLE_S, lambda: not any(each.busy for each in links))  # or a write could land after its release
    unreleased = [each for each in links if not each.is_released]
    for _ in range(TRIES):
        for link in unreleased:
            if isinstance(link, Channel):
                link.note_write(None, 0.0, time.monotonic(), 0.0)
            else:
                link.note_sent(None, time.monotonic(), 0.0)
            outputs.links.send(link.output, None, write)
        wait(AGAIN_S, lambda: not any(each.busy or each.failure for each in links))
        unreleased = [each for each in links if each.busy or each.failure]
    machine.outputs.abandoned_w = {}
    for place in range(len(outputs.active)):
        machine.conductor.local_changes.forget(place)
    machine.checkpoint()
    return list(dict.fromkeys(each.zone_id for each in unreleased))
