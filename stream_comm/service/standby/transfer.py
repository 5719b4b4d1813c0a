"""Sending the leader's state through the broker, to a standby that cannot redo the journal."""

import logging
import tempfile
from concurrent.futures import Future

from msgspec.structs import replace

from stream_comm.journal.heartbeats import Peers, SentCheckpoint
from stream_comm.journal.interface import Bookmark
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.recovery.checkpoints import Saved, checkpoint_of, saved_in
from stream_comm.service.state_machine import StateMachine
from stream_comm.storage import checkpoint
from stream_comm.support.errors import ServiceError

_log = logging.getLogger(__name__)

# The name of the sink `Recent`. Its position holds all its records, and so serves any instance.
_RECENT = "history"


def send_state(
    machine: StateMachine,
    endpoints: Endpoints,
    peers: Peers,
    bookmark: Bookmark,
    requests: tuple[str, ...] = (),
) -> Future[SentCheckpoint | None]:
    """Copy the state, and begin to send it. All its steps must be in the journal.

    The result is None if that fails.
    """
    _log.info("Sending a checkpoint at %s events to a standby.", f"{machine.core.events:,}")
    sinks = {name: sink for name, sink in endpoints.sinks.items() if name == _RECENT}
    meta, arrays = checkpoint_of(machine, sinks, bookmark)

    def send() -> SentCheckpoint | None:
        try:
            with tempfile.TemporaryFile() as file:
                checkpoint.write_to(file, meta, arrays)
                arrays.clear()
                return replace(peers.send_checkpoint(file), requests=requests)
        except (OSError, ServiceError) as error:  # which must not cost the service its leader
            _log.warning("The checkpoint could not be sent: %s.", error)
            return None

    return machine.runtime.start(send)


def fetch_state(machine: StateMachine, peers: Peers, sent: SentCheckpoint) -> Saved:
    """Load what a leader has sent. Raise InputError if it is damaged, or misfits the settings."""
    name = "it"
    with tempfile.TemporaryFile() as file:
        peers.fetch_checkpoint(sent, file)
        meta, arrays = checkpoint.read_from(file, name)
    return saved_in(meta, arrays, machine, name, "let this instance rebuild when it leads")
