"""The feeds' process: it reads `feeds.json`, joins the machine to the bus, and runs the tasks that poll."""

import asyncio
import logging
import time
from collections.abc import Callable
from pathlib import Path

from zonewatt.bus.exchange import Carrier, shell_on
from zonewatt.messages import FEEDS
from zonewatt.site import Site
from zonewatt_feeds.credentials import Secrets, check_feeds
from zonewatt_feeds.machine import FeedsMachine
from zonewatt_feeds.memory import MemoryFile
from zonewatt_feeds.tasks import FeedTasks

__all__ = ["Secrets", "check_feeds", "serve_feeds"]

MEMORY_FILE = "feeds.json"


def serve_feeds(
    site: Site, broker: Carrier, secrets: Secrets, state_dir: Path, done: Callable[[], bool]
) -> None:
    check_feeds(site, secrets)
    for name in ("httpx", "httpcore"):  # they log each address, with any key in it
        logging.getLogger(name).setLevel(logging.WARNING)
    file = MemoryFile(state_dir / MEMORY_FILE)
    machine = FeedsMachine(site, file.read(), file.save, time.time)
    machine.board.file_troubles = file.troubles
    bus = shell_on(broker, site, machine, FEEDS)
    asyncio.run(FeedTasks(site, secrets, machine, bus).run(done))
