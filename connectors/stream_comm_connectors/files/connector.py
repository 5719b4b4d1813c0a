"""The `files` entry point: a `FileConnector`."""

from stream_comm_connectors.files.reading.in_memory import field_named, fields_of, read_table
from stream_comm_connectors.files.reading.memberships import read_cover, read_levels, read_seeds
from stream_comm_connectors.files.reading.names import REMOVAL_WORDS
from stream_comm_connectors.files.reading.source import FileSource
from stream_comm_connectors.files.writing.change_log import ChangeLog
from stream_comm_connectors.files.writing.results import write_memberships, write_results

__all__ = [
    "REMOVAL_WORDS",
    "field_named",
    "fields_of",
    "open_change_log",
    "open_files",
    "read_cover",
    "read_levels",
    "read_seeds",
    "read_table",
    "write_memberships",
    "write_results",
]

open_files = FileSource
open_change_log = ChangeLog
