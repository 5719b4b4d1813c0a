"""What `--standby` adds to a pipeline: following a leader, and serving and leaving as one.

A standby redoes the journal as a recovery does, without end. It *disagrees* when it cannot:

| Cause                                          | What it does                                 |
|------------------------------------------------|----------------------------------------------|
| Its options are not the leader's               | Waits                                        |
| The journal has a gap, or the checksum differs | Asks the leader for a checkpoint, and goes on |

One that disagrees answers no read. It leads only if no other instance can, and then with a warning.
"""

import logging
import math
import os
import socket
from concurrent.futures import Future
from importlib.metadata import version
from typing import NamedTuple
from uuid import uuid4

from stream_comm.journal.heartbeats import Fitness, Heartbeat, Peers, Role, SentCheckpoint
from stream_comm.service.commit import Committer
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.recovery.startup import Recovery
from stream_comm.service.standby.election import Election
from stream_comm.service.standby.transfer import fetch_state, send_state
from stream_comm.service.state_machine import StateMachine, Turn
from stream_comm.support.errors import FencedError, InputError

_log = logging.getLogger(__name__)

MAX_SECONDS_BEHIND = 20.0  # a standby that is further behind is not ready
_ASK_AGAIN_SECONDS = 600.0  # a checkpoint is costly, and with another engine it soon differs again


class Behind(NamedTuple):
    """How far a standby is behind the leader's commits."""

    events: int
    seconds: float  # since it last had all that was committed


