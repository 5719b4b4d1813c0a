"""Writing the history's database: adding records, and cutting it off at either end."""

import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from stream_comm.service.history.files import copy_path, put_copy_in_place, remove_wal, wal_path
from stream_comm.support.errors import InputError, ServiceError

VERSION = 2  # the format, as in `tables.sql`. Format 1 had no history

OLDEST_SQLITE = (3, 33)

_SETTINGS = """
    PRAGMA journal_mode = WAL;  -- so that no reader waits, and none is waited for
    PRAGMA synchronous = FULL;  -- since the queue's copy is deleted next
    PRAGMA journal_size_limit = 16000000;
    PRAGMA cache_size = -32000;
"""
_INSERT_NEW_RECORDS = """
    INSERT INTO new_records
    SELECT json_extract(value, '$.type'), json_extract(value, '$.node'),
           iif(json_extract(value, '$.node') IS NULL, value, json_extract(value, '$.communities')),
           json_extract(value, '$.seq'),
           json_extract(value, '$.batch'), json_extract(value, '$.events'),
           json_extract(value, '$.ts')
    FROM (
        SELECT value
        FROM json_each('[' || replace(rtrim(CAST(? AS TEXT), char(10)), char(10), ',') || ']')
        LIMIT -1 OFFSET 0  -- or else each use of `value` would turn it into text anew
    )
"""
_DROP_LATER = """
    DELETE FROM moments WHERE seq > :seq;
    DELETE FROM memberships WHERE seq > :seq;
    DELETE FROM moves WHERE seq > :seq;
    DELETE FROM labels WHERE seq > :seq;
    DELETE FROM records WHERE seq > :seq;
    DELETE FROM communities WHERE first_seq > :seq;
    UPDATE communities SET announced_seq = NULL WHERE announced_seq > :seq;
    UPDATE communities SET ended_seq = NULL, merged_into = NULL WHERE ended_seq > :seq;
    UPDATE communities SET (size, last_seq) = (
        SELECT ifnull(sum(change), 0), ifnull(max(seq), first_seq) FROM moves WHERE community = id
    ) WHERE last_seq > :seq;
"""
_DROP_EARLIER = """
    UPDATE span SET since = :seq;
    DELETE FROM moments WHERE seq < :seq;
    DELETE FROM records WHERE seq <= :seq;
    DELETE FROM memberships AS old WHERE seq <= :seq AND (community IS NULL OR EXISTS (
        SELECT 1 FROM memberships WHERE node = old.node AND seq > old.seq AND seq <= :seq
    ));
    CREATE TEMP TABLE standing AS
    SELECT community, max(seq) AS seq, node, ts FROM moves WHERE seq <= :seq
    GROUP BY community, node HAVING change > 0;
    DELETE FROM moves WHERE seq <= :seq;
    INSERT INTO moves
    SELECT community, seq, node, 1,
           row_number() OVER (PARTITION BY community ORDER BY seq, node), ts
    FROM standing;
    DROP TABLE standing;
    DELETE FROM communities
    WHERE size = 0 AND last_seq <= :seq AND (announced_seq IS NULL OR ended_seq <= :seq);
    DELETE FROM labels AS old WHERE community NOT IN (SELECT id FROM communities) OR EXISTS (
        SELECT 1 FROM labels WHERE community = old.community AND seq > old.seq AND seq <= :seq
    );
"""


class Span(NamedTuple):
    """Which history this is, and which part of the change log its tables hold."""

    id: str  # by which a checkpoint recognises the history
    since: int  # of the records up to this seq, only the resulting state is kept
    segment: int  # the last segment of the queue that is in the tables


