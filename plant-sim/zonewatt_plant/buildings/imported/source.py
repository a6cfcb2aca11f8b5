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
    #: The schedules of its two set points, if it has both.
    heating: str | None
    cooling: str | None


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
        zones = {zone.name.upper(): zone.name for zone in self.objects("Zone")}
        lists = {each.name.upper(): [z["zone_name"] for z in each.zones] for each in self.objects("ZoneList")}
        duals = {each.name.upper(): each for each in self.objects("ThermostatSetpoint:DualSetpoint")}
        found: dict[str, Thermostat] = {}
        for control in self.objects("ZoneControl:Thermostat"):
            names = (str(getattr(control, f"control_{number}_name")).upper() for number in range(1, 5))
            dual = next(filter(None, map(duals.get, names)), None)
            target = str(control.zone_or_zonelist_name)
            for zone in filter(
                None, (zones.get(str(name).upper()) for name in lists.get(target.upper(), [target]))
            ):
                found[_id_for(zone, {taken.lower() for taken in found})] = Thermostat(
                    zone,
                    dual and dual.heating_setpoint_temperature_schedule_name,
                    dual and dual.cooling_setpoint_temperature_schedule_name,
                )
        return found


def safe_name(name: str) -> str:
    """A model's name, in the letters that an id may have."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", plain).strip("_.-")[:58] or "zone"


def _id_for(zone: str, taken: set[str]) -> str:
    names = (safe_name(zone) + (f"-{count}" if count > 1 else "") for count in range(1, len(taken) + 2))
    return next(name for name in names if name.lower() not in taken)
