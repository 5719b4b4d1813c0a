"""The rules for events, so that every reader of a file gives the same verdict on the same value."""

from stream_comm.events.batch import Batch, Kind
from stream_comm.events.columns import (
    DOUBTFUL,
    EdgeColumns,
    Event,
    Parsed,
    from_columns,
    from_events,
    gathered,
    joined,
    or_doubtful,
    used_bytes,
)
from stream_comm.events.limits import MAX_ID_BYTES, MAX_MESSAGE_BYTES, MAX_NESTING
from stream_comm.events.messages import TOO_LONG, json_value, json_values
from stream_comm.events.options import COLUMN_ROLES, FIELDS, OPERATIONS, SKIP, ReadOptions
from stream_comm.events.records import (
    edge_event,
    edge_kind,
    field_value,
    neighbors_event,
    seed_labels,
    value_at,
)
from stream_comm.events.texts import Texts, unpack_bytes
from stream_comm.events.values import (
    NUMBER,
    TIME_UNITS,
    UNIT_NAMES,
    edge_weight,
    event_time,
    is_exact_whole,
    likely_unit,
    node_id,
    node_ids,
    per_second,
)

__all__ = [
    "COLUMN_ROLES",
    "DOUBTFUL",
    "FIELDS",
    "MAX_ID_BYTES",
    "MAX_MESSAGE_BYTES",
    "MAX_NESTING",
    "NUMBER",
    "OPERATIONS",
    "SKIP",
    "TIME_UNITS",
    "TOO_LONG",
    "UNIT_NAMES",
    "Batch",
    "EdgeColumns",
    "Event",
    "Kind",
    "Parsed",
    "ReadOptions",
    "Texts",
    "edge_event",
    "edge_kind",
    "edge_weight",
    "event_time",
    "field_value",
    "from_columns",
    "from_events",
    "gathered",
    "is_exact_whole",
    "joined",
    "json_value",
    "json_values",
    "likely_unit",
    "neighbors_event",
    "node_id",
    "node_ids",
    "or_doubtful",
    "per_second",
    "seed_labels",
    "unpack_bytes",
    "used_bytes",
    "value_at",
]
