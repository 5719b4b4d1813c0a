"""What one step of the engine changed, as records of the change log."""

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from stream_comm.engine.encode import MembershipColumns, encode
from stream_comm.events.texts import Texts, unpack_bytes

Record = dict[str, Any]


class Changes:
    """Iterating gives the records as dicts: memberships, then community events, then quality.

    They are held as columns and written out only when asked for, on any thread.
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

    def __len__(self) -> int:
        return self.membership_count + len(self._others())

    def __iter__(self) -> Iterator[Record]:
        yield from map(msgspec.json.decode, unpack_bytes(self._encoded("")))
        yield from self._others()

    def json_lines(self) -> bytes:
        others = msgspec.json.Encoder().encode_lines(self._others())
        return b"".join((self._encoded("\n").data.data, others))

    def membership_messages(self) -> list[tuple[bytes, bytes, bool]]:
        """For each membership record: the node's id, the JSON, and whether the node is gone."""
        gone = (np.diff(self._memberships.first_row) == 0).tolist()
        names, records = unpack_bytes(self._memberships.names), unpack_bytes(self._encoded(""))
        return list(zip(names, records, gone, strict=True))

    def _others(self) -> list[Record]:
        return [*self.communities, self.quality] if self.quality else self.communities

    def _encoded(self, line_end: str) -> Texts:
        closing = "," + msgspec.json.encode(self._stamp).decode()[1:] + line_end
        return encode(self._memberships, self._first_seq, closing)
