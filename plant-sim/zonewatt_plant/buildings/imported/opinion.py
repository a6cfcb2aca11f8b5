"""What EnergyPlus itself says of a model that cannot be used.

It is asked in a process of its own, since some broken files crash it. It is given no weather, so it
stops once it has read the model.
"""

import subprocess
import sys
from contextlib import closing, suppress

import numpy as np

from zonewatt_plant.buildings.energyplus.engine import Engine, Stopped, Taps


def opinion_of(file_name: str, text: str) -> str:
    """Its first complaint, or nothing."""
    command = [sys.executable, "-X", "utf8", "-m", __name__, file_name]
    return subprocess.run(command, input=text, capture_output=True, encoding="utf-8").stdout.strip()


if __name__ == "__main__":
    with closing(Engine(sys.argv[1], sys.stdin.read(), "", Taps())) as engine:
        with suppress(Stopped):
            engine.step(np.empty(0))
        said = [each for each in engine.logged("Warning", "Severe") if each.startswith("Version:")]
        said += [each for each in engine.logged("Severe") if "weather" not in each.lower()]
    print(*said[:1])
