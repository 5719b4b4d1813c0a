"""What one batch, pin or re-solve changed, as records of the change log."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from stream_comm.engine.changes.encoding import MembershipColumns, encode
from stream_comm.events.texts import Texts, unpack_bytes

Record = dict[str, Any]
MembershipMessage = tuple[bytes, bytes | None]  # a node, and its record unless the node is gone


class Changes:
    """Iterating gives the records as dicts: memberships, then lifecycle events, then quality.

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
    ) -> None:
        self._memberships, self._first_seq, self._stamp = memberships, first_seq, stamp
        self.membership_count = len(memberships.first_row) - 1
        seq = first_seq + self.membership_count
        self.communities = [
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

    def with_quality_fields(self, **fields: Any) -> "Changes":
        """The same records, with more in the quality record."""
        changes = copy(self)
        changes.quality = (self.quality or {}) | fields
        changes.quality_json = [msgspec.json.encode(changes.quality)]
        return changes

    def json_lines(self) -> bytes:
        """Every record, a line each, as in changes.jsonl."""
        return b"".join((self._membership_lines.data.data, self.lines_without_memberships()))

    def lines_without_memberships(self) -> bytes:
        return b"".join(record + b"\n" for record in (*self.community_json, *self.quality_json))

    def membership_messages(self) -> list[MembershipMessage]:
        """The keys and values of a compacted topic."""
        present = (np.diff(self._memberships.first_row) > 0).tolist()
        names, lines = unpack_bytes(self._memberships.names), unpack_bytes(self._membership_lines)
        rows = zip(names, lines, present, strict=True)
        return [(name, line[:-1] if is_present else None) for name, line, is_present in rows]

    @cached_property
    def _membership_lines(self) -> Texts:
        closing = "," + msgspec.json.encode(self._stamp).decode()[1:] + "\n"
        return encode(self._memberships, self._first_seq, closing)
