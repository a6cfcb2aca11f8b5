"""A utility's export of a meter, as a site file names it."""

from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, model_validator

from zonewatt.reading.meters.export import MeterExport, read_meter_export
from zonewatt.reading.meters.table import is_electric
from zonewatt.reading.units import unit_named
from zonewatt.site.timed_file import TimedFile


def meter_unit(name: str) -> str:
    if not is_electric(unit_named(name)):
        raise ValueError(f"'{name}' should be kWh, Wh or MWh for each interval, or its mean kW, W or MW")
    return name


class MeterFile(TimedFile):
    unit: Annotated[str, AfterValidator(meter_unit)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _may_be_a_name(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str) else data

    def read(self, clock: tzinfo) -> MeterExport:
        return read_meter_export(Path(self.file), clock, self.for_reader("simulation", "other_loads"))
