"""Queries of the history: nodes and communities at a moment of the past, and what changed.

A *moment* is a point in the change log: a dict of a record's `seq`, `events` and `ts`. A method
that takes `seq` answers as of just after that record. One that takes `rows` returns that slice of
its list, and the length of the whole list.

`tables.py` has the schema. Records reach the tables through a queue on the disk, so the newest may
be missing. Where a query selects `max(seq)`, SQLite takes the other columns from that same row.
"""

import sqlite3
import threading
from datetime import UTC, datetime
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import msgspec

from stream_comm.engine.changes.records import Record
from stream_comm.support.errors import ServiceError

# SQL for the size and the label of the community `id`, just after the record `:seq`.
_SIZE = """ifnull((SELECT size FROM moves WHERE community = id AND seq <= :seq
                  ORDER BY seq DESC, node DESC), 0)"""
_LABEL = "(SELECT label FROM labels WHERE community = id AND seq <= :seq ORDER BY seq DESC)"

_STEPS_BETWEEN_STOP_CHECKS = 200_000  # of SQLite's machine: a few milliseconds
_START: Record = {"seq": 0, "events": 0, "ts": None}


class ForgottenError(LookupError):
    """The history cannot find the moment: it is too old, or the events have no times."""


def in_words(moment: Record) -> str:
    """Describe a moment for a message, as in "2026-01-05T12:00:00Z (seq 100)"."""
    if not moment["seq"]:
        return "the start, before any record"
    try:
        date = datetime.fromtimestamp(moment["ts"], UTC)
        return f"{date:%Y-%m-%dT%H:%M:%SZ} (seq {moment['seq']})"
    except (TypeError, ValueError, OSError):  # no time, or none that a calendar has
        return f"seq {moment['seq']}"


