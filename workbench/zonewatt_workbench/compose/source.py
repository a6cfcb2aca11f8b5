"""What the images are built from: the checkout, or anywhere else a copy of the installed zonewatt."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from zonewatt_workbench.compose.output import File, digest_of

_INSTALLED, _CHECKOUT = Path(__file__).parents[2:4]
#: Where the build files are. A wheel carries them in a folder of its own.
RECIPES = _CHECKOUT if _INSTALLED.name == "workbench" else _INSTALLED / "zonewatt_recipes"


@dataclass(frozen=True)
class Source:
    context: Path
    tag: str
    files: list[File]


def source_for(folder: Path, copies: Path) -> Source:
    """For a Compose file in `folder`. A copy is named for its content, so an upgrade builds new images."""
    project = tomllib.loads((RECIPES / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    if all((folder / name).exists() for name in wheel["force-include"]):
        return Source(folder, "local", [])
    origins = {Path(name): RECIPES / name for name in wheel["force-include"]}
    origins |= {package: Path(str(files(package.name))) for package in map(Path, wheel["packages"])}
    contents = {
        place / path.relative_to(origin): path.read_bytes()
        for place, origin in origins.items()
        for path in sorted([origin, *origin.rglob("*")])
        if path.is_file() and path.parent.name != "__pycache__"
    }
    tag = f"{project['project']['version']}-{digest_of(contents.values())}"
    context = copies / f"source-{tag}"
    return Source(context, tag, [File(context / name, each, once=True) for name, each in contents.items()])
