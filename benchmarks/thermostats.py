"""What slow thermostats and changes by hand cost, and how little memory a small site needs."""

import json
import os
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import psutil

from benchmarks.cycling import COLUMNS, SEEDS, print_row, run_shop, worst_cells
from benchmarks.harness import ZONEWATT, mosquitto, running
from tests.support.rooftops import Shop

CAP_SHARE = 0.9
THERMOSTATS = {
    "At once": Shop(),
    "5 minutes late": Shop(delay_s=300),
    "10 minutes late": Shop(delay_s=600),
    "Changed twice a day, and read back": Shop(local_changes_per_day=2, reads_back=True),
    "Changed twice a day, unseen": Shop(local_changes_per_day=2),
    "24 writes a day": Shop(writes_per_day=24),
}
#: Six hours of the building's time, in which each zone refits its model.
SPEED, RUN_S = 360, 60


def thermostats(_folder: Path) -> None:
    """Shops of six units. Each row is the worst of five seeds."""
    print_row("Thermostats", *COLUMNS)
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        own = list(pool.map(partial(run_shop, strategy="uncontrolled"), [Shop(seed=seed) for seed in SEEDS]))
        caps_w = [CAP_SHARE * each.kpis.peak_w for each in own]
        for name, kind in THERMOSTATS.items():
            cases = [replace(kind, seed=seed) for seed in SEEDS]
            results = list(pool.map(run_shop, cases, ["negotiated"] * len(cases), caps_w))
            print_row(name, *worst_cells(results, own))


def _resident_mb(folder: Path, *options: object) -> tuple[int, float]:
    """The number of processes, and the most that they held together."""
    site = folder / "shop.yaml"
    data = Shop().site_data(location={"latitude": 40.4, "longitude": -3.7})
    site.write_text(json.dumps(data))
    topics = ["meter", *(zone["points"]["temp"]["topic"] for zone in data["zones"])]
    with mosquitto(folder) as url:
        flags = (
            "--live",
            "--speed",
            SPEED,
            "--http-port",
            0,
            "--broker",
            url,
            "--state-dir",
            folder / f"{len(options)}",
        )
        with running(*ZONEWATT, "up", site, *flags, *options) as up:
            most_mb = 0.0
            for second in range(RUN_S):
                for topic in topics:
                    value = 9000 + second if topic == "meter" else 23 + second % 10 / 10
                    subprocess.run(["mosquitto_pub", "-L", f"{url}/{topic}", "-m", str(value)], check=True)
                time.sleep(1)
                every = [psutil.Process(up.pid), *psutil.Process(up.pid).children(recursive=True)]
                most_mb = max(most_mb, sum(each.memory_info().rss for each in every) / 1e6)
            if up.poll() is not None:
                raise SystemExit(f"up {' '.join(map(str, options))} has ended")
    return len(every), most_mb


def small(folder: Path) -> None:
    count, apart_mb = _resident_mb(folder)
    _, together_mb = _resident_mb(folder, "--one-process")
    print(
        f"Six zones, live: {together_mb:.0f} MB in one process, {together_mb / apart_mb:.0%} of the "
        f"{apart_mb:.0f} MB in {count}"
    )
