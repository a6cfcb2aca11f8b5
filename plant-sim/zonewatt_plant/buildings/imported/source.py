"""A model's file, read by idfkit, and the thermostats in it. The file itself is never written."""

import json
import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from zonewatt.errors import InputError
from zonewatt.reading.files import read_text
from zonewatt_plant.buildings.energyplus.engine import NO_EXTRA, load_api
from zonewatt_plant.buildings.imported.opinion import opinion_of
from zonewatt_plant.bundled import model_path

MAX_BYTES = 256 * 2**20
#: The objects that name a file of their own.
_WITH_FILES = ("Schedule:File", "Schedule:File:Shading", "Construction:WindowDataFile")


@dataclass(frozen=True)
class Thermostat:
    #: Its zone's name in the model.
    zone: str
    #: The schedules of its set points, where it has one for that mode alone.
    heating: str | None
    cooling: str | None
    #: Whether both are in force at once.
    is_dual: bool


class Source:
    def __init__(self, given: Path) -> None:
        self.path = model_path(given)
        self._text = read_text(self.path, MAX_BYTES)
        self._is_json = self._text.lstrip().startswith("{")
        #: The name under which EnergyPlus is given it.
        self.file_name = "in.epJSON" if self._is_json else "in.idf"
        #: An idfkit document. Changes to it stay in memory.
        self.document = self._parse()
        #: The other files that it reads.
        self.files: list[Path] = []
        for each in self.objects(*_WITH_FILES):
            self.files.append(self.path.parent.absolute() / str(each.file_name).replace("\\", "/"))
            each.file_name = str(self.files[-1])

    def _parse(self) -> Any:
        try:
            import idfkit
        except ImportError as error:
            raise InputError(NO_EXTRA) from error
        logging.getLogger("idfkit").setLevel(logging.ERROR)
        with TemporaryDirectory(prefix="zonewatt-") as folder:
            copy = Path(folder, self.file_name)
            copy.write_text(self._text, encoding="utf-8")
            try:
                if self._is_json:
                    (version,) = json.loads(self._text)["Version"].values()
                    self._check_version(str(version["version_identifier"]).split("."))
                    return idfkit.load_epjson(str(copy), strict=False)
                self._check_version(idfkit.get_idf_version(copy))
                return idfkit.parse_idf(copy, encoding="utf-8", strict=False)
            except (
                idfkit.IdfKitError,
                ValueError,
                TypeError,
                AttributeError,
                KeyError,
                RecursionError,
            ) as error:
                cause = f"it has no {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
                cause = cause.replace(str(copy), self.path.name)
                raise self._refusal(f"not a model that can be read: {cause:.300}") from error

    def _check_version(self, parts: Sequence[object]) -> None:
        version = load_api().functional.ep_version()
        own, given = f"{version.ep_version_major}.{version.ep_version_minor}", ".".join(map(str, parts[:2]))
        if given != own:
            raise self._refusal(
                f"it is for EnergyPlus {given}, and this is {own}; EnergyPlus's IDFVersionUpdater upgrades a model"
            )

    def _refusal(self, cause: str) -> InputError:
        said = opinion_of(self.file_name, self._text)
        return InputError(f"{self.path}: {cause}" + (f"\nEnergyPlus says: {said}" if said else ""))

    def objects(self, *kinds: str) -> list[Any]:
        return [each for kind in kinds if kind in self.document for each in self.document[kind]]

    def text(self) -> str:
        """In the format that it came in: an IDF file's order of objects decides how its programs run."""
        import idfkit

        return idfkit.write_epjson(self.document) if self._is_json else idfkit.write_idf(self.document)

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
            for zone in self.zones_in(control.zone_or_zonelist_name):
                zone_id = _id_for(zone, {taken.lower() for taken in found})
                found[zone_id] = Thermostat(zone, heating, cooling, is_dual=dual is not None)
        return found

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
