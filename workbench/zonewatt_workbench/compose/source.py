"""What the images are built from: the checkout, or anywhere else a copy of the installed zonewatt.

`recipes` holds links to the checkout's build files. A wheel holds the files themselves.
"""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from zonewatt_workbench.compose.output import File, digest_of

RECIPES = Path(__file__).with_name("recipes")


@dataclass(frozen=True)
class Source:
    context: Path
    tag: str
    files: list[File]


def source_for(folder: Path, copies: Path) -> Source:
    """For a Compose file in `folder`. A copy is named for its content, so an upgrade builds new images."""
    recipes = _contents(RECIPES, Path())
    if all((folder / name).is_file() for name in recipes):
        return Source(folder, "local", [])
    project = tomllib.loads(recipes[Path("pyproject.toml")].decode())
    contents = dict(recipes)
    for package in map(Path, project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]):
        contents |= _contents(Path(str(files(package.name))), package)
    tag = f"{project['project']['version']}-{digest_of(contents.values())}"
    context = copies / f"source-{tag}"
    return Source(context, tag, [File(context / name, each, once=True) for name, each in contents.items()])


def _contents(folder: Path, place: Path) -> dict[Path, bytes]:
    return {
        place / path.relative_to(folder): path.read_bytes()
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.parent.name != "__pycache__"
    }
