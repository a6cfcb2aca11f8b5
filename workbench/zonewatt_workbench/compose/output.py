"""Writing a deployment's files without losing anyone's work.

A generated file opens with a checksum of the rest, so an edit shows. Nothing is written unless all may be.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from zonewatt.errors import InputError
from zonewatt.reading.files import replace_file


@dataclass(frozen=True)
class File:
    path: Path
    content: bytes
    #: Written once, and then the operator's: a password, or a copy of the source.
    once: bool = False


def digest_of(contents: Iterable[bytes]) -> str:
    return sha256(b"\0".join(contents)).hexdigest()[:12]


def generated(path: Path, text: str) -> File:
    """A file of a kind in which `#` starts a comment."""
    return File(path, _signed(text.encode()))


def _signed(body: bytes) -> bytes:
    return f"# Written by `zonewatt compose`, checksum {digest_of([body])}\n".encode() + body


def _edited(path: Path) -> bool:
    content = path.read_bytes().replace(b"\r\n", b"\n")
    return content != _signed(content.partition(b"\n")[2])


def write_all(files: list[File], private: Path | None, *, force: bool) -> list[Path]:
    """Returns the files whose content was replaced. Only its owner may enter the folder `private`."""
    try:
        new = [file for file in files if not file.path.exists()]
        changed = [
            file
            for file in files
            if not file.once and file.path.exists() and file.path.read_bytes() != file.content
        ]
        if not force and (edited := [file.path for file in changed if _edited(file.path)]):
            lines = [f"{path}: edited, or not written by `zonewatt compose`" for path in edited]
            raise InputError(
                "\n".join([*lines, "Nothing was changed. Choose another --out, or use --force."])
            )
        if private:
            private.mkdir(parents=True, exist_ok=True)
            private.chmod(0o700)
        for file in new + changed:
            file.path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(file.path, file.content, durable=False)
        for file in files:
            # A mounted file keeps its owner and mode, and the containers run as other users.
            file.path.chmod(0o644)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from error
    return [file.path for file in changed]
