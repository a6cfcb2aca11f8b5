"""The allocator's database: the operators' settings, who changed them, the history, what rooms have learned,
and the last forecasts.

A change of settings is on disk, with its line in the log, before `save` returns. The settings are also kept in a
small file of their own, so that they outlive damage to the database. A damaged database is set aside. One that is
newer, another site's or in use is refused, and left as it is.
"""

import logging
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast
from zlib import compress, decompress

from pydantic import BaseModel, Field, ValidationError

from zonewatt.bus.topics import adapter, encode
from zonewatt.errors import InputError
from zonewatt.messages import ForecastFeed, Learned, Meter, Recalled, Settings
from zonewatt.step.storage import KeptFile, loss_of, make_folder, set_aside

log = logging.getLogger(__name__)

Row = TypeVar("Row")

SCHEMA_VERSION = 1
#: Lines in the log of changes. The oldest go first, so that a program that writes in a loop cannot fill the disk.
MOST_EVENTS = 100_000
#: The low byte of SQLite's extended error code is its primary code.
_PRIMARY_CODE = 0xFF

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
#: A roster is a list of zones' ids. Each record in the history names the one that its arrays follow.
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


class _Damaged(Exception):
    """The database is damaged, though SQLite can open it."""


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


class StepRecord(NamedTuple):
    #: The zones that the site had then, in the order of the record's arrays.
    zone_ids: list[str]
    meter: Meter


