"""The weather files and the models that come with EnergyPlus, by name. A file of that name always wins."""

from importlib.util import find_spec
from pathlib import Path

from zonewatt.errors import InputError, did_you_mean


def _bundled(folder: str) -> dict[str, Path]:
    package = find_spec("pyenergyplus")
    roots = package.submodule_search_locations if package else None
    return {
        path.stem: path for root in roots or () for path in sorted(Path(root, "data", folder).glob("*.*"))
    }


def bundled_models() -> dict[str, Path]:
    return _bundled("model")


def weather_path(given: Path) -> Path:
    return _find(given, _bundled("weather"), "weather files")


def model_path(given: Path) -> Path:
    return _find(given, bundled_models(), "models")


def _find(given: Path, bundled: dict[str, Path], kind: str) -> Path:
    """Any part of a name will do, if only one has it. With a folder, it can only be a file."""
    if given.is_file() or given.parent != Path():
        return given
    part = _plain(given.name)
    found = [name for name, path in bundled.items() if part and part in _plain(path.name)]
    if len(found) == 1:
        return bundled[found[0]]
    if found:
        raise InputError(f"{given.name}: several of EnergyPlus's {kind} have that name: {', '.join(found)}")
    if given.exists() or given.suffix.lower() in (".epw", ".idf", ".epjson"):
        return given  # its reader says what is wrong
    if not bundled:
        raise InputError(f"{given}: no such file, and EnergyPlus's {kind} need the `energyplus` extra")
    hint = did_you_mean(given.name, bundled) or f": {', '.join(bundled)}"
    raise InputError(f"{given}: no such file, and not among EnergyPlus's {kind}{hint}")


def _plain(name: str) -> str:
    """Without case or separators, so that 'las vegas' finds Las.Vegas."""
    return "".join(filter(str.isalnum, name.lower()))
