"""The site file: what a building is, and how it is to be run."""

from zonewatt.site.load import BUILT_IN, files_of, load_site
from zonewatt.site.schema import Site, Zone

__all__ = ["BUILT_IN", "Site", "Zone", "files_of", "load_site"]
