"""What the writers of results are given, and the report's page."""

from stream_comm.cover.named import Cover
from stream_comm.display.nesting import Nesting
from stream_comm.display.overview import Edges, Overview, sampling_stride
from stream_comm.display.page import saved_page
from stream_comm.engine.changes.records import NodeMessages, Record

__all__ = [
    "Cover",
    "Edges",
    "Nesting",
    "NodeMessages",
    "Overview",
    "Record",
    "sampling_stride",
    "saved_page",
]
