"""The child processes of `zonewatt up`. Each is stopped on the way out, however that comes about."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterable

from zonewatt_workbench.local.lifetime import PARENT_VARIABLE

log = logging.getLogger(__name__)

#: How long a child has to stop, which for the gateway includes releasing its outputs.
GRACE_S = 15.0
#: How often the children are looked at.
LOOK_S = 0.1


class Children:
    def __init__(self) -> None:
        self.running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, command: str, variables: dict[str, str]) -> None:
        self.running[name] = subprocess.Popen(
            # -P keeps the working folder off the import path.
            [sys.executable, "-P", "-m", "zonewatt_workbench", command],
            env=os.environ | variables | {PARENT_VARIABLE: str(os.getpid())},
            stdin=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C comes to `up` alone, which stops them in order
        )

    def ended(self) -> dict[str, int]:
        """The exit codes of those that have ended since the last call."""
        codes = {name: code for name, child in self.running.items() if (code := child.poll()) is not None}
        for name in codes:
            del self.running[name]
        return codes

    def stop(self, names: Iterable[str]) -> list[int]:
        """Returns their exit codes."""
        children = {name: self.running.pop(name) for name in list(names) if name in self.running}
        for child in children.values():
            child.terminate()
        deadline = time.monotonic() + GRACE_S
        for name, child in children.items():
            try:
                child.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                log.error("%s did not stop within %g s, and is killed", name, GRACE_S)
                child.kill()
                child.wait()
        return [child.returncode for child in children.values()]
