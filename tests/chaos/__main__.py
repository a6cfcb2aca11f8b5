"""`python -m tests.chaos N` runs N seeds on every core."""

import logging
import os
import sys
from multiprocessing import get_context

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tests.chaos.trial import violation_in

seeds = range(int(sys.argv[1]))
with get_context("spawn").Pool(initializer=logging.disable) as pool:
    violations = list(filter(None, pool.imap(violation_in, seeds, 20)))
print(*violations, f"{len(seeds) - len(violations)} passed, {len(violations)} failed", sep="\n")
sys.exit(bool(violations))
