"""This code beside the last release, on rooms that all differ. It needs the project's git history."""

import compileall
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.harness import ZONEWATT, campus, timed
from benchmarks.on_the_bus import run_up
from tests.support.sites import ROOT

RELEASE = "842626d"
STEPS = 48
WEEK_STEPS = 672
#: Runs the command, and notes when each step is scored. Both trees have these names.
_STEPS = """
import sys, time
from zonewatt_workbench import __main__ as entry
from zonewatt.kpis import Scorecard
notes, add = open(sys.argv.pop(1), "w", buffering=1), Scorecard.add
Scorecard.add = lambda *given: (add(*given), print(time.perf_counter(), file=notes))[0]
entry.main()
"""


@contextmanager
def _path_of(tree: Path) -> Iterator[None]:
    before = os.environ.get("PYTHONPATH", "")
    os.environ["PYTHONPATH"] = os.pathsep.join({str(each.parent) for each in tree.glob("*/zonewatt*")})
    try:
        yield
    finally:
        os.environ["PYTHONPATH"] = before


def _both(folder: Path, measure) -> list:
    """The release's figure, and ours."""
    if not (release := folder / "release").exists():
        release.mkdir()
        packed = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "xC", release], input=packed, check=True)
        compileall.compile_dir(release, quiet=1)  # or its first run would pay for that
    figures = []
    for tree in (release, ROOT):
        with _path_of(tree):
            figures.append(measure())
    return figures


def _simulated(site: Path) -> tuple[float, float]:
    """Seconds a step, net of start-up, and peak MB."""
    notes, flags = site.with_suffix(".txt"), ("--strategy", "negotiated", "--days", STEPS / 96)
    _, megabytes = timed(sys.executable, "-c", _STEPS, notes, "simulate", site, *flags)
    first_s, *_, last_s = map(float, notes.read_text().split())
    return (last_s - first_s) / (STEPS - 1), megabytes


def scale(folder: Path) -> None:
    each_s = []
    for zones in (1000, 10_000):
        site = campus(folder, zones)
        (then_s, then_mb), (now_s, now_mb) = _both(folder, lambda site=site: _simulated(site))
        each_s.append(now_s)
        print(
            f"{zones:,} zones: {now_s:.3f} s a step, {now_s / then_s:.0%} of the release's {then_s:.3f} s; "
            f"{now_mb:.0f} MB, against {then_mb:.0f} MB",
            flush=True,
        )
    print(f"Ten times the zones take {each_s[1] / each_s[0]:.1f} times as long")


def packed(folder: Path) -> None:
    """A dropped message would show as a zone on fallback."""
    site, flags = campus(folder, 1000), ("--strategy", "negotiated", "--zones-per-process", 250)
    then, now = _both(folder, lambda: run_up(folder, site, STEPS, *flags)[1])
    then_s, now_s = ((each.ends_s[-1] - each.ends_s[0]) / (STEPS - 1) for each in (then, now))
    print(
        f"1,000 zones in 4 processes on Mosquitto: {now_s:.3f} s a step, {now_s / then_s:.0%} of the release's "
        f"{then_s:.3f} s; {now.fallbacks} fallbacks"
    )


def bus(folder: Path) -> None:
    """The tower's week with a process for each room. Each figure is the median of runs that take turns."""

    def run(strategy: str) -> tuple[float, float, int, dict]:
        seconds, subscriber, [(memory_mb, _)] = run_up(folder, "tower", WEEK_STEPS, "--strategy", strategy)
        return seconds, subscriber.ends_s[-1] - subscriber.ends_s[0], subscriber.fallbacks, memory_mb

    for strategy, repeats in (("multi-to-one", 3), ("negotiated", 1)):
        pairs = [_both(folder, partial(run, strategy)) for _ in range(repeats)]
        whole = median(now[0] / then[0] for then, now in pairs)
        steps = median(now[1] / then[1] for then, now in pairs)
        seconds, _, fallbacks, memory_mb = pairs[-1][1]
        print(
            f"The tower's week on Mosquitto, {strategy}: {whole:.0%} of the release's time, and {steps:.0%} without "
            f"start-up. The last run took {seconds:.1f} s, with {fallbacks} fallbacks; MB: {memory_mb}",
            flush=True,
        )


def compare(folder: Path) -> None:
    def run() -> tuple[float, float]:
        began = time.perf_counter()
        scores = json.loads(subprocess.check_output([*ZONEWATT, "compare", "tower", "--json"]))
        return time.perf_counter() - began, scores["centralized"]["comfort_overall"]

    (then_s, then_k), (now_s, now_k) = _both(folder, run)
    print(
        f"compare tower: {now_s:.0f} s, {now_s / then_s:.0%} of the release's {then_s:.0f} s; "
        f"centralized has an Ic0 of {now_k:.4f}, against {then_k:.4f}"
    )
