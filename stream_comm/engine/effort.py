"""How hard a re-solve works. `resolve/stages.py` says which stages run at each level."""

from enum import IntEnum, auto

from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import work_of
from stream_comm.model import budgets


class Effort(IntEnum):
    """Each level may change more than the one before it."""

    LOCAL = auto()  # little has changed since a final re-solve: only the touched nodes may move
    QUICK = auto()  # the usual one in mid-stream: the cheap stages, on the touched communities
    THOROUGH = auto()  # every few re-solves in mid-stream: the costly stages too
    FULL = auto()  # every stage, because the graph is so small that no stream will notice
    FINAL = auto()  # the stream has ended or is slow, or a user asked: every stage, and repeats

    @property
    def is_hurried(self) -> bool:
        """Whether a busy stream on a large graph is waiting for the result."""
        return self in (Effort.QUICK, Effort.THOROUGH)


def is_small(graph: Adjacency) -> bool:
    """Whether a re-solve of this graph takes only milliseconds."""
    return max(graph.degree.sum(), work_of(graph) / 2) <= budgets.SMALL_GRAPH
