"""A model's file, read by idfkit, and the thermostats in it. The file itself is never written."""

import logging
import re
import unicodedata
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from zonewatt.errors import InputError
from zonewatt.files import read_text
from zonewatt_plant.bundled import model_path
from zonewatt_plant.energyplus.engine import NO_EXTRA, Engine, Stopped, Taps, load_api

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
        own = _energyplus_version()
        if self.document.version[:2] != own:
            raise self._refused_as_it_is(
                f"it is for EnergyPlus {_dotted(self.document.version[:2])}, and this is {_dotted(own)}; "
                "upgrade it with EnergyPlus's IDFVersionUpdater"
            )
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
                    return idfkit.load_epjson(str(copy), strict=False)
                return idfkit.parse_idf(copy, encoding="utf-8", strict=False)
            except (idfkit.IdfKitError, ValueError, TypeError, AttributeError) as error:
                cause = str(error).splitlines()[0].replace(str(copy), self.path.name)
                raise self._refused_as_it_is(f"not a model that can be read: {cause}") from error

    def _refused_as_it_is(self, cause: str) -> InputError:
        """With what EnergyPlus itself says of the file. It has no weather, so it stops after reading it."""
        with closing(Engine(self.file_name, self._text, "", Taps())) as engine:
            with suppress(Stopped):
                engine.step(np.empty(0))
            said = [each for each in engine.logged("Warning", "Severe") if each.startswith("Version:")]
            said += [each for each in engine.logged("Severe") if "weather" not in each.lower()]
        return InputError("\n".join([f"{self.path}: {cause}", *(f"EnergyPlus says: {s}" for s in said[:1])]))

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


def _energyplus_version() -> tuple[int, ...]:
    version = load_api().functional.ep_version()
    return version.ep_version_major, version.ep_version_minor


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
