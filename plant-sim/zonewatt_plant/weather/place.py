"""Where a run's weather is. Its times are hours since midnight, standard time, on the run's first day."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time

from zonewatt.horizon import Floats
from zonewatt.physics.sun import Sun

#: The columns of `epw.COLUMNS`, by name, at some times.
Records = dict[str, Floats]


@dataclass(frozen=True)
class Place:
    latitude: float
    longitude: float
    utc_offset_h: float
    start: date

    def sun(self, hours: Floats) -> Sun:
        midnight = datetime.combine(self.start, time(), UTC)
        return Sun(midnight, hours - self.utc_offset_h, self.latitude, self.longitude)

    def split(self, hours: Floats, ghi: Floats) -> Records:
        """Global radiation, with its beam and diffuse parts."""
        dni, dhi = self.sun(hours).split(ghi)
        return {"ghi": ghi, "dni": dni, "dhi": dhi}
