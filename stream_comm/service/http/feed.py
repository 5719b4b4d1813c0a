"""A stream of records as server-sent events.

All clients, called *followers*, read from one bounded buffer, and each holds only the `seq` that it
has reached. So a slow one costs no memory and delays nobody. When its next record has been dropped
from the buffer, it gets a `gap` event, and goes on from the latest record.
"""

import asyncio
import threading
import time
from bisect import bisect_right
from collections.abc import AsyncIterator, Collection, Iterable
from contextlib import asynccontextmanager
from typing import NamedTuple

import msgspec

from stream_comm.service.standby.member import MAX_SECONDS_BEHIND, Member

BACKLOG_BYTES = 8 << 20
PIECE_BYTES = 64 << 10  # what one client is handed at a time
POLL_SECONDS = 0.05
HEARTBEAT_SECONDS = 15  # proxies close a connection that is silent for long
MOST_FOLLOWERS = 500

_POLLS_A_SECOND = 500  # of all idle followers together, so with many each polls less often
_REST_FACTOR = 4  # followers together get at most a fifth of the time under the GIL
_HEARTBEAT = b":\n\n"
_LOST = -2  # a seq before all that any buffer has held


class _Header(msgspec.Struct):
    """All that the feed reads of a record."""

    type: str
    seq: int


_decode_header = msgspec.json.Decoder(_Header).decode


class _Piece(NamedTuple):
    """Some whole lines of the change log."""

    last_seq: int
    lines: bytes


class Followers:
    """The clients of all feeds. They share one budget of time, so a crowd slows only itself."""

    def __init__(self) -> None:
        self.count = 0
        self._turn = asyncio.Lock()

    async def wait_for_news(self) -> None:
        await asyncio.sleep(max(POLL_SECONDS, self.count / _POLLS_A_SECOND))

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Let one follower work. The next begins after a rest in proportion to that work."""
        await self._turn.acquire()
        began = time.thread_time()
        try:
            yield
        finally:
            rest = _REST_FACTOR * (time.thread_time() - began)
            asyncio.get_running_loop().call_later(max(rest, 0.001), self._turn.release)


class _LineBuffer:
    """The latest lines of the change log, up to a size."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pieces: list[_Piece] = []
        self._bytes = 0
        self.last_dropped = -1  # the highest seq that is no longer here

    def add(self, lines: bytes) -> None:
        """Append whole lines in pieces of about PIECE_BYTES, and drop the oldest if full."""
        pieces, start = [], 0
        while start < len(lines):
            end = lines.find(b"\n", start + PIECE_BYTES) + 1 or len(lines)
            last_line = lines[lines.rfind(b"\n", 0, end - 1) + 1 : end]
            pieces.append(_Piece(_decode_header(last_line).seq, lines[start:end]))
            start = end
        with self._lock:
            self._pieces += pieces
            self._bytes += len(lines)
            while self._bytes > BACKLOG_BYTES:
                self.last_dropped, dropped = self._pieces.pop(0)
                self._bytes -= len(dropped)

    def drop_up_to(self, seq: int) -> None:
        """Empty the buffer, which goes on after this `seq`."""
        with self._lock:
            self._pieces, self._bytes, self.last_dropped = [], 0, seq

    def after(self, seq: int) -> bytes | None:
        """Return a few pieces, from the one that holds the record after `seq`.

        The result is empty if there is no such record yet, and None if it was dropped.
        """
        with self._lock:
            if seq < self.last_dropped:
                return None
            index = bisect_right(self._pieces, seq, key=lambda piece: piece.last_seq)
            taken, size = [], 0
            while index < len(self._pieces) and size < PIECE_BYTES:
                taken.append(self._pieces[index].lines)
                index, size = index + 1, size + len(taken[-1])
        return b"".join(taken)

    def has_news(self, seq: int) -> bool:
        """Whether a record after `seq` has come, even if it was dropped since."""
        with self._lock:
            return seq < (self._pieces[-1].last_seq if self._pieces else self.last_dropped)


class Feed:
    """Takes each turn's records from the pipeline, and hands them to every client."""

    def __init__(self, followers: Followers, member: Member | None = None) -> None:
        """`member` is given if the service has standbys, among which clients may move."""
        self._followers, self._member = followers, member
        self.closed = False
        self.latest: int | None = None  # the last seq that was published; None while recovering
        self._everything = _LineBuffer()
        # One re-solve can fill a buffer with memberships, which must not push out the other types.
        self._no_memberships = _LineBuffer()

    def observe(self, outputs: Iterable[tuple[bytes, bytes]], next_seq: int, anew: bool) -> None:
        """Buffer a turn's records. Each output is (all its lines, those without memberships).

        `anew` says that the records just before these were not observed.
        """
        for lines, without_memberships in outputs:
            if lines and anew:
                self._begin(_decode_header(lines[: lines.index(b"\n")]).seq)
                anew = False
            self._everything.add(lines)
            self._no_memberships.add(without_memberships)
        if anew:
            self._begin(next_seq)
        self.latest = next_seq - 1

    def _begin(self, first_seq: int) -> None:
        for buffer in self._everything, self._no_memberships:
            buffer.drop_up_to(first_seq - 1)
        self.latest = first_seq - 1

    async def events(self, types: Collection[str], after: int | None) -> AsyncIterator[bytes]:
        """Yield the records of these types as events: those after `after`, or from now on."""
        buffer = (
            self._no_memberships if set(types) <= {"community", "quality"} else self._everything
        )
        reached = self.latest if after is None else after
        yield _HEARTBEAT
        # A client may come from an instance that is a little ahead of this one.
        deadline = time.monotonic() + (MAX_SECONDS_BEHIND if self._member else 0)
        while self.latest is None or (self.latest < (after or 0) and time.monotonic() < deadline):
            if self._has_ended:
                return
            await self._followers.wait_for_news()
        if reached is None:
            reached = buffer.last_dropped
        elif after is not None and after > self.latest:
            reached = _LOST  # it followed another stream at this address
        last_sent = time.monotonic()
        while True:
            closed, has_news = self._has_ended, buffer.has_news(reached)
            if has_news:
                async with self._followers.turn():
                    events, reached = self._next_events(buffer, types, reached)
            elif closed:
                return
            else:
                events = _HEARTBEAT if time.monotonic() - last_sent > HEARTBEAT_SECONDS else b""
            if events:
                yield events
                last_sent = time.monotonic()
            if not has_news:
                await self._followers.wait_for_news()

    @property
    def _has_ended(self) -> bool:
        """Whether no more records will come, so that clients had better try another instance."""
        return self.closed or bool(self._member and self._member.disagreement)

    def _next_events(
        self, buffer: _LineBuffer, types: Collection[str], after: int
    ) -> tuple[bytes, int]:
        """Return the next events for a follower that is at `after`, and the seq it then reaches."""
        if lines := buffer.after(after):
            return _encode_events(lines, types, after)
        reached = max(self.latest or 0, buffer.last_dropped)
        return _encode_event(reached, "gap", b'{"type":"gap","seq":%d}' % reached), reached


def _encode_events(lines: bytes, types: Collection[str], after: int) -> tuple[bytes, int]:
    """Return the wanted lines as server-sent events, and the seq of the last line."""
    events = []
    for line in lines.splitlines():
        record = _decode_header(line)
        if record.seq > after and record.type in types:
            events.append(_encode_event(record.seq, record.type, line))
    return b"".join(events), record.seq


def _encode_event(seq: int, kind: str, data: bytes) -> bytes:
    return b"id: %d\nevent: %s\ndata: %s\n\n" % (seq, kind.encode(), data)
