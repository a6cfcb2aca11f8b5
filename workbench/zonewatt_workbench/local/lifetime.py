"""When a service's process should stop."""

import gc
import logging
import os
import signal
from collections.abc import Callable

#: Set by `zonewatt up` for its children, so that none outlives it even if it is killed.
PARENT_VARIABLE = "ZONEWATT_PARENT_PID"


def until_stopped(parent_pid: int | None = None) -> Callable[[], bool]:
    """Returns a test for whether Ctrl-C or SIGTERM has come, or the parent has gone: this one, or else `up`."""
    signals: list[int] = []
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # nohup
            signal.signal(number, lambda number, _frame: signals.append(number))
    parent = str(parent_pid) if parent_pid else os.environ.get(PARENT_VARIABLE)
    return lambda: bool(signals) or (parent is not None and str(os.getppid()) != parent)


def start_service(name: str, parent_pid: int | None = None) -> Callable[[], bool]:
    """Log under the service's name, and listen for the signal to stop."""
    logging.basicConfig(
        format=f"%(asctime)s {name} %(levelname)s %(message)s", datefmt="%H:%M:%S", force=True
    )
    gc.set_threshold(10_000)  # it runs for months, and its garbage should not show
    # Under `up` all services share one terminal, where routine lines would drown the rest.
    quiet = PARENT_VARIABLE in os.environ
    logging.getLogger("zonewatt").setLevel(logging.WARNING if quiet else logging.INFO)
    if quiet:  # `up` has read the same files, and said it once
        for name in ("zonewatt.reading", "zonewatt.site"):
            logging.getLogger(name).setLevel(logging.ERROR)
    logging.getLogger("zonewatt_workbench").setLevel(logging.INFO)
    return until_stopped(parent_pid)
