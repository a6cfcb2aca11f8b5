"""The files that a service keeps in its state folder. Control never depends on them.

A damaged file is set aside, never deleted, and a notice stands for as long as it lies there. A file of a newer
version is refused, since it may hold a lower cap that this one cannot read.
"""

import fcntl
import json
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import ValidationError

from zonewatt.bus.topics import adapter
from zonewatt.errors import InputError
from zonewatt.reading.files import replace_file
from zonewatt.step.notices import Trouble

log = logging.getLogger(__name__)

Content = TypeVar("Content")


def make_folder(path: Path) -> None:
    """The one that holds this file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another --state-dir") from error


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Refused while another process has claimed this file. Where no lock can be made, it goes on without."""
    make_folder(path)
    with ExitStack() as stack:
        try:
            lock = stack.enter_context(path.with_name(f"{path.name}.lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(
                f"{path}: in use by another zonewatt; stop that, or choose another --state-dir"
            ) from error
        except OSError as error:
            log.warning(
                "%s: cannot be locked (%s), so a second zonewatt would not be refused", path, error.strerror
            )
        yield


def set_aside(path: Path, companions: tuple[str, ...] = ()) -> None:
    """`companions` are the endings of the files that belong with it."""
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in count(1))
    aside = next(name for name in names if not name.exists())
    for ending in (*companions, ""):
        with suppress(FileNotFoundError):
            path.with_name(path.name + ending).rename(aside.with_name(aside.name + ending))
    log.error("%s was damaged, and is set aside as %s", path, aside.name)


def loss_of(path: Path, what: str) -> str | None:
    """A sentence for the operator, while a damaged copy of this file lies beside it."""
    if not any(path.parent.glob(f"{path.name}.damaged-*")):
        return None
    return (
        f"{path.name} was damaged, and {what} were lost. It is kept as {path.name}.damaged-* in the state folder; "
        "move that away to end this notice."
    )


class KeptFile(Generic[Content]):
    """One value as JSON, in version 1 of its format. `holds` says what that is, for the operator."""

    def __init__(self, path: Path, kind: type[Content], holds: str) -> None:
        self.path = path
        self._kind: type = kind
        self._holds = holds
        self._failure: str | None = None
        #: A damaged file that cannot be set aside is not written over.
        self._is_in_the_way = False
        self._was_damaged = False

    def read(self) -> Content | None:
        """None if there is none, or it is damaged."""
        make_folder(self.path)
        content = b""
        try:
            content = self.path.read_bytes()
            value: Content | None = adapter(self._kind).validate_json(content)
        except FileNotFoundError:
            value = None
        except (OSError, ValidationError):
            value = None
            self._refuse_if_newer(content)
            self._set_aside()
        self._was_damaged = loss_of(self.path, self._holds) is not None
        return value

    def _refuse_if_newer(self, content: bytes) -> None:
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            if json.loads(content)["version"] > 1:
                raise InputError(
                    f"{self.path}: from a newer zonewatt, and left as it is. It holds {self._holds}; "
                    "move it away to start without them"
                )

    def _set_aside(self) -> None:
        try:
            set_aside(self.path)
        except OSError as error:
            self._is_in_the_way = True
            self._fail(f"it is damaged, and cannot be set aside: {error.strerror}")

    def write(self, content: bytes, *, durable: bool) -> bool:
        """Returns whether it is saved."""
        if self._is_in_the_way:
            return False
        try:
            replace_file(self.path, content, durable=durable)
        except OSError as error:
            self._fail(str(error.strerror))
            return False
        self._failure = None
        return True

    def _fail(self, cause: str) -> None:
        if self._failure is None:
            log.error("%s: cannot save (%s)", self.path, cause)
        self._failure = cause

    def troubles(self) -> Iterator[Trouble]:
        loss = loss_of(self.path, self._holds) if self._was_damaged else None
        if loss:
            yield Trouble("file_damaged", None, loss)
        if self._failure:
            text = f"{self.path.name} cannot be saved ({self._failure}). A restart would lose changes to {self._holds}."
            yield Trouble("not_saved", None, text)
