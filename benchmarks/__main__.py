"""`make bench` runs them all, and `make bench ONLY="solve scale"` some. Run it on an idle machine."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.bacnet import bacnet
from benchmarks.bill import bill, horizon, learning
from benchmarks.buildings import buildings, imperfect, models, unseen
from benchmarks.cycling import ample, cycling, shops
from benchmarks.equipment import circuits, switches, year
from benchmarks.faults import faults, sound
from benchmarks.in_process import solve
from benchmarks.limiter import limiter
from benchmarks.months import months
from benchmarks.on_the_bus import soak
from benchmarks.paper import paper
from benchmarks.peaks import bills, peaks
from benchmarks.released import bus, compare, packed, scale
from benchmarks.thermostats import small, thermostats

BUILDINGS = (cycling, shops, thermostats, ample, buildings, imperfect, unseen, models, peaks, bills, months)
CONTROL = (paper, year, circuits, switches, horizon, bill, learning, faults, sound)
SPEED = (solve, limiter, scale, packed, compare, bus, soak, small, bacnet)
BENCHMARKS = {each.__name__: each for each in (*BUILDINGS, *CONTROL, *SPEED)}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    raise SystemExit(f"no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    with TemporaryDirectory() as folder:
        BENCHMARKS[name](Path(folder))
    sys.stdout.flush()
