"""A utility's export of a meter, as a site file names it."""

from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, PrivateAttr, model_validator

from zonewatt.reading.meters.export import MeterExport, read_meter_export
from zonewatt.reading.meters.register import is_electric
from zonewatt.reading.units import unit_named
from zonewatt.site.timed_file import TimedFile


def meter_unit(name: str) -> str:
    if not is_electric(unit_named(name)):
        raise ValueError(f"'{name}' should be kWh, Wh or MWh for each interval, or its mean kW, W or MW")
    return name


class MeterFile(TimedFile):
    unit: Annotated[str, AfterValidator(meter_unit)] | None = None
    #: Where `file` is. That stays as it was written, since a doubt shows it in a line to paste.
    _path: Path | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _may_be_a_name(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str) else data

    def at(self, path: Path) -> Self:
        found = self.model_copy()
        found._path = path
        return found

    def read(self, clock: tzinfo) -> MeterExport:
        return read_meter_export(
            self._path or Path(self.file), clock, self.for_reader("simulation", "other_loads")
        )
