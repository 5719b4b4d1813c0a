"""All that a pipeline is connected to."""

from dataclasses import dataclass, field
from pathlib import Path

from stream_comm.cluster.cluster import Cluster
from stream_comm.journal.interface import Journal
from stream_comm.ports.sink import Output, Sink
from stream_comm.ports.source import Source
from stream_comm.service.recovery.checkpoints import Checkpoints


@dataclass(frozen=True)
class Endpoints:
    """Where events come from, and where results and state go. Whoever opens one closes it."""

    source: Source
    journal: Journal | None = None
    checkpoints: Checkpoints | None = None
    cluster: Cluster | None = None  # which holds the edges
    start_from: Path | None = None  # a checkpoint or state folder with the graph before the input
    sinks: dict[str, Sink] = field(default_factory=dict)  # by their names in a checkpoint

    def write(self, outputs: list[Output]) -> None:
        """Give each output to every sink."""
        for output in outputs:
            for sink in self.sinks.values():
                sink.write(output)
