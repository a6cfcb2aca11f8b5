"""What a simulated building's thermostats are sent and do, in each control interval."""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from zonewatt_plant.drive import ThermostatDrive


class Intervals:
    def __init__(self):
        self.interval_s = 60
        self.written_c, self.stage, self.aux_heat = [], [], []

    @contextmanager
    def watching(self):
        run_interval = ThermostatDrive._run_interval

        def watched(drive, *given):
            run_interval(drive, *given)
            self.interval_s = drive.site.control_interval_s
            self.written_c.append(drive.loop.last.setpoint_c)
            self.stage.append(drive.building.thermostats.stage)
            self.aux_heat.append(drive.building.thermostats.aux_heat)

        with patch.object(ThermostatDrive, "_run_interval", watched):
            yield self

    def most_changes_in_a_day(self):
        """Of one thermostat's set point."""
        written_c = np.nan_to_num(self.written_c)
        changed = np.diff(written_c, axis=0, prepend=written_c[:1]) != 0
        return int(
            np.add.reduceat(changed, np.arange(0, len(changed), 86_400 // self.interval_s), dtype=int).max()
        )

    def shortest_s(self, *, on):
        """Of the runs, or the rests, that began and ended."""
        return shortest(np.array(self.stage) > 0, on=on) * self.interval_s


def shortest(running, *, on):
    """In rows, of any column's runs or rests that began and ended."""
    lengths = []
    for unit in running.T:
        edges = np.flatnonzero(np.diff(unit)) + 1
        lengths += np.diff(edges)[unit[edges[:-1]] == on].tolist()
    return min(lengths, default=np.inf)
