"""A model's file, and the thermostats in it. The file itself is never written."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zonewatt.errors import InputError
from zonewatt.reading.files import read_text
from zonewatt_plant.buildings.imported.document import Reader
from zonewatt_plant.bundled import model_path

MAX_BYTES = 256 * 2**20
#: The objects that name a file of their own, and the field that does.
_FILE_FIELDS = {
    "Schedule:File": "file_name",
    "Schedule:File:Shading": "file_name",
    "Construction:WindowDataFile": "file_name",
    "Table:IndependentVariable": "external_file_name",
    "Table:Lookup": "external_file_name",
    "Chiller:Electric:ASHRAE205": "representation_file_name",
    "Coil:DX:ASHRAE205:Performance": "representation_file_name",
}
_OPERATIVE = "ZoneControl:Thermostat:OperativeTemperature"
_CUTOUT = "temperature_difference_between_cutout_and_setpoint"


@dataclass(frozen=True)
class Thermostat:
    #: Its zone's name in the model.
    zone: str
    #: The schedules of its set points, where it has one for that mode alone.
    heating: str | None
    cooling: str | None
    #: Whether both are in force at once.
    is_dual: bool
    #: The schedule of a set point that serves for both modes.
    either: str | None = None


class Source:
    def __init__(self, given: Path) -> None:
        self.path = model_path(given)
        text = read_text(self.path, MAX_BYTES)
        self._reader = Reader()
        try:
            #: An idfkit document. Changes to it stay in memory.
            self.document = self._reader.read(text)
        except ValueError as error:
            raise self.refusal(f"not a model that can be read: {error!s:.400}") from error
        #: The name under which EnergyPlus is given it.
        self.file_name = "in.epJSON" if self._reader.is_json else "in.idf"
        if not self.objects("Zone"):
            raise InputError(f"{self.path}: not a model of a building: it has no Zone")
        if self.objects("PythonPlugin:Instance"):
            raise InputError(
                f"{self.path}: it has a PythonPlugin, and this EnergyPlus is built without Python"
            )
        #: Where it is not run quite as its author ran it.
        self.warnings: list[str] = []
        self._warn(self._reader.transition.warning())
        self._disconnect()
        self._remove_cutouts()
        #: The other files that it reads.
        self.files: list[Path] = []
        for kind, field in _FILE_FIELDS.items():
            for each in self.objects(kind):
                if name := getattr(each, field):
                    self.files.append(self._file_named(str(name), kind))
                    setattr(each, field, str(self.files[-1]))

    def refusal(self, cause: str) -> InputError:
        return InputError(
            "\n".join(filter(None, [f"{self.path}: {cause}", self._reader.transition.advice()]))
        )

    def _disconnect(self) -> None:
        """With these EnergyPlus would wait for another simulator on a socket. An FMU that it loads may stay."""
        for interface in self.objects("ExternalInterface"):
            if str(interface.name_of_external_interface).lower() != "functionalmockupunitimport":
                self.document.removeidfobject(interface)
                self._warn(
                    "Its ExternalInterface is not connected. The schedules and actuators that another "
                    "program would set keep their initial values."
                )

    def _remove_cutouts(self) -> None:
        """A thermostat with one ignores every set point but those of its own schedules."""
        for control in self.objects("ZoneControl:Thermostat"):
            if control.data.get(_CUTOUT):
                setattr(control, _CUTOUT, 0)
                self._warn(
                    "Its thermostats run without their cutout difference, with which they take no set point."
                )

    def _warn(self, warning: str | None) -> None:
        if warning and warning not in self.warnings:
            self.warnings.append(warning)

    def _file_named(self, name: str, kind: str) -> Path:
        """A path that leads nowhere is often one of the author's machine, with the file beside the model."""
        folder = self.path.parent.absolute()
        named = folder / name.replace("\\", "/")
        beside = folder / named.name
        if named.is_file():
            return named
        if not beside.is_file():
            raise InputError(f"{self.path}: its {kind} reads {name}, which is missing; put it at {beside}")
        self._warn(f"{name} is missing, so {beside.name} beside the model is read.")
        return beside

    def objects(self, *kinds: str) -> list[Any]:
        return [each for kind in kinds if kind in self.document for each in self.document[kind]]

    def text(self) -> str:
        """In the format that it came in: an IDF file's order of objects decides how its programs run."""
        import idfkit

        return idfkit.write_epjson(self.document) if self._reader.is_json else idfkit.write_idf(self.document)

    def thermostats(self) -> dict[str, Thermostat]:
        """In the model's order, by the id that each one's zone has in a site file."""
        found: dict[str, Thermostat] = {}
        for control in self.objects("ZoneControl:Thermostat"):
            if (dual := self._setpoint_of(control, "DualSetpoint")) is not None:
                heating = dual.heating_setpoint_temperature_schedule_name
                cooling = dual.cooling_setpoint_temperature_schedule_name
            else:
                heating = self._single_schedule(control, "SingleHeating")
                cooling = self._single_schedule(control, "SingleCooling")
            either = self._single_schedule(control, "SingleHeatingOrCooling")
            for zone in self.zones_in(control.zone_or_zonelist_name):
                zone_id = _id_for(zone, {taken.lower() for taken in found})
                found[zone_id] = Thermostat(zone, heating, cooling, dual is not None, either)
        return found

    def zones_on_operative_temperature(self) -> set[str]:
        """Their thermostats mix the air's temperature with that of the walls."""
        names = {str(each.thermostat_name).upper() for each in self.objects(_OPERATIVE)}
        return {
            zone
            for control in self.objects("ZoneControl:Thermostat")
            for zone in self.zones_in(control.zone_or_zonelist_name)
            if names & {control.name.upper(), f"{zone} {control.name}".upper()}
        }

    def zones_in(self, zone_or_list: object) -> list[str]:
        """The zones that a name stands for, spelt as the zones themselves spell it."""
        zones = {zone.name.upper(): zone.name for zone in self.objects("Zone")}
        lists = {each.name.upper(): each for each in self.objects("ZoneList")}
        names = [str(zone_or_list).upper()]
        if names[0] in lists:
            names = [str(row["zone_name"]).upper() for row in lists[names[0]].zones]
        return [zones[name] for name in names if name in zones]

    def _setpoint_of(self, control: Any, kind: str) -> Any:
        """The thermostat's set-point object of this kind, or None."""
        of_kind = {each.name.upper(): each for each in self.objects(f"ThermostatSetpoint:{kind}")}
        names = (str(getattr(control, f"control_{number}_name")).upper() for number in range(1, 5))
        return next((of_kind[name] for name in names if name in of_kind), None)

    def _single_schedule(self, control: Any, kind: str) -> str | None:
        setpoint = self._setpoint_of(control, kind)
        return None if setpoint is None else str(setpoint.setpoint_temperature_schedule_name)


def safe_name(name: str) -> str:
    """A model's name, in the letters that an id may have."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", plain).strip("_.-")[:58] or "zone"


def _id_for(zone: str, taken: set[str]) -> str:
    names = (safe_name(zone) + (f"-{count}" if count > 1 else "") for count in range(1, len(taken) + 2))
    return next(name for name in names if name.lower() not in taken)
