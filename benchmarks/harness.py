"""What the benchmarks share: campuses of any size, a broker, and timed commands."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random

from zonewatt.site import BUILT_IN

ZONEWATT = [sys.executable, "-m", "zonewatt_workbench"]
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")


def campus(folder: Path, zones: int) -> Path:
    """Towers of ten floors, with the built-in tower's schedules, mix of priorities and cap for each zone.
    No two rooms are alike."""
    random = Random(zones)
    head = BUILT_IN["tower"].read_text().partition("\nzones:")[0]
    schedules = [line.strip(" :") for line in head.splitlines() if line.startswith("  up-to")]
    cap_w = next(line for line in head.splitlines() if line.startswith("cap_w"))
    lines = [head.replace(cap_w, f"cap_w: {float(cap_w.split()[1]) / 36 * zones:.0f}"), "zones:"]
    for number in range(zones):
        floor, room = number // 4 % 10 + 1, number % 4
        walls = [f"west: z{number - 1}"] * (room % 2) + [f"north: z{number - 2}"] * (room // 2)
        above = f", above: z{number + 4}" * (floor < 10 and number + 4 < zones)
        priority = {1: 1, 3: 2}.get(floor, 3)
        lines.append(
            f"  - {{id: z{number}, priority: {priority}, schedule: {schedules[room]}, "
            f"area_m2: {random.uniform(8, 16):.4f}, window_ratio: {random.uniform(0.1, 0.24):.4f}, "
            f"gains_w_per_m2: {random.uniform(4, 11):.2f}, walls: {{{', '.join(walls)}}}{above}}}"
        )
    path = folder / f"campus-{zones}.yaml"
    path.write_text("\n".join(lines) + "\n")
    return path


# A child starts with its parent's peak memory, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6)
"""


def timed(*command: object) -> tuple[float, ...]:
    """Wall-clock seconds, and peak resident MB."""
    return tuple(
        map(float, subprocess.check_output([sys.executable, "-c", _MEASURE, *map(str, command)]).split())
    )


@contextmanager
def running(*command: object) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def mosquitto(folder: Path) -> Iterator[str]:
    if MOSQUITTO is None:
        raise SystemExit("this benchmark needs Mosquitto")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config = folder / "mosquitto.conf"
    config.write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nmax_queued_messages 50000\n"
    )
    with running(MOSQUITTO, "-c", config):
        time.sleep(0.5)
        yield f"mqtt://127.0.0.1:{port}"
