"""The compiler, and the small helpers, that our own connectors share with the engine."""

from stream_comm.events.values import shown
from stream_comm.support.arrays import Array, offsets_of
from stream_comm.support.atomic import replacing
from stream_comm.support.background import in_background
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.errors import warn_once

__all__ = [
    "Array",
    "in_background",
    "inline",
    "kernel",
    "offsets_of",
    "replacing",
    "shown",
    "warn_once",
]
