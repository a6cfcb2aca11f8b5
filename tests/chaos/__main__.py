"""`python -m tests.chaos N` runs N seeds of each kind of trial, on every core."""

import logging
import os
import sys
from multiprocessing import get_context

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tests.chaos import gateway, trial

seeds, failed = range(int(sys.argv[1])), False
with get_context("spawn").Pool(initializer=logging.disable) as pool:
    for name, kind in {"bus": trial, "gateway": gateway}.items():
        violations = list(filter(None, pool.imap(kind.violation_in, seeds, 20)))
        print(
            *violations, f"{name}: {len(seeds) - len(violations)} passed, {len(violations)} failed", sep="\n"
        )
        failed |= bool(violations)
sys.exit(failed)
