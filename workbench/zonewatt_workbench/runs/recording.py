"""What a run leaves behind: its scores, and with `--out`, kpis.json, steps.csv and report.html."""

import csv
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

from zonewatt.errors import InputError
from zonewatt.horizon import known
from zonewatt.kpis import Kpis, Scorecard
from zonewatt.messages import Meter
from zonewatt.site import Site
from zonewatt.site.fields import NO_CAP_W
from zonewatt.step.timetable import Timetable

STEPS_COLUMNS = "time,zone,priority,occupied,low_c,high_c,temp_c,request_w,power_w,cap_w,price"
#: The report draws no more than the last so many steps, which bounds an endless run's memory.
MOST_STEPS_DRAWN = 3000


@dataclass(frozen=True)
class Run:
    site: Site
    kpis: Kpis
    meters: list[Meter]


def target_of(meter: Meter) -> float | None:
    """The step's peak target. None if it had none below its cap."""
    return meter.cap_w if meter.cap_w < meter.limit_w else None


@contextmanager
def writing_to(out: Path) -> Iterator[None]:
    """Make the folder, and turn a failure to write there into a plain message."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        cause = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"--out: cannot write {error.filename or out}: {cause}") from error


def check_out(out: Path | None) -> None:
    """Fail now rather than after a long run."""
    if out:
        with writing_to(out):
            pass


class Recorder:
    """Takes each step's record. It opens steps.csv at the first, so a run that never starts spoils nothing."""

    def __init__(self, site: Site, out: Path | None) -> None:
        check_out(out)
        self._site = site
        self._out = out
        self._timetable = Timetable(site)
        self._scorecard = Scorecard(site)
        self._meters: deque[Meter] = deque(maxlen=MOST_STEPS_DRAWN)
        self._files = ExitStack()
        self._csv: Any = None

    def add(self, meter: Meter) -> None:
        self._scorecard.add(meter)
        if self._out is None:
            return
        self._meters.append(meter)
        with writing_to(self._out):
            if self._csv is None:
                self._csv = csv.writer(
                    self._files.enter_context((self._out / "steps.csv").open("w", newline=""))
                )
                self._csv.writerow([*STEPS_COLUMNS.split(","), *self._more(meter)])
            self._csv.writerows(self._rows(meter))

    def _rows(self, meter: Meter) -> Iterator[tuple[object, ...]]:
        bands = self._timetable.bands_of(meter)
        has_no_cap = self._site.peak_shaving and meter.limit_w >= NO_CAP_W
        return zip(
            repeat(meter.time.isoformat()),
            self._site.index,
            meter.priority,
            bands.occupied.astype(int).tolist(),
            *map(known, (bands.low_c, bands.high_c, meter.temp_c.round(6), meter.request_w, meter.power_w)),
            repeat(None if has_no_cap else meter.limit_w),
            repeat(meter.price),
            *self._more(meter).values(),
        )

    def _more(self, meter: Meter) -> dict[str, list[Any]]:
        """The columns that only some sites have, and after them those that later releases added."""
        heating = set(meter.heating)
        modes = ["heating" if zone_id in heating else "cooling" for zone_id in self._site.index]
        more: dict[str, list[Any]] = (
            {} if meter.setpoint_c is None else {"setpoint_c": known(meter.setpoint_c)}
        )
        more |= {"mode": modes} if self._site.mode == "both" else {}
        more |= {} if meter.uncapped_w is None else {"uncapped_w": known(meter.uncapped_w)}
        more["meter_w"] = [meter.demand_w] * len(modes)
        if meter.outside_k is not None:
            more["outside_k"] = known(meter.outside_k.round(6))
        if self._site.peak_shaving:
            more["target_w"] = [target_of(meter)] * len(modes)
        return more

    def close(self) -> None:
        self._files.close()

    def result(self) -> Run:
        return Run(self._site, self._scorecard.kpis(), list(self._meters))


def write_results(out: Path, kpis_json: str, report_html: str) -> None:
    with writing_to(out):
        (out / "kpis.json").write_text(kpis_json + "\n")
        (out / "report.html").write_text(report_html, encoding="utf-8")