class Store:
    """Not for use by two threads at once."""

    def __init__(self, path: Path, site_name: str, zone_ids: list[str]) -> None:
        self._path = path
        self._site_name = site_name
        self._spare = KeptFile(path.with_suffix(".settings.json"), Settings, "the spare copy of the settings")
        #: As last saved.
        self.settings = Settings()
        #: Why the database is only in memory, if it is.
        self.unusable: str | None = None
        self._lost_settings = False
        self._zones = " ".join(zone_ids)
        make_folder(path)
        try:
            self._check_not_emptied()
            self._open(path)
        except (sqlite3.Error, OSError, ValidationError, _Damaged) as error:
            self._open_anew(error)
        else:
            self._spare.write(encode(self.settings), durable=True)

    def _check_not_emptied(self) -> None:
        """SQLite takes a file that a power cut has left empty for a new database."""
        if self._spare.path.exists() and self._path.is_file() and self._path.stat().st_size == 0:
            raise _Damaged("it is empty")

    def _open(self, path: Path | str) -> None:
        db = sqlite3.connect(path, check_same_thread=False, timeout=2)
        try:
            self._prepare(db)
        except BaseException:
            db.close()
            raise
        self._db = db

    def _open_anew(self, error: Exception) -> None:
        """After a failure to open it: set a damaged database aside and start a new one, or else run in memory."""
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & _PRIMARY_CODE
        if code == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"{self._path}: in use by another allocator; choose another --state-dir"
            ) from error
        # On a full disk the settings can be read, though nothing can be written.
        known = self.settings if self.settings.revision else self._spare.read()
        try:
            if isinstance(error, OSError) or code not in _DAMAGE:
                raise error
            set_aside(self._path, ("-wal",))
            self._open(self._path)
        except (OSError, sqlite3.Error) as cause:
            self.unusable = f"{self._path.name} cannot be used ({cause})"
            log.error("%s", self.unusable)
            self._open(":memory:")
        self.settings = known or Settings()
        if not self.unusable:
            self._start_from(known)

    def _start_from(self, known: Settings | None) -> None:
        """Store the settings that are `known` in a new database, or log that they were lost."""
        self._lost_settings = known is None
        events = []
        if known is None:
            detail = (
                "the database was damaged and had no spare copy of its settings; the site file's are in force"
            )
            events.append(Event(time=None, who="zonewatt", action="settings_replaced", detail=detail))
        try:
            self.save(self.settings, events)
        except StoreError as error:
            log.error("%s", error)

    def _check_usable(self) -> None:
        """One that could not be opened is tried again, unless it has settings that would then be written over."""
        if not self.unusable:
            return
        in_memory = self._db
        settings = self.settings
        try:
            self._open(self._path)
            has_newer = self.settings.revision > settings.revision
        except (sqlite3.Error, ValidationError, _Damaged) as error:
            raise StoreError(self.unusable) from error
        finally:
            self.settings = settings
        if has_newer:
            self._db.close()
            self._db = in_memory
            raise StoreError(f"{self._path.name} could not be read at the start; restart the allocator")
        in_memory.close()
        self.unusable = None
        self.save(settings, [])

    @property
    def loss(self) -> str | None:
        """A sentence for the operator, while a damaged database lies beside this one."""
        what = "the history, the log of changes and what the rooms had learned"
        return loss_of(self._path, f"the operators' settings, {what}" if self._lost_settings else what)

    def _prepare(self, db: sqlite3.Connection) -> None:
        db.text_factory = lambda text: text.decode(errors="replace")  # a damaged row must not fail its query
        # Held until it closes, so that a second allocator cannot overwrite this one's changes.
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        self._check_schema(db)
        self.settings = self._read_settings(db)
        db.execute("PRAGMA journal_mode = WAL")
        with db:
            db.execute("CREATE TABLE IF NOT EXISTS learned (zone TEXT PRIMARY KEY, json BLOB NOT NULL)")
            db.execute("CREATE TABLE IF NOT EXISTS forecasts (series TEXT PRIMARY KEY, json BLOB NOT NULL)")
            # History keeps the zones that each record was made with, so it outlives edits to the site.
            db.execute("INSERT OR IGNORE INTO rosters (zones) VALUES (?)", (self._zones,))
        self._read_rosters(db)

    def _check_schema(self, db: sqlite3.Connection) -> None:
        """An empty database is given it."""
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version == 0 and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            db.executescript(_SCHEMA)
        elif version != SCHEMA_VERSION:
            raise self._refusal(f"it has schema version {version}, and this zonewatt reads {SCHEMA_VERSION}")
        (health,) = db.execute("PRAGMA quick_check(1)").fetchone()
        if health != "ok":
            raise _Damaged(health)

    def _read_settings(self, db: sqlite3.Connection) -> Settings:
        site_name, json = db.execute("SELECT site, json FROM settings").fetchone() or (self._site_name, "{}")
        if site_name != self._site_name:
            raise self._refusal(f"it belongs to the site '{site_name}'")
        settings: Settings = adapter(Settings).validate_json(json)
        return settings

    def _read_rosters(self, db: sqlite3.Connection) -> None:
        self._rosters = {key: text.split() for key, text in db.execute("SELECT id, zones FROM rosters")}
        #: The zones that the site once had, and has no longer.
        self.departed = set[str]().union(*self._rosters.values()) - set(self._zones.split())
        (self._roster,) = db.execute("SELECT id FROM rosters WHERE zones = ?", (self._zones,)).fetchone()

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"{self._path}: cannot be used ({cause}), and is left as it is. Restore it, move it away to "
            "start from the site file, or choose another --state-dir"
        )

    @contextmanager
    def _transaction(self, *, durable: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            with self._db:
                yield self._db
        except sqlite3.Error as error:
            raise StoreError(f"the allocator's database failed: {error}") from error

    def save(self, settings: Settings, events: list[Event]) -> None:
        self._check_usable()
        with self._transaction(durable=True) as db:
            db.execute("REPLACE INTO settings VALUES (1, ?, ?)", (self._site_name, encode(settings).decode()))
            db.executemany(
                "INSERT INTO events (json) VALUES (?)",
                [(event.model_dump_json(exclude={"id"}),) for event in events],
            )
            db.execute("DELETE FROM events WHERE id <= (SELECT max(id) FROM events) - ?", (MOST_EVENTS,))
        self.settings = settings
        self._spare.write(encode(settings), durable=True)

    def events(self, limit: int) -> list[Event]:
        """The newest first."""
        with self._transaction() as db:
            rows = db.execute("SELECT id, json FROM events ORDER BY id DESC LIMIT ?", (limit,)).fetchall()
        events = ((key, _unpacked(Event, json)) for key, json in rows)
        return [event.model_copy(update={"id": key}) for key, event in events if event]

    def purge(self, until_s: float, keep_steps: int) -> None:
        """Delete the steps up to that time. The latest `keep_steps` stay in any case, since the clock may be wrong."""
        with self._transaction() as db:
            beyond = "SELECT time_s FROM history ORDER BY time_s DESC LIMIT 1 OFFSET ?"
            db.execute(f"DELETE FROM history WHERE time_s <= min(({beyond}), ?)", (keep_steps, until_s))

    def record(self, meter: Meter, *, may_replace: bool = True) -> None:
        """Add a step to the history. Unless it `may_replace` one with the same time, that one stays."""
        self._check_usable()
        with self._transaction() as db:
            row = (int(meter.time.timestamp()), self._roster, compress(encode(meter), 1))
            db.execute(
                f"INSERT OR {'REPLACE' if may_replace else 'IGNORE'} INTO history VALUES (?, ?, ?)", row
            )

    def history(self, after: datetime, until: datetime) -> Iterator[StepRecord]:
        """The records of the steps that began in that span, the oldest first.

        They are fetched at once, and unpacked as they are used, which needs the store no longer.
        """
        with self._transaction() as db:
            rows = db.execute(
                "SELECT roster, meter FROM history WHERE time_s > ? AND time_s <= ? ORDER BY time_s",
                (after.timestamp(), until.timestamp()),
            ).fetchall()
        records = ((self._rosters.get(roster), _unpacked(Meter, blob, decompress)) for roster, blob in rows)
        return (StepRecord(zones, meter) for zones, meter in records if zones and meter)

    def last_steps_at_s(self, count: int) -> list[int]:
        """When the last recorded steps began, the oldest first."""
        with self._transaction() as db:
            rows = db.execute("SELECT time_s FROM history ORDER BY time_s DESC LIMIT ?", (count,)).fetchall()
        return [time_s for (time_s,) in reversed(rows)]

    def keep_forecast(self, feed: ForecastFeed) -> None:
        with self._transaction() as db:
            db.execute("REPLACE INTO forecasts VALUES (?, ?)", (feed.series, encode(feed)))

    def forecasts(self) -> list[ForecastFeed]:
        with self._transaction() as db:
            rows = db.execute("SELECT json FROM forecasts").fetchall()
        return list(filter(None, (_unpacked(ForecastFeed, json) for (json,) in rows)))

    def keep(self, learned: Learned) -> Recalled | None:
        """Store what a zone has learned. If more is stored already, on the same basis, return that instead."""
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
        return filter(None, (_unpacked(Recalled, row[0]) for row in rows if row))

    def copy_to(self, path: Path) -> None:
        """A whole copy, with all that is still in the write-ahead log."""
        with self._transaction() as db, closing(sqlite3.connect(path)) as copy:
            db.backup(copy)

    def close(self) -> None:
        self._db.close()


def _unpacked(kind: type[Row], stored: Any, unpack: Callable[[Any], Any] = lambda json: json) -> Row | None:
    """None for a row that is damaged."""
    try:
        row: Row = adapter(cast(type, kind)).validate_json(unpack(stored))
    except (ValidationError, zlib.error, TypeError):
        log.warning("a damaged row of the database is left out: one %s", kind.__name__)
        return None
    return row
