"""Several simulations at once, one on each core, behind one progress bar."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from zonewatt.messages import Meter
from zonewatt.site import Site
from zonewatt_workbench.runs.recording import Recorder, Run
from zonewatt_workbench.simulation import Rig, run_steps


@dataclass(frozen=True)
class Job:
    site: Site
    rig: Rig
    steps: int
    out: Path | None = None

    @property
    def all_steps(self) -> int:
        return self.steps + self.site.steps_in(self.rig.learn_days)

    def run(self, stepped: Callable[[], None]) -> Run:
        def on_step(meter: Meter) -> None:
            if meter.step >= 0:
                recorder.add(meter)
            stepped()

        with closing(Recorder(self.site, self.out)) as recorder:
            run_steps(self.site, self.rig, self.steps, on_step, self.out)
        return recorder.result()


@contextmanager
def progress_bar(title: str, steps: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of steps newly done. Silent unless on a terminal."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(title, total=steps)
        yield lambda count: progress.advance(task, count)


_shared: dict[str, Any] = {}


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _join_batch(steps_done: Any, cancelled: Any) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    logging.disable(logging.WARNING)  # the parent has read the same files, and said it once
    _shared.update(steps_done=steps_done, cancelled=cancelled)


def _count_step() -> None:
    if _shared["cancelled"].is_set():
        raise KeyboardInterrupt
    with _shared["steps_done"].get_lock():
        _shared["steps_done"].value += 1


def run_all(title: str, jobs: list[Job]) -> list[Run]:
    context = multiprocessing.get_context("spawn")
    steps_done = context.Value("q", 0)
    cancelled = context.Event()
    workers = min(len(jobs), os.cpu_count() or 1)
    with (
        progress_bar(title, sum(job.all_steps for job in jobs)) as advance,
        ProcessPoolExecutor(workers, context, _join_batch, (steps_done, cancelled)) as pool,
    ):
        # The joint problem takes far the longest, so it goes first.
        order = sorted(range(len(jobs)), key=lambda place: jobs[place].site.strategy != "centralized")
        # Workers start here, and inherit this: Ctrl-C is the parent's to handle, even while they import.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        futures = {place: pool.submit(jobs[place].run, _count_step) for place in order}
        signal.signal(signal.SIGINT, handler)
        try:
            shown = 0
            pending = set(futures.values())
            while pending:
                finished, pending = wait(pending, 0.2, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                advance(-shown + (shown := steps_done.value))
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
    return [futures[place].result() for place in range(len(jobs))]
