"""A state folder whose disk fails, and errors that come from nowhere inside a machine."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from zonewatt.step.checkpoint import CheckpointFile
from zonewatt_allocator.operator.store import Store

#: Where there is one, a disk in memory spares each trial its waits for the real one.
MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None


class Disk:
    def __init__(self, site):
        self._site = site
        self._folder = TemporaryDirectory(prefix="zonewatt-", dir=MEMORY)
        self._checkpoint = Path(self._folder.name, "plant.json")
        self._database = Path(self._folder.name, "allocator.sqlite3")
        self._store = None
        self.is_full = False

    def checkpoint_file(self):
        return CheckpointFile(self._checkpoint)

    def open_store(self, *, damaged=False):
        self._close_store()
        if damaged and self._database.exists():
            self._database.write_bytes(bytes(self._database.stat().st_size))
        self._store = Store(self._database, self._site.name, list(self._site.index))
        self.fill(self.is_full)
        return self._store

    def damage_checkpoint(self):
        self._checkpoint.write_bytes(bytes(500))

    def fill(self, is_full):
        self.is_full = is_full
        draft = self._checkpoint.with_name("plant.json.new")
        draft.unlink(missing_ok=True)
        if is_full:
            draft.symlink_to("/dev/full")
        if self._store:
            self._store._db.execute(f"PRAGMA query_only = {is_full}")

    def _close_store(self):
        if self._store:
            self._store.close()

    def close(self):
        self._close_store()
        self._folder.cleanup()


class Thrown(Exception):
    pass


class Thrower:
    """Makes one of the product's own functions raise as it is called, whichever that happens to be."""

    def __init__(self, random):
        self._random = random
        #: For each service that is to meet an error: how many calls it has left.
        self._calls_left = {}
        #: The functions that have raised.
        self.thrown = []

    def arm(self, service):
        self._calls_left[service] = round(1000 ** self._random.random())

    def disarm(self):
        self._calls_left = {}

    def turn(self, service, act, *arguments):
        """What a machine says. After such an error it says nothing and goes on, as in its shell."""
        if service not in self._calls_left:
            return act(*arguments)

        def count(frame, event, _argument):
            if event == "call" and frame.f_globals.get("__name__", "").startswith("zonewatt"):
                self._calls_left[service] -= 1
                if self._calls_left[service] == 0:
                    del self._calls_left[service]
                    self.thrown.append(frame.f_code.co_qualname)
                    raise Thrown

        sys.setprofile(count)
        try:
            return act(*arguments)
        except Exception:
            if service in self._calls_left:
                raise
            return []
        finally:
            sys.setprofile(None)
