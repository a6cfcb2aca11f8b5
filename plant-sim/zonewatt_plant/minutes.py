"""Where equipment switches, a step's mean temperature hides the room's swing. So it is scored by the minute."""

from dataclasses import replace

import numpy as np

from zonewatt.horizon import Flags, Floats
from zonewatt.messages import Meter
from zonewatt.step.timetable import Timetable


class ByTheMinute:
    def __init__(self, timetable: Timetable, running: Flags) -> None:
        self._timetable = timetable
        self._running = running
        #: For each minute of the step: each room's real temperature at its end, and the units that started in it.
        self._temps_c: list[Floats] = []
        self._started: list[Flags] = []

    def note(self, temp_c: Floats, running: Flags) -> None:
        self._temps_c.append(temp_c)
        self._started.append(running & ~self._running)
        self._running = running

    def scored(self, record: Meter) -> Meter:
        """The step has ended."""
        if not self._temps_c:
            return record
        outside_k = np.abs(self._timetable.bands_of(record).outside_k(np.array(self._temps_c)))
        starts = np.sum(self._started, axis=0, dtype=float)
        self._temps_c = []
        self._started = []
        return replace(record, outside_k=outside_k.mean(axis=0), starts=starts)
