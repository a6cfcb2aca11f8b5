"""A process for each of many services that have the same code and site, as the zone controllers have.

Each is a copy of the process that has read those, so it is running at once. One may end, and the rest go on.
"""

import gc
import logging
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Mapping
from multiprocessing.process import BaseProcess

from zonewatt_workbench.local.lifetime import start_service
from zonewatt_workbench.local.processes import GRACE_S, LOOK_S

log = logging.getLogger(__name__)

#: It runs until the test that it is given says to stop.
Service = Callable[[Callable[[], bool]], None]


def run_apart(services: Mapping[str, Service], done: Callable[[], bool]) -> None:
    """By their names. Returns when `done()`, or when all have ended."""
    # Only on Linux is a copy of a process that has loaded NumPy safe.
    context = (
        multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context()
    )
    gc.freeze()  # a collection would write to each page that the copies share
    running: list[BaseProcess] = []
    try:
        for name, service in services.items():
            started = context.Process(target=_serve, args=(name, service, os.getpid()), name=name)
            started.start()
            running.append(started)
        while running and not done():
            time.sleep(LOOK_S)
            for process in [each for each in running if not each.is_alive()]:
                running.remove(process)
                log.warning(
                    "%s stopped with exit code %s; the building goes on without it",
                    process.name,
                    process.exitcode,
                )
    finally:
        _stop(running)


def _serve(name: str, service: Service, parent_pid: int) -> None:
    service(start_service(name, parent_pid))


def _stop(running: list[BaseProcess]) -> None:
    for process in running:
        process.terminate()
    # Sooner than `up` gives up on this process.
    deadline = time.monotonic() + GRACE_S / 2
    for process in running:
        process.join(max(deadline - time.monotonic(), 0))
        if process.is_alive():
            log.error("%s did not stop, and is killed", process.name)
            process.kill()
            process.join()
