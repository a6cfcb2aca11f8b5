"""The `zonewatt` command's entry."""

import atexit
import gc
import os


def main() -> None:
    # The matrices are tiny, so BLAS threads only get in each other's way. It reads these on import.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # What is imported lives to the end, so collecting among it only slows the start, and the exit.
    gc.disable()
    atexit.register(gc.freeze)
    try:
        from zonewatt_workbench.cli import run
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    gc.freeze()
    # A step makes several objects for each zone and keeps none in a cycle, so collections can be rare.
    gc.set_threshold(100_000)
    gc.enable()
    run()


if __name__ == "__main__":
    main()
