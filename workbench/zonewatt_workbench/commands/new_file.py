"""Writing a site file, which never replaces one that is there."""

from pathlib import Path

from zonewatt.errors import InputError


def new_file(given: Path) -> Path:
    file = given / "site.yaml" if given.is_dir() else given
    if file.exists():
        raise InputError(f"{file}: already exists, and is left as it is")
    return file


def write_new(file: Path, content: bytes) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as new:
            new.write(content)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from error
