"""Choosing a leader, by heartbeats in one log that every instance reads in the same order.

Each instance sends a heartbeat every second. When the leader has said that it is gone, or has been
silent for the *lease*, a standby may *bid*. The bid wins unless a leader or another candidate gets
into the log between the decision to bid and the bid itself:

    place   40      41     42     43 ... 47     48           49           50
    from    A       B      C      B and C       C            B            C
    role    leader  standby       standby       candidate    candidate    leader, term 48

B and C both decide after 47. C reads its own bid first, and has won. B reads C's, and has lost.

Silence is measured in *listening time*, which passes only while an instance's own heartbeats come
back to it. So one that was frozen or cut off takes nobody else for dead, and no two clocks need to
agree.

The election only decides who tries to lead. It is the journal's fencing that keeps two leaders
from publishing.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple
from uuid import uuid4

from msgspec.structs import replace

from stream_comm.journal.heartbeats import Fitness, Heartbeat, Peers, Role, SentCheckpoint

HEARTBEAT_SECONDS = 1.0
LEASE_SECONDS = 5.0


class _Heard(NamedTuple):
    """Another instance's last heartbeat, and the listening time at which it counts as gone."""

    heartbeat: Heartbeat
    until: float


class Election:
    """One instance's view of the others. One thread calls `exchange`, and any may use the rest."""

    def __init__(self, peers: Peers, own: Heartbeat, clock: Callable[[], float]) -> None:
        self.own = own  # as the next heartbeat will have it
        self.last_leader: Heartbeat | None = None  # the latest of another instance, gone or not
        self.has_left = False
        self._peers, self._clock = peers, clock
        self._lock = threading.RLock()
        self._others: dict[str, _Heard] = {}
        self._sent, self._sent_at = own, -HEARTBEAT_SECONDS
        self._listened = 0.0
        self._echoed_at: float | None = None  # when our last heartbeat came back
        self._bid_number = 0  # of the first heartbeat with our latest bid
        self._offer: SentCheckpoint | None = None  # what a leader has sent for us

    def exchange(self, fitness: Fitness | None) -> None:
        """Hear the others, and send a heartbeat if one is due. With no `fitness`, stay silent."""
        for place, heartbeat in self._peers.receive():
            with self._lock:
                if heartbeat.instance == self.own.instance:
                    self._hear_echo(place, heartbeat)
                else:
                    self._hear_other(heartbeat)
        with self._lock:
            self._tell(fitness=fitness or self.own.fitness)
            has_news, is_leaving = self.own != self._sent, self.own.role is Role.GONE
            is_due = has_news or self._clock() - self._sent_at >= HEARTBEAT_SECONDS
            if not (is_leaving or (fitness and is_due)):
                return
            self._tell(number=self.own.number + 1)
            self._sent, self._sent_at = self.own, self._clock()
        self._peers.send(self._sent)
        self.has_left = is_leaving

    @property
    def leads(self) -> bool:
        return self.own.role is Role.LEADER

    @property
    def connected_until(self) -> float:
        """The time up to which the broker is known to be there: by our heartbeats' return."""
        return -math.inf if self._echoed_at is None else self._echoed_at + 2 * HEARTBEAT_SECONDS

    @property
    def others(self) -> list[Heartbeat]:
        """The last heartbeat of each other instance that lives."""
        with self._lock:
            return [heard.heartbeat for heard in self._others.values()]

    @property
    def leader(self) -> Heartbeat | None:
        """The living leader, which may be this instance."""
        leaders = [it for it in (self.own, *self.others) if it.role is Role.LEADER]
        return max(leaders, key=lambda it: it.term, default=None)

    def bid(self, fitness: Fitness) -> None:
        """Try to become the leader, if there is none and no other instance is fitter."""
        with self._lock:
            others = self.others
            has_heard_all = self.last_leader is not None or self._listened >= LEASE_SECONDS
            is_vacant = has_heard_all and all(it.role is Role.STANDBY for it in others)
            is_last_resort = not self._offer and all(it.fitness is Fitness.UNABLE for it in others)
            is_fit = fitness is Fitness.CURRENT or (fitness is Fitness.UNABLE and is_last_resort)
            if is_vacant and is_fit and self.own.role is Role.STANDBY:
                self._tell(role=Role.CANDIDATE)
                self._bid_number = self.own.number + 1

    def resign(self) -> None:
        """Become a standby."""
        self._tell(role=Role.STANDBY, term=0, checkpoint=None)

    def leave(self, checkpoint: SentCheckpoint | None = None) -> None:
        """Have the last heartbeat sent. A leader may leave a checkpoint to its successor."""
        self._tell(role=Role.GONE, checkpoint=checkpoint)

    def request_checkpoint(self) -> None:
        self._tell(request=uuid4().hex)

    def offer(self, checkpoint: SentCheckpoint | None) -> None:
        """As the leader, tell the standbys of a checkpoint that answers their requests."""
        self._tell(checkpoint=checkpoint)

    def take_offer(self) -> SentCheckpoint | None:
        """Return a checkpoint that a leader has sent for this instance, once."""
        with self._lock:
            offer, self._offer = self._offer, None
            if offer:
                self._tell(request=None)
            return offer

    def _tell(self, **changes: Any) -> None:
        """Change what the next heartbeat says, unless that is the last."""
        with self._lock:
            if self.own.role is not Role.GONE:
                self.own = replace(self.own, **changes)

    def _hear_echo(self, place: int, heartbeat: Heartbeat) -> None:
        """Take note of one of our own heartbeats: listening time has passed, or a bid has won."""
        now = self._clock()
        gap = 0.0 if self._echoed_at is None else now - self._echoed_at
        self._echoed_at, self._listened = now, self._listened + min(gap, 2 * HEARTBEAT_SECONDS)
        for instance, (other, until) in list(self._others.items()):
            if gap >= LEASE_SECONDS:  # an outage, after which the others may need longer than we
                self._others[instance] = _Heard(other, self._listened + 2 * LEASE_SECONDS)
            elif self._listened >= until:
                del self._others[instance]
        is_bid = heartbeat.role is Role.CANDIDATE and heartbeat.number >= self._bid_number
        if is_bid and self.own.role is Role.CANDIDATE:
            last_term = self.last_leader.term if self.last_leader else 0
            self._tell(role=Role.LEADER, term=max(place, last_term + 1), request=None)
            self._offer = None

    def _hear_other(self, heartbeat: Heartbeat) -> None:
        self._others[heartbeat.instance] = _Heard(heartbeat, self._listened + LEASE_SECONDS)
        if heartbeat.role is Role.GONE:
            del self._others[heartbeat.instance]
        is_outbid = not self.leads and heartbeat.role in (Role.LEADER, Role.CANDIDATE)
        if is_outbid or heartbeat.term > self.own.term:
            self.resign()
        # A leader that was frozen may send once more under its old term.
        if heartbeat.term >= max(self.own.term, self.last_leader.term if self.last_leader else 1):
            self.last_leader, sent = heartbeat, heartbeat.checkpoint
            is_for_us = sent and (heartbeat.role is Role.GONE or self.own.request in sent.requests)
            self._offer = sent if is_for_us else None
