"""From a file or a built-in name to a checked site. Every fault is reported at once, with its line."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from zonewatt.errors import InputError, did_you_mean
from zonewatt.site.document import Document, read_document
from zonewatt.site.fitted import read_model
from zonewatt.site.prices import PriceFile, read_prices
from zonewatt.site.problems import Place, Problem, problems_in, refuse
from zonewatt.site.references import check_references, keys_of
from zonewatt.site.rooms import OF_CIRCUITS, OF_HOME_ASSISTANT, OF_MODES, read_rooms
from zonewatt.site.schema import ROOM_MODELS, Site, timezone_named

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "builtin").glob("*.yaml"))}

T = TypeVar("T")
#: Names a folder that stands for `/`, where a site's files were unpacked.
ROOT_VARIABLE = "ZONEWATT_SITE_ROOT"


def site_path(source: str | Path) -> Path:
    """The file behind a path or a built-in name. A file of that name wins."""
    path = Path(source)
    if not path.is_file() and str(source) in BUILT_IN:
        return BUILT_IN[str(source)]
    if not path.exists():
        hint = did_you_mean(str(source), BUILT_IN)
        raise InputError(f"{source}: no such file, and not a built-in site ({', '.join(BUILT_IN)}){hint}")
    return path


def load_site(source: str | Path, **changes: Any) -> Site:
    """Read a site. `changes` stand in for its top-level keys; those that are None are left out."""
    return _Loader(site_path(source), changes).load()


def files_of(source: str | Path) -> list[Path]:
    """Every file that the site reads, itself first."""
    loader = _Loader(site_path(source), {})
    site = loader.load()
    named = filter(None, (site.weather, site.building.model if site.building else None))
    return [site_path(source), *named, *loader.files]


class _Loader:
    """Puts what the site's other files hold in the place of their names, then checks the whole."""

    def __init__(self, path: Path, changes: dict[str, Any]) -> None:
        self._document = read_document(path)
        if not isinstance(self._document.data, dict):
            raise InputError(f"{path}:1: not a site file; `zonewatt init` writes one to start from")
        self._changes = {key: value for key, value in changes.items() if value is not None}
        self._rooms: Document | None = None
        #: What each file held; None if it was refused.
        self.files: dict[Path, Any] = {}
        self._problems = list(self._document.problems)
        self._faults_elsewhere: list[str] = []
        self._unread: set[Place] = set()

    def load(self) -> Site:
        data = keys_of(self._document.data) | self._changes
        self._take_rooms(data)
        self._complete_zones(data)
        self._take_prices(data)
        if isinstance(model := keys_of(data.get("building")).get("model"), str):
            data["building"] = keys_of(data["building"]) | {"model": self._file_or_name(model)}
        zones = data.get("zones")
        if isinstance(zones, list) and any(
            zone.get("points") or zone.get("thermostat") for zone in map(keys_of, zones)
        ):
            data["gateway"] = data.get("gateway") or {}  # points alone make it a real building
        found = list(check_references(data))
        try:
            site = Site.model_validate(data)
        except ValidationError as error:
            found += problems_in(error)
        self._problems += (problem for problem in found if problem.place not in self._unread)
        self._problems.sort(key=lambda problem: self._document.line_of(problem.place))
        refuse([*map(self._describe, self._problems), *self._faults_elsewhere])
        if other_loads := site.simulation.other_loads:
            path = self._beside(other_loads.file)
            self.files[path] = other_loads
            simulation = site.simulation.model_copy(update={"other_loads": other_loads.at(path)})
            site = site.model_copy(update={"simulation": simulation})
        if site.weather and "weather" not in self._changes:
            return site.model_copy(update={"weather": self._file_or_name(str(site.weather))})
        return site

    def _beside(self, name: str) -> Path:
        # A site file that was written on Windows works anywhere.
        name = name.replace("\\", "/")
        return self._document.path.parent / (os.environ.get(ROOT_VARIABLE, "") * name.startswith("/") + name)

    def _file_or_name(self, name: str) -> Path:
        """A bare name that is no file here is left for plant-sim to find among those of EnergyPlus."""
        path = self._beside(name)
        is_file = path.exists() or path.name != name or path.suffix.lower() in (".epw", ".idf", ".epjson")
        return path if is_file else Path(name)

    def _read(self, place: Place, name: str, reader: Callable[[Path], T], hint: str = "") -> T | None:
        path = self._beside(name)
        if path not in self.files:
            self.files[path] = None
            try:
                self.files[path] = reader(path)
            except InputError as error:
                if isinstance(error.__cause__, FileNotFoundError):
                    self._problems.append(Problem(place, f"there is no file {path}{hint}"))
                else:
                    self._faults_elsewhere += str(error).splitlines()
        content: T | None = self.files[path]
        if content is None:
            self._unread.add(place)
        return content

    def _take_rooms(self, data: dict[str, Any]) -> None:
        if isinstance(name := data.get("zones"), str):
            is_both = str(data.get("mode")).strip().lower() == "both"
            more_keys = OF_MODES * is_both + OF_CIRCUITS * bool(data.get("circuits"))
            more_keys += OF_HOME_ASSISTANT * bool(keys_of(data.get("gateway")).get("home_assistant"))
            self._rooms = self._read(("zones",), name, lambda path: read_rooms(path, more_keys))
            data["zones"] = self._rooms and self._rooms.data

    def _complete_zones(self, data: dict[str, Any]) -> None:
        if not isinstance(data.get("zones"), list):
            return
        # A spreadsheet capitalises what is typed into it.
        schedules = (
            {name.lower(): name for name in data["schedules"]} if keys_of(data.get("schedules")) else {}
        )
        hint = f", and it is not a built-in model ({', '.join(ROOM_MODELS)})"
        zones = data["zones"] = [keys_of(zone) or zone for zone in data["zones"]]
        for index, zone in enumerate(map(keys_of, zones)):
            if isinstance(name := zone.get("schedule"), str):
                zones[index]["schedule"] = schedules.get(name.lower(), name)
            if isinstance(name := zone.get("model"), str) and name.strip().lower() not in ROOM_MODELS:
                zones[index]["model"] = self._read(("zones", index, "model"), name, read_model, hint)

    def _take_prices(self, data: dict[str, Any]) -> None:
        tariff = keys_of(data.get("tariff"))
        if not isinstance(named := tariff.get("prices"), str | dict):
            return
        data["tariff"] = tariff | {"prices": None}
        place = ("tariff", "prices")
        try:
            given = PriceFile.model_validate({"file": named} if isinstance(named, str) else named)
        except ValidationError as error:
            self._problems += (Problem((*place, *each.place), each.cause) for each in problems_in(error))
            return
        try:
            clock = ZoneInfo(timezone_named(str(data.get("timezone") or "UTC")))
        except ValueError:
            return  # the schema reports it
        currency = str(tariff.get("currency") or "")
        data["tariff"]["prices"] = self._read(
            place, given.file, lambda path: read_prices(path, clock, currency, given)
        )

    def _describe(self, problem: Problem) -> str:
        place = problem.place
        if place and place[0] in self._changes:
            return f"--{str(place[0]).replace('_', '-')}: {problem.cause}"
        if self._rooms and place[:1] == ("zones",) and len(place) > 1:
            return f"{self._rooms.path}:{self._rooms.line_of(place[1:])}: {Problem(place[2:], problem.cause)}"
        if place == ("cap_w", 0, "cap_w") and ("cap_w", 0) not in self._document.lines:
            place = ("cap_w",)  # a plain number, which the schema holds as one all-day period
        return self._document.describe(Problem(place, problem.cause))
