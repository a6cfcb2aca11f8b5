"""The gateway's process. On any way out short of being killed, it releases every point."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from zonewatt.bus.broker import Broker
from zonewatt.bus.exchange import Carrier, shell_on
from zonewatt.errors import ServiceError
from zonewatt.messages import GATEWAY
from zonewatt.site import Site
from zonewatt.step.checkpoint import CheckpointFile
from zonewatt.step.storage import claimed
from zonewatt_gateway.clock import SteadyClock
from zonewatt_gateway.field.wiring import Wiring, access_to, open_field
from zonewatt_gateway.machine import GatewayMachine
from zonewatt_gateway.release import release_all

log = logging.getLogger(__name__)

CHECKPOINT = "gateway.json"


@dataclass(frozen=True)
class Operation:
    """How the gateway is run, as its command's options say."""

    live: bool = False
    #: How many times faster than the wall clock the building's runs, for trials on virtual devices.
    speed: float = 1.0
    start_timeout_s: float = 60.0
    home_assistant_token: str | None = field(default=None, repr=False)


def sped_up(speed: float) -> Callable[[], datetime]:
    """The building's clock, running this many times faster than the host's."""
    if speed == 1:
        return SteadyClock(time.time, time.monotonic)
    began = datetime.now(UTC)
    began_s = time.monotonic()
    return lambda: began + timedelta(seconds=(time.monotonic() - began_s) * speed)


@contextmanager
def open_gateway(
    site: Site, points_broker: Broker, operation: Operation, state_dir: Path, clock: Callable[[], datetime]
) -> Iterator[GatewayMachine]:
    """The machine, joined to its drivers and its checkpoint. Leaving releases every output, if it is live."""
    wiring = Wiring.of(site)
    file = CheckpointFile(state_dir / CHECKPOINT)
    with claimed(state_dir / CHECKPOINT), ExitStack() as stack:
        resume = file.resume(site, time.time())
        access = access_to(site, operation.home_assistant_token, state_dir, is_live=operation.live)
        points = stack.enter_context(open_field(wiring, points_broker, operation.speed, access))
        write = points.write if operation.live else None
        machine = GatewayMachine(
            site, wiring, points.events, write, clock, resume, file.save, operation.start_timeout_s
        )
        sources = [file.troubles, *points.troubles]
        machine.conductor.notices.file_troubles = lambda: [
            trouble for source in sources for trouble in source()
        ]
        if isinstance(clock, SteadyClock):
            clock.on_jump = machine.note_jump
        try:
            yield machine
        finally:
            unreleased = release_all(machine, write) if write else []
        if unreleased:
            failures = [channel.failure for channel in machine.outputs.channels if channel.failure]
            cause = failures[0] if failures else "no answer"
            raise ServiceError(
                f"could not release the output of zone {', '.join(unreleased)}: {cause}. Its last "
                "value stands, and may be set back; once that is mended, start with --live and stop again"
            )


def serve_gateway(
    site: Site,
    broker: Carrier,
    points_broker: Broker,
    operation: Operation,
    state_dir: Path,
    done: Callable[[], bool],
) -> None:
    with open_gateway(site, points_broker, operation, state_dir, sped_up(operation.speed)) as machine:
        mode = "live: it writes to the building" if operation.live else "in shadow mode: it writes nothing"
        log.warning("the gateway is %s", mode)
        shell_on(broker, site, machine, GATEWAY).run(done)
