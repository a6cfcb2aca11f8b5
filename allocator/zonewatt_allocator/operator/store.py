"""The allocator's database: the operators' settings, who changed them, the history, and what rooms have learned.

A change of settings is on disk, with its line in the log, before `save` returns. A file that is not
a sound database of ours is refused and left as it is.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from zlib import compress, decompress

from pydantic import BaseModel, Field, ValidationError

from zonewatt.bus.topics import adapter, encode
from zonewatt.errors import InputError
from zonewatt.messages import Learned, Meter, Recalled, Settings

SCHEMA_VERSION = 1
MOST_EVENTS = 100_000

_SCHEMA = f"""
BEGIN;
CREATE TABLE settings (id INTEGER PRIMARY KEY CHECK (id = 1), site TEXT NOT NULL, json TEXT NOT NULL);
CREATE TABLE events (id INTEGER PRIMARY KEY AUTOINCREMENT, json TEXT NOT NULL);
CREATE TABLE rosters (id INTEGER PRIMARY KEY, zones TEXT NOT NULL UNIQUE);
CREATE TABLE history (time_s INTEGER PRIMARY KEY, roster INTEGER NOT NULL, meter BLOB NOT NULL);
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""


class StoreError(Exception):
    """The database could not be read or written. Nothing was changed."""


class Event(BaseModel):
    """A line in the log of changes."""

    id: int = 0
    wall_time: datetime = Field(default_factory=lambda: datetime.now(UTC))
    time: datetime | None = Field(description="The building's time, once it has started")
    who: str
    action: str
    zone: str | None = None
    detail: str
    reason: str = ""


class Store:
    """Not for use by two threads at once."""

    def __init__(self, path: Path, site_name: str, zone_ids: list[str]) -> None:
        self._path, self._site_name = path, site_name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, check_same_thread=False, timeout=2)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{path}: cannot be opened ({error}); choose another --state-dir") from error
        try:
            self._prepare(" ".join(zone_ids))
        except (sqlite3.Error, ValidationError, StoreError) as error:
            self._db.close()
            cause = "its settings are unreadable" if isinstance(error, ValidationError) else error
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"{path}: in use by another allocator; choose another --state-dir"
                ) from error
            raise InputError(
                f"{path}: cannot be used ({cause}), and is left as it is. Restore it, move it away to "
                "start from the site file, or choose another --state-dir"
            ) from error

    def _prepare(self, zones: str) -> None:
        db = self._db
        # Held until it closes, so that a second allocator cannot overwrite this one's changes.
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version == 0 and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            db.executescript(_SCHEMA)
        elif version != SCHEMA_VERSION:
            raise StoreError(f"it has schema version {version}, and this zonewatt reads {SCHEMA_VERSION}")
        if (health := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise StoreError(f"it is damaged: {health.splitlines()[-1]}")
        site, json = db.execute("SELECT site, json FROM settings").fetchone() or (self._site_name, "{}")
        if site != self._site_name:
            raise StoreError(f"it belongs to the site '{site}'")
        #: As last saved.
        self.settings: Settings = adapter(Settings).validate_json(json)
        db.execute("PRAGMA journal_mode = WAL")
        with db:
            db.execute("CREATE TABLE IF NOT EXISTS learned (zone TEXT PRIMARY KEY, json BLOB NOT NULL)")
            # History keeps the zones that each record was made with, so it outlives edits to the site.
            db.execute("INSERT OR IGNORE INTO rosters (zones) VALUES (?)", (zones,))
        self._rosters = {key: text.split() for key, text in db.execute("SELECT id, zones FROM rosters")}
        #: The zones that the site once had, and has no longer.
        self.departed = set[str]().union(*self._rosters.values()) - set(zones.split())
        (self._roster,) = db.execute("SELECT id FROM rosters WHERE zones = ?", (zones,)).fetchone()

    @contextmanager
    def _transaction(self, *, durable: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            with self._db:
                yield self._db
        except sqlite3.Error as error:
            raise StoreError(f"the allocator's database failed: {error}") from error

    def save(self, settings: Settings, events: list[Event]) -> None:
        with self._transaction(durable=True) as db:
            db.execute("REPLACE INTO settings VALUES (1, ?, ?)", (self._site_name, encode(settings).decode()))
            db.executemany(
                "INSERT INTO events (json) VALUES (?)",
                [(event.model_dump_json(exclude={"id"}),) for event in events],
            )
            db.execute("DELETE FROM events WHERE id <= (SELECT max(id) FROM events) - ?", (MOST_EVENTS,))
        self.settings = settings

    def events(self, limit: int) -> list[Event]:
        """The newest first."""
        with self._transaction() as db:
            rows = db.execute("SELECT id, json FROM events ORDER BY id DESC LIMIT ?", (limit,)).fetchall()
        return [Event.model_validate_json(json).model_copy(update={"id": key}) for key, json in rows]

    def record(self, meter: Meter, keep_s: float) -> None:
        time_s = int(meter.time.timestamp())
        with self._transaction() as db:
            db.execute(
                "REPLACE INTO history VALUES (?, ?, ?)", (time_s, self._roster, compress(encode(meter), 1))
            )
            db.execute("DELETE FROM history WHERE time_s <= ?", (time_s - keep_s,))

    def history(self, after: datetime, until: datetime) -> Iterator[tuple[list[str], Meter]]:
        """The records of the steps that began in that span, each with the ids that its arrays follow.

        They are fetched at once, and unpacked as they are used, which needs the store no longer.
        """
        with self._transaction() as db:
            rows = db.execute(
                "SELECT roster, meter FROM history WHERE time_s > ? AND time_s <= ? ORDER BY time_s",
                (after.timestamp(), until.timestamp()),
            ).fetchall()
        return (
            (self._rosters[roster], adapter(Meter).validate_json(decompress(blob))) for roster, blob in rows
        )

    def keep(self, learned: Learned) -> Recalled | None:
        """Unless it rests on the same and has more of that zone already, which is then returned."""
        kept = next(self.recall([learned.zone]), None)
        if kept and kept.basis == learned.basis and kept.taught_s > learned.taught_s:
            return kept
        with self._transaction() as db:
            db.execute("REPLACE INTO learned VALUES (?, ?)", (learned.zone, encode(learned)))
        return None

    def recall(self, zone_ids: list[str]) -> Iterator[Recalled]:
        with self._transaction() as db:
            rows = [
                db.execute("SELECT json FROM learned WHERE zone = ?", (each,)).fetchone() for each in zone_ids
            ]
        return (adapter(Recalled).validate_json(row[0]) for row in rows if row)

    def close(self) -> None:
        self._db.close()
