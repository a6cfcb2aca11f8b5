"""plant-sim's process."""

import time
from collections.abc import Callable
from pathlib import Path

from zonewatt.bus.exchange import Carrier, shell_on
from zonewatt.messages import PLANT, Meter
from zonewatt.site import Site
from zonewatt.step.checkpoint import CheckpointFile
from zonewatt.step.storage import claimed
from zonewatt_plant.assembly import open_plant
from zonewatt_plant.buildings.building import PlantName
from zonewatt_plant.machine import Pacing
from zonewatt_plant.noise import Noise

CHECKPOINT = "plant.json"


def serve_plant(
    site: Site,
    broker: Carrier,
    plant: PlantName,
    noise: Noise,
    pacing: Pacing,
    state_dir: Path,
    on_step: Callable[[Meter], None],
    done: Callable[[], bool],
    out: Path | None = None,
) -> None:
    file = CheckpointFile(state_dir / CHECKPOINT)
    with (
        claimed(state_dir / CHECKPOINT),
        open_plant(
            site, plant, noise, pacing, file.resume(site, time.time()), on_step, file.save, out=out
        ) as machine,
    ):
        machine.conductor.notices.file_troubles = file.troubles
        shell_on(broker, site, machine, PLANT).run(lambda: done() or machine.finished)
