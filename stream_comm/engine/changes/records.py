"""What one batch, pin or re-solve changed, as records of the change log."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import msgspec
import numpy as np

from stream_comm.engine.changes.encoding import (
    LevelColumns,
    MembershipColumns,
    encode,
    encode_levels,
)
from stream_comm.events.texts import Texts, unpack_bytes
from stream_comm.graph.clock import Notice
from stream_comm.support.arrays import Bools

Record = dict[str, Any]


class NodeMessages(NamedTuple):
    """Messages for a compacted topic: a node's name is the key, and its record the value."""

    names: Texts
    lines: Texts  # each with its line end
    is_present: Bools  # False for a node that is gone, whose message has no value


class LevelChanges:
    """The `levels` records, which have a stream and a `seq` of their own."""

    def __init__(self, columns: LevelColumns, first_seq: int, stamp: Record) -> None:
        self._columns, self._first_seq, self._stamp = columns, first_seq, stamp

    def __len__(self) -> int:
        return len(self._columns.is_present)

    def __iter__(self) -> Iterator[Record]:
        return map(msgspec.json.decode, unpack_bytes(self._lines))

    def json_lines(self) -> bytes:
        return self._lines.data.tobytes()

    def messages(self) -> NodeMessages:
        return NodeMessages(self._columns.names, self._lines, self._columns.is_present)

    @cached_property
    def _lines(self) -> Texts:
        return encode_levels(self._columns, self._first_seq, _closing(self._stamp))


class Changes:
    """The records of one batch, pin or re-solve, numbered from `first_seq`.

    Iterating gives them as dicts: memberships, then lifecycle events, then quality. Each ends with
    the fields of `stamp`, which say when it was made.

    Memberships are held as columns. They become JSON when first asked for, on any thread, and every
    outlet then shares that one encoding.
    """

    def __init__(
        self,
        memberships: MembershipColumns,
        communities: list[Record],
        quality: Record | None,
        first_seq: int,
        stamp: Record,
        levels: LevelChanges | None = None,
    ) -> None:
        self.levels = levels  # None unless asked for. `len` and iteration leave them out
        self.signals: list[Record] = []  # these too have a stream and a `seq` of their own
        self.notices: Sequence[Notice] = ()  # warnings for the program's log
        self.is_of_resolve = False
        self._memberships, self._first_seq, self._stamp = memberships, first_seq, stamp
        self.membership_count = len(memberships.first_row) - 1
        seq = first_seq + self.membership_count
        self.communities = [  # the lifecycle events
            {"type": "community", **record, "seq": seq + index, **stamp}
            for index, record in enumerate(communities)
        ]
        seq += len(communities)
        self.quality = quality and {"type": "quality", **quality, "seq": seq, **stamp}
        self.community_json = list(map(msgspec.json.encode, self.communities))
        self.quality_json = [msgspec.json.encode(self.quality)] if self.quality else []

    def __len__(self) -> int:
        return self.membership_count + len(self.communities) + bool(self.quality)

    def __iter__(self) -> Iterator[Record]:
        yield from map(msgspec.json.decode, unpack_bytes(self._membership_lines))
        yield from self.communities
        if self.quality:
            yield self.quality

    @property
    def last_seq(self) -> int:
        return self._first_seq + len(self) - 1

    def with_quality_fields(self, **fields: Any) -> "Changes":
        """Return a copy whose quality record also has these fields."""
        changes = copy(self)
        changes.quality = (self.quality or {}) | fields
        changes.quality_json = [msgspec.json.encode(changes.quality)]
        return changes

    def json_lines(self) -> bytes:
        """Return every record, a line each, as in changes.jsonl."""
        return b"".join((self._membership_lines.data.data, self.lines_without_memberships()))

    def lines_without_memberships(self) -> bytes:
        return b"".join(record + b"\n" for record in (*self.community_json, *self.quality_json))

    def signal_json(self) -> list[bytes]:
        return [*map(msgspec.json.encode, self.signals)]

    def membership_messages(self) -> NodeMessages:
        is_present = np.diff(self._memberships.first_row) > 0
        return NodeMessages(self._memberships.names, self._membership_lines, is_present)

    @cached_property
    def _membership_lines(self) -> Texts:
        return encode(self._memberships, self._first_seq, _closing(self._stamp))


def _closing(stamp: Record) -> bytes:
    """Return the end of a record's JSON line: the stamp's fields, the brace and the line end."""
    return b",%b\n" % msgspec.json.encode(stamp)[1:]
