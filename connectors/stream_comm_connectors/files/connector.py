"""The `files` entry point: a `FileConnector`."""

from stream_comm_connectors.files.reading.memberships import read_cover, read_levels, read_seeds
from stream_comm_connectors.files.reading.source import FileSource
from stream_comm_connectors.files.writing.change_log import ChangeLog
from stream_comm_connectors.files.writing.results import write_memberships, write_results

__all__ = [
    "open_change_log",
    "open_files",
    "read_cover",
    "read_levels",
    "read_seeds",
    "write_memberships",
    "write_results",
]

open_files = FileSource
open_change_log = ChangeLog
