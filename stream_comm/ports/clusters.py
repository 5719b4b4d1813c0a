"""What our own connector to a cluster implements, and what it runs on each worker."""

from stream_comm.cluster.cluster import Scheduler
from stream_comm.cluster.shard import Shard
from stream_comm.cluster.workers import ClusterLostError, Link, Message
from stream_comm.support.allocator import give_back_freed_memory
from stream_comm.support.cores import limit_cores

__all__ = [
    "ClusterLostError",
    "Link",
    "Message",
    "Scheduler",
    "Shard",
    "give_back_freed_memory",
    "limit_cores",
]
