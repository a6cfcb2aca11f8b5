"""A site's week under its own thermostats, on the plant and the meter that `simulate` will use."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from zonewatt.errors import InputError
from zonewatt.site import Site
from zonewatt.step.modes import Modes
from zonewatt_plant.buildings.energyplus.engine import Stopped
from zonewatt_plant.buildings.imported.building import ImportedBuilding
from zonewatt_plant.noise import Noise
from zonewatt_plant.weather.series import Weather
from zonewatt_workbench.importing.ratings import Ratings


@dataclass(frozen=True)
class Peak:
    #: The highest step's mean import, and the part of it that goes to heating or cooling itself.
    power_w: float
    controllable_w: float


def run_uncontrolled(site: Site) -> tuple[Peak, Ratings]:
    """The week's peak, and the ratings of the equipment as it was sized for that run."""
    assert site.building is not None
    steps = site.steps_in(7)
    with TemporaryDirectory(prefix="zonewatt-") as folder:
        kept = Path(folder, "run")
        with closing(ImportedBuilding(site, Weather(site), steps, kept, Noise().seed)) as building:
            try:
                peak = _peak_of(building, site, steps)
            except Stopped as error:
                cause = f"EnergyPlus stopped within the week: {error.args[0]}"
                raise InputError(f"{site.building.model}: {cause}") from error
        report = kept / "eplusout.eio"
        return peak, Ratings(report.read_text(errors="replace") if report.exists() else "")


def _peak_of(building: ImportedBuilding, site: Site, steps: int) -> Peak:
    modes = Modes.of(site)
    own_setpoints_c = np.full(len(site.zones), np.nan)
    no_power_w = np.zeros(len(site.zones))
    import_w = []
    controllable_w = []
    building.warm_up(0)
    for interval in range(steps * site.step_s // site.control_interval_s):
        building.run(interval, own_setpoints_c, no_power_w, modes, ())
        import_w.append(max(building.metered_w, 0.0))
        controllable_w.append(building.heating_and_cooling_w)
    step_import_w = np.reshape(import_w, (steps, -1)).mean(axis=1)
    step_controllable_w = np.reshape(controllable_w, (steps, -1)).mean(axis=1)
    highest = step_import_w.argmax()
    return Peak(float(step_import_w[highest]), float(step_controllable_w[highest]))
