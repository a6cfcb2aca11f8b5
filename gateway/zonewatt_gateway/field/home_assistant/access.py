"""What the driver needs beside its points."""

from dataclasses import dataclass, field
from pathlib import Path

from zonewatt.site import Site


@dataclass(frozen=True)
class Access:
    site: Site
    token: str = field(repr=False)
    #: Where the entities' own settings are kept. None if nothing will be written.
    state_dir: Path | None = None
    #: Whether the entities may be written to.
    is_live: bool = False
