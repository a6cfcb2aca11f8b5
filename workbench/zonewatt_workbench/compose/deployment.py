"""What a Compose file is to hold: the containers, the site's files, and the files written beside it."""

import os
import stat
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from zonewatt.bus.broker import Broker
from zonewatt.errors import InputError
from zonewatt.site import BUILT_IN, Site
from zonewatt_workbench.compose.output import File, digest_of
from zonewatt_workbench.compose.source import Source

FOLDER = "deploy"


@dataclass(frozen=True)
class Deployment:
    site: Site
    #: Where the Compose file is.
    folder: Path
    source: Source
    #: The ZONEWATT_* variables that name the site, and what is changed in it.
    variables: dict[str, str]
    #: The zones of each container.
    groups: Sequence[list[str]]
    mounts: Sequence[Path]
    secrets: Sequence[File]
    #: The operator's own. With None, the deployment has one in a container.
    broker: Broker | None
    #: Whether all of it is one process in one container, which needs no broker.
    is_one_process: bool = False

    def fingerprint(self) -> str:
        """Of all that is mounted."""
        return digest_of([*map(Path.read_bytes, self.mounts), *(file.content for file in self.secrets)])

    def relative(self, path: Path) -> str:
        """As the Compose file names a path of the host."""
        name = Path(os.path.relpath(path.resolve(), self.folder.resolve())).as_posix()
        return name if name.split("/")[0] in (".", "..") else f"./{name}"


def project_of(site: Site) -> str:
    return f"zonewatt-{site.name.lower().replace('.', '-')}"


def inside(path: Path) -> str:
    """Where a file is mounted: at its own path, so that relative and absolute references both resolve."""
    return str(PurePosixPath("/", *Path(os.path.normpath(path.absolute())).parts[1:]))


def mounts_of(files: Sequence[Path], *, copied: bool) -> list[Path]:
    """Those of a site's files that are not in the images, once each."""
    mounts = {inside(path): path for path in files if path not in BUILT_IN.values() and path.exists()}
    for path in mounts.values():
        if not path.is_file():
            raise InputError(f"{path}: not a regular file, so it cannot be mounted")
        if not copied and not path.stat().st_mode & stat.S_IROTH:
            raise InputError(
                f"{path}: the containers run as a user who could not read it; "
                "`chmod o+r` it, and close its folder instead if it is private"
            )
    return list(mounts.values())