class Past:
    """One reader's view of the tables. `is_current` says that no record waits in the queue."""

    def __init__(self, path: Path, is_current: bool, stop: threading.Event | None = None) -> None:
        self._db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
        self._db.row_factory, self.is_current = sqlite3.Row, is_current
        if stop:
            self._db.set_progress_handler(stop.is_set, _STEPS_BETWEEN_STOP_CHECKS)
        try:
            self._db.execute("BEGIN")
            self.since: int = self.value("SELECT since FROM span")
            self.now = self.moment(self.value("SELECT max(seq) FROM moments") or self.since)
        except sqlite3.Error:
            self.close()
            raise

    def require_current(self) -> None:
        """Raise ServiceError if `now` is behind the stream, and could be taken for the present."""
        if not self.is_current:
            raise ServiceError("the history has not got that far yet")

    def close(self) -> None:
        self._db.close()

    def rows(self, query: str, **values: object) -> list[Record]:
        return [*map(dict, self._db.execute(query, values))]

    def value(self, query: str, **values: object) -> Any:
        """Return the first column of the query's first row, or None."""
        row = self._db.execute(query, values).fetchone()
        return row and row[0]

    def page(self, query: str, rows: slice, **values: object) -> tuple[list[Record], int]:
        """Return a slice of the query's rows, and how many rows it has in all."""
        found = self.rows(f"{query} LIMIT {rows.stop - rows.start} OFFSET {rows.start}", **values)
        is_last_page = 0 < len(found) < rows.stop - rows.start
        total = (
            rows.start + len(found)
            if is_last_page
            else self.value(f"SELECT count(*) FROM ({query})", **values)
        )
        return found, total

    # Moments.

    def moment(self, seq: int) -> Record:
        """Return the moment of this record, with the `events` and `ts` of its batch."""
        found = self.rows("SELECT * FROM moments WHERE seq >= :seq ORDER BY seq LIMIT 1", seq=seq)
        return (found[0] if seq and found else _START) | {"seq": seq}

    def as_of_seq(self, seq: int) -> Record:
        """Return the moment of this record, or the latest one. Raise if the tables lack it."""
        if seq > self.now["seq"]:
            self.require_current()
        if seq < self.since:
            raise ForgottenError(f"the history begins at {in_words(self.moment(self.since))}")
        return self.moment(min(seq, self.now["seq"]))

    def as_of_time(self, time: float) -> Record:
        """Return the moment of the last record whose `ts` is at most this time."""
        if self.now["ts"] is None and self.now["seq"]:
            raise ForgottenError("the events have no times: name a record, as in seq:100")
        # As JSON, so that SQLite rounds it just as it did the records' times.
        query = "SELECT seq FROM moments WHERE ts <= json_extract(:ts, '$') ORDER BY seq DESC"
        seq = self.value(query, ts=msgspec.json.encode(time).decode()) or 0
        # A record in the queue may have that time too. Asking for the next one checks for that.
        return self.as_of_seq(seq + (seq == self.now["seq"]))

    def as_of_events(self, events: int) -> Record:
        """Return the last moment at which at most so many events had been read."""
        query = "SELECT seq FROM moments WHERE events <= :events ORDER BY seq DESC"
        seq = self.value(query, events=events) or 0
        return self.as_of_seq(seq + (seq == self.now["seq"]))

    def end_of_batch(self, seq: int) -> int:
        """Return the seq of the first moment at or after this record."""
        return self.value("SELECT min(seq) FROM moments WHERE seq >= :seq", seq=seq) or seq

    def next_to(self, seq: int, step: int) -> Record:
        """Return the moment before this record if `step` is -1, or the one after it if 1."""
        queries = {
            -1: "SELECT max(seq) FROM moments WHERE seq < :seq",
            1: "SELECT min(seq) FROM moments WHERE seq > :seq",
        }
        return self.moment((step and self.value(queries[step], seq=seq)) or seq)

    def spaced_moments(self, first: int, last: int, count: int) -> list[Record]:
        """Return the moments `first` and `last`, and up to `count` between them.

        They are evenly spaced in event time or, if there is none, in the number of events.
        """
        ends = self.moment(first), self.moment(last)
        start = self.moment(first + 1) if first == 0 else ends[0]  # the very start has no time
        is_timed = None not in (start["ts"], ends[1]["ts"]) and ends[1]["ts"] > start["ts"]
        axis = "ts" if is_timed else "events"
        between = self.rows(
            f"""
            SELECT max(seq) AS seq, events, ts FROM moments WHERE seq > :first AND seq <= :last
            GROUP BY CAST(({axis} - :start) / :step AS INTEGER) ORDER BY 1
            """,
            first=first,
            last=last,
            start=start[axis],
            step=(ends[1][axis] - start[axis]) * (1 + 1e-9) / count or 1,
        )
        return [*{it["seq"]: it for it in (ends[0], *between, ends[1])}.values()]

    # Nodes.

    def communities_of(self, node: str, seq: int) -> list[Record]:
        """Return a node's communities, its home first."""
        return self.rows(
            """
            SELECT community AS id, strength, label FROM memberships
            WHERE node = :node AND community NOT NULL
              AND seq = (SELECT max(seq) FROM memberships WHERE node = :node AND seq <= :seq)
            ORDER BY place
            """,
            node=node,
            seq=seq,
        )

    def records_of(self, node: str, rows: slice) -> tuple[list[Record], int]:
        """Return a node's membership records as the change log has them, newest first."""
        query = "SELECT seq FROM memberships WHERE node = :node AND place = 0 ORDER BY seq DESC"
        seqs, total = self.page(query, rows, node=node)
        found = self.rows(
            "SELECT * FROM memberships WHERE node = :node AND seq BETWEEN :oldest AND :newest "
            "ORDER BY seq DESC, place",
            node=node,
            newest=seqs[0]["seq"] if seqs else -1,
            oldest=seqs[-1]["seq"] if seqs else 0,
        )
        by_record = groupby(found, itemgetter("seq"))
        return [_membership_record(list(group)) for _, group in by_record], total

    def departed(self) -> list[str]:
        """Return the nodes that have left the graph."""
        query = "SELECT node, max(seq) FROM memberships GROUP BY node HAVING community IS NULL"
        return [node for node, _ in self._db.execute(query)]

    # Communities.

    def communities(self, seq: int, rows: slice) -> tuple[list[Record], int]:
        """Return the communities that had members, largest first."""
        query = f"""
            WITH then_ AS (
                SELECT id, {_SIZE} AS size FROM communities
                WHERE first_seq <= :seq AND (size > 0 OR last_seq > :seq)
                LIMIT -1 OFFSET 0  -- so that each size is looked up once
            )
            SELECT id, size, {_LABEL} AS label FROM then_ WHERE size > 0 ORDER BY size DESC, id
        """
        return self.page(query, rows, seq=seq)

    def community_row(self, id_: int | None) -> Record | None:
        """Return a row of the table `communities`, or None if no kept record names the id."""
        return next(iter(self.rows("SELECT * FROM communities WHERE id = :id", id=id_)), None)

    def size(self, id_: int, seq: int) -> int:
        return self.value(f"SELECT {_SIZE} FROM (SELECT :id AS id)", id=id_, seq=seq)

    def peak(self, id_: int) -> int | None:
        """Return the seq of a moment at which the community was largest."""
        return self.value(
            """
            SELECT batch_end, max(size) FROM (
                SELECT size, max(seq),
                       (SELECT min(seq) FROM moments WHERE moments.seq >= moves.seq) AS batch_end
                FROM moves WHERE community = :id GROUP BY batch_end
            )
            """,
            id=id_,
        )

    def members_at_peak(self, id_: int) -> list[str]:
        """Return up to 500 members of the community as it was at its largest."""
        found, _ = self.members(id_, self.peak(id_) or self.since, slice(0, 500))
        return [member["node"] for member in found]

    def label(self, id_: int, seq: int) -> str | None:
        return self.value(f"SELECT {_LABEL} FROM (SELECT :id AS id)", id=id_, seq=seq)

    def members(
        self, id_: int, seq: int, rows: slice, prefix: str = ""
    ) -> tuple[list[Record], int]:
        """Return the members whose ids begin with `prefix`, the longest-standing first."""
        query = """
            SELECT node, max(seq) FROM moves
            WHERE community = :id AND seq <= :seq AND substr(node, 1, length(:prefix)) = :prefix
            GROUP BY node HAVING change > 0 ORDER BY 2, 1
        """
        found, total = self.page(query, rows, id=id_, seq=seq, prefix=prefix)
        return [
            {"node": row["node"], "strength": entry["strength"], "home": place == 0}
            for row in found
            for place, entry in enumerate(self.communities_of(row["node"], seq))
            if entry["id"] == id_
        ], total

    def moves(
        self, id_: int, seq: int, rows: slice, since: int | None = None
    ) -> tuple[list[Record], int]:
        """Return who joined and who left a community, newest first.

        `other` is the node's home before it joined, or after it left. With `since`, there is only
        the last move of each node that is a member at one of the two moments and not at the other.
        """
        all_moves = "SELECT * FROM moves WHERE community = :id AND seq <= :seq"
        net_moves = """
            SELECT node, change, size, ts, max(seq) AS seq FROM moves
            WHERE community = :id AND seq > :since AND seq <= :seq
            GROUP BY node HAVING sum(change) != 0
        """
        query = f"""
            SELECT node, iif(change > 0, 'joined', 'left') AS move, size, seq, ts, (
                SELECT community FROM memberships
                WHERE node = own.node AND place = 0 AND seq <= own.seq - (change > 0)
                ORDER BY seq DESC
            ) AS other, (SELECT events FROM moments WHERE seq >= own.seq ORDER BY seq) AS events
            FROM ({all_moves if since is None else net_moves}) AS own ORDER BY seq DESC, node DESC
        """
        return self.page(query, rows, id=id_, seq=seq, since=since)

    def diff(self, before: int, after: int, rows: slice) -> tuple[list[Record], int]:
        """Count who joined and left each community between two seqs, the most changed first."""
        query = f"""
            SELECT id, sum(net > 0) AS joined, sum(net < 0) AS left,
                   {_SIZE} AS size, {_LABEL} AS label
            FROM (
                SELECT id, sum(change) AS net FROM communities CROSS JOIN moves
                WHERE last_seq > :before AND community = id AND seq > :before AND seq <= :seq
                GROUP BY id, node HAVING net != 0
            )
            GROUP BY id ORDER BY count(*) DESC, id
        """
        return self.page(query, rows, before=before, seq=after)


def _membership_record(rows: list[Record]) -> Record:
    """Rebuild a record of the change log from its rows in the table `memberships`."""
    communities = [
        {"id": it["community"], "strength": it["strength"]}
        | ({"label": it["label"]} if it["label"] else {})
        for it in rows
        if it["community"] is not None
    ]
    stamp = {key: rows[0][key] for key in ("seq", "batch", "events", "ts")}
    return {"type": "membership", "node": rows[0]["node"], "communities": communities} | stamp