class Member:
    """One of several instances that run with `--standby`, in whichever role."""

    def __init__(
        self,
        machine: StateMachine,
        endpoints: Endpoints,
        peers: Peers,
        recovery: Recovery,
        committer: Committer,
    ) -> None:
        self._machine, self._endpoints, self._peers = machine, endpoints, peers
        self._recovery, self._committer = recovery, committer
        self._clock = machine.runtime.monotonic
        settings = machine.settings.in_words().items()
        options = {f"--{name.replace('_', '-')}": str(value) for name, value in settings}
        own = Heartbeat(
            uuid4().hex,
            f"process {os.getpid()} on {socket.gethostname()}",
            version("stream-comm"),
            options | peers.options,
            Role.STANDBY,
            Fitness.CATCHING_UP,
        )
        self.election = Election(peers, own, self._clock)
        self.disagreement: str | None = None  # why it cannot follow
        self.takeovers = {"agreed": 0, "disagreed": 0}
        self._began, self._current_at = self._clock(), -math.inf
        self._may_ask_at: dict[int, float] = {}  # for a checkpoint, by the leader's term
        self._sending: Future[SentCheckpoint | None] | None = None
        self._served: tuple[str, ...] = ()  # the requests for which a checkpoint was last begun
        recovery.on_turn = self._mirror

    # As a standby.

    def follow(self) -> None:
        """Redo what the leader has committed since the last call, or else get its checkpoint."""
        recovery, looked_at = self._recovery, self._clock()
        conflict = self._conflict()
        recovery.look()
        if not conflict and recovery.follow():
            # A broker that cannot be reached has no news either.
            self._current_at = min(looked_at, self.election.connected_until)
        self._note_disagreement(conflict or recovery.obstacle)
        if self.disagreement:
            self._load_or_request_checkpoint(may_ask=not conflict)
        elif self.fitness is Fitness.CURRENT:
            self._committer.mirror(self._machine.end_turn(), recovery.bookmark, is_current=True)

    def has_won(self) -> bool:
        """Bid if there is no leader. Return whether this instance is to lead now."""
        if not self._peers.has_unelected_leader:
            self.election.bid(self.fitness)
        return self.election.leads

    def note_takeover(self, was_rebuilt: bool) -> None:
        if self.election.last_leader:
            self.takeovers["disagreed" if was_rebuilt or self._conflict() else "agreed"] += 1
        if conflict := self._conflict():
            _log.warning("This instance now leads, with its own options: %s.", conflict)
        else:
            _log.info("This instance now leads.")
        self.disagreement = self.election.last_leader = None

    @property
    def fitness(self) -> Fitness:
        if self.disagreement:
            return Fitness.UNABLE
        is_current = self._clock() - self._current_at < MAX_SECONDS_BEHIND
        return Fitness.CURRENT if is_current else Fitness.CATCHING_UP

    @property
    def behind(self) -> Behind:
        target = self._recovery.target
        events = max(0, target.events - self._machine.core.events) if target else 0
        return Behind(events, round(self._clock() - max(self._current_at, self._began), 3))

    @property
    def unready(self) -> str | None:
        """Why this standby should get no reads, or None if it may."""
        if self.disagreement:
            return f"this standby disagrees with the leader: {self.disagreement}"
        if not self._machine.is_public:
            return "recovering"
        if self.fitness is not Fitness.CURRENT:
            return f"this standby is {self.behind.seconds:.0f} s behind the leader"
        return None

    # As the leader.

    def serve_standbys(self) -> None:
        """Between two turns: see that we still lead, and send a checkpoint to any who has asked."""
        election, machine = self.election, self._machine
        if not election.leads:
            raise FencedError("another instance has won an election")
        if self._sending and self._sending.done():
            election.offer(self._sending.result())
            self._sending = None
        requests = tuple(it.request for it in election.others if it.request)
        if set(requests) - set(self._served) and not (self._sending or machine.resolving):
            self._sending, self._served = self._send_state(requests), requests

    def resign(self) -> None:
        """Become a standby again, which has yet to catch up."""
        self.election.resign()
        self._began, self._current_at, self._sending = self._clock(), -math.inf, None

    def leave(self) -> None:
        """Say goodbye, after the last commit. If no standby can get the state, leave it to them."""
        election = self.election
        is_wanted = any(it.fitness is Fitness.UNABLE for it in election.others)
        is_sent = election.leads and is_wanted and not (self.standbys or self._machine.resolving)
        election.leave(self._send_state().result() if is_sent else None)

    # In either role.

    @property
    def standbys(self) -> int:
        """How many other instances could take over at once."""
        others = self.election.others
        return sum(it.role is not Role.LEADER and it.fitness is Fitness.CURRENT for it in others)

    @property
    def leader_name(self) -> str | None:
        if leader := self.election.leader:
            return leader.name
        return "an instance without --standby" if self._peers.has_unelected_leader else None

    def _mirror(self, turn: Turn) -> None:
        self._committer.mirror(turn, self._recovery.bookmark, is_current=False)

    def _send_state(self, requests: tuple[str, ...] = ()) -> Future[SentCheckpoint | None]:
        self._committer.backlog.finish()
        bookmark = self._committer.bookmark
        return send_state(self._machine, self._endpoints, self._peers, bookmark, requests)

    def _conflict(self) -> str | None:
        """Say which options differ from those of the last leader, if any do."""
        own, leader = self.election.own.options, self.election.last_leader
        other = leader.options if leader else own
        differences = [
            f"{flag} is {own.get(flag, 'not given')} here, and {other.get(flag, 'not given')} "
            "on the leader"
            for flag in sorted(own.keys() | other.keys())
            if own.get(flag) != other.get(flag)
        ]
        return "; ".join(differences) or None

    def _note_disagreement(self, cause: str | None) -> None:
        own, leader = self.election.own, self.election.last_leader
        if cause and leader and leader.version != own.version:
            cause += f" (the leader is version {leader.version}, and this is {own.version})"
        if cause and cause != self.disagreement:
            _log.warning("This standby cannot follow the leader: %s.", cause)
        elif self.disagreement and not cause:
            _log.info("This standby agrees with the leader again.")
        self.disagreement = cause
        if cause:
            self._machine.is_public = False

    def _load_or_request_checkpoint(self, may_ask: bool) -> None:
        """Load a checkpoint that was sent for us, or ask for one."""
        election, leader, now = self.election, self.election.leader, self._clock()
        if sent := election.take_offer():
            cause, self.disagreement = self.disagreement, None  # so that the others wait for us
            try:
                self._recovery.jump_to(lambda: fetch_state(self._machine, self._peers, sent))
            except (InputError, OSError) as error:
                _log.warning("The leader's checkpoint cannot be used: %s.", error)
                self.disagreement = cause
            else:
                self._committer.bookmark = self._recovery.bookmark
                self._committer.save()
        elif may_ask and leader and now >= self._may_ask_at.get(leader.term, now):
            _log.info("Asking the leader, %s, for a checkpoint.", leader.name)
            self._may_ask_at = {leader.term: now + _ASK_AGAIN_SECONDS}
            election.request_checkpoint()
