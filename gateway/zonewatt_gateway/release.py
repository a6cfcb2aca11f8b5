"""Handing every point back when the gateway stops. A release is sent again until it is acknowledged."""

import time
from collections.abc import Callable

from zonewatt_gateway.machine import GatewayMachine
from zonewatt_gateway.outputs.bank import Writer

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

    channels = machine.outputs.channels
    wait(SETTLE_S, lambda: not any(each.busy for each in channels))  # or a write could land after its release
    unreleased = [each for each in channels if not each.is_released]
    for _ in range(TRIES):
        for channel in unreleased:
            channel.note_sent(None, 0.0, time.monotonic())
            write(channel.output, None)
        wait(AGAIN_S, lambda: not any(each.busy or each.failure for each in channels))
        unreleased = [each for each in channels if each.busy or each.failure]
    machine.outputs.abandoned_w = {}
    machine.checkpoint()
    return list(dict.fromkeys(each.zone.id for each in unreleased))