class Tables:
    """The writer of the database, for one thread at a time. Each change is a transaction."""

    def __init__(self, path: Path) -> None:
        """Open the file. If it is not a database, leave it alone until `begin`."""
        put_copy_in_place(path)
        self._path = path
        self._connect()
        with suppress(sqlite3.DatabaseError):
            if (version := self._value("PRAGMA user_version")) > VERSION:
                self.close()
                raise InputError(f"{path} has format {version}: upgrade stream-comm")
            self._db.executescript(_SETTINGS)

    @property
    def span(self) -> Span:
        return Span(*self._db.execute("SELECT * FROM span").fetchone())

    @property
    def used_bytes(self) -> int:
        pages = self._value("PRAGMA page_count") - self._value("PRAGMA freelist_count")
        return pages * self._value("PRAGMA page_size")

    def check_in_place(self) -> None:
        """Raise FileNotFoundError if the file was deleted or replaced. SQLite ignores that."""
        if not os.path.samestat(self._path.stat(), self._identity):
            raise FileNotFoundError(f"{self._path.name} was replaced")

    def set_aside(self) -> Path:
        """Close the file, rename it, and return its new path. `begin` must follow."""
        self.close()
        names = (self._path.with_suffix(f".old-{number}.sqlite") for number in count(1))
        return self._path.replace(next(it for it in names if not it.exists()))

    def is_wal_held(self, most_bytes: int) -> bool:
        """Whether a reader keeps the write-ahead log above this size, even after a wait for it."""
        with suppress(FileNotFoundError):
            if wal_path(self._path).stat().st_size > most_bytes:
                return bool(self._value("PRAGMA wal_checkpoint(TRUNCATE)"))
        return False

    def write_copy(self) -> None:
        """Copy the database. `switch_to_copy` must follow, with no change in between."""
        draft = Path(f"{self._path}-draft")
        draft.unlink(missing_ok=True)
        try:
            with closing(sqlite3.connect(draft)) as copy:
                self._db.backup(copy)
            draft.replace(copy_path(self._path))
        finally:
            draft.unlink(missing_ok=True)

    def switch_to_copy(self) -> None:
        """Replace the database by its copy, and empty the old files to free the disk at once.

        Readers of the old files then get an error, which is better than old answers for ever.
        """
        with self._path.open("r+b") as database, wal_path(self._path).open("r+b") as log:
            self.close()
            put_copy_in_place(self._path)
            self._connect()
            self._db.executescript(_SETTINGS)
            database.truncate(0)
            log.truncate(0)

    def begin(self, span: Span) -> None:
        """Create empty tables in a new file, since the old one may be damaged or large."""
        self.close()
        self._path.unlink(missing_ok=True)
        remove_wal(self._path)
        self._connect()
        self._db.executescript(_SETTINGS)
        with self._transaction():
            self._run_script(_read_script("tables.sql"))
            self._db.execute("INSERT INTO span VALUES (?, ?, ?)", span)

    def add(self, segments: Iterable[bytes], last_segment: int) -> None:
        """Insert the records of these segments, which hold whole lines of the change log."""
        with self._transaction():
            self._db.execute(
                "CREATE TEMP TABLE new_records (type, node TEXT, body, seq, batch, events, ts)"
            )
            for lines in segments:
                self._db.execute(_INSERT_NEW_RECORDS, [lines])
            self._run_script(_read_script("indexing.sql"))
            self._db.execute("UPDATE span SET segment = ?", [last_segment])

    def drop_later(self, seq: int, segment: int) -> None:
        """Undo all records after `seq`, which is the end of this segment."""
        with self._transaction():
            self._run_script(_DROP_LATER, seq=seq)
            self._db.execute("UPDATE span SET segment = ?", [segment])

    def drop_earlier(self, seq: int) -> None:
        """Drop the records up to `seq`, except those that were still in force then."""
        with self._transaction():
            self._run_script(_DROP_EARLIER, seq=seq)

    def middle(self, max_seq: float) -> int:
        """Return the seq of the last moment in the older half and up to `max_seq`, or 0."""
        return self._value(
            "SELECT ifnull(max(seq), 0) FROM moments "
            "WHERE seq <= min(?, (SELECT (since + (SELECT max(seq) FROM moments)) / 2 FROM span))",
            max_seq,
        )

    def last_older_than(self, seconds: float, max_seq: float) -> int:
        """Return the seq of the last moment before the newest `seconds` of event time, or 0.

        It is at most `max_seq`.
        """
        return self._value(
            """
            SELECT ifnull(max(seq), 0) FROM moments WHERE seq <= ? AND seq < (
                SELECT seq FROM moments
                WHERE ts > (SELECT ts FROM moments ORDER BY seq DESC LIMIT 1) - ?
                ORDER BY seq LIMIT 1
            )
            """,
            max_seq,
            seconds,
        )

    def interrupt(self) -> None:
        """Abort the running statement. Any thread may call this."""
        with suppress(sqlite3.ProgrammingError):  # closed, while it changes to another file
            self._db.interrupt()

    def close(self) -> None:
        self._db.close()

    def _connect(self) -> None:
        path = self._path
        try:
            self._db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        except sqlite3.Error as error:
            raise ServiceError(f"cannot open {path} ({error}); --history-mb 0 keeps none") from None
        self._identity = path.stat()

    def _value(self, query: str, *values: object) -> Any:
        return self._db.execute(query, values).fetchone()[0]

    def _run_script(self, script: str, **values: object) -> None:
        """Run statements inside the open transaction, which `executescript` would commit."""
        for statement in script.split(";\n"):
            self._db.execute(statement, values)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._db.rollback()  # in case an interrupt aborted the last rollback
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield


def is_damage(error: Exception) -> bool:
    """Whether a write failed because of the files' contents, so that trying again cannot help."""
    name = getattr(error, "sqlite_errorname", "")
    is_inconsistent = name.startswith(("SQLITE_CONSTRAINT", "SQLITE_ERROR"))
    return is_inconsistent or is_corruption(error) or isinstance(error, FileNotFoundError)


def is_corruption(error: Exception) -> bool:
    """Whether SQLite says that the file is corrupt, or is not a database."""
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))


def _read_script(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")
