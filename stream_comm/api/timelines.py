"""`stream_comm.timeline`: the communities of a log, span by span."""

from typing import TYPE_CHECKING, Any

import numpy as np

from stream_comm.api.engine import Engine
from stream_comm.api.events import Events, input_as_batch
from stream_comm.api.types import Duration, EventsLike
from stream_comm.events.batch import ADDING
from stream_comm.events.spans import parse_span, span_starts
from stream_comm.support.errors import InputError

if TYPE_CHECKING:
    import pyarrow


def timeline(events: EventsLike, every: Duration, **settings: Any) -> "pyarrow.Table":
    """Follow the events, and return the communities at the end of each span that has any.

    Each span's cover is as of its last event, after a re-solve. Ids last from span to span.

    Args:
        events: As for `Engine.update`, with times and oldest first.
        every: The length of a span, such as "1d". Spans end at its multiples since 1970.
        settings: The keywords of `Engine`.

    Returns:
        An Arrow table with a row for each membership in each span: `ts`, the span's end in epoch
        seconds, and then `node`, `community`, `strength` and `label`.
    """
    import pyarrow

    span, engine = parse_span(every, "every"), Engine(**settings)
    batch = input_as_batch(events, settings.get("bipartite") is not None)
    for event in np.flatnonzero(np.isnan(batch.time) & ADDING[batch.kind])[:1]:
        raise InputError(f"event {event}: it has no time, and a timeline needs one")
    span_numbers = np.floor(batch.time / span)
    for event in np.flatnonzero(span_numbers < np.fmax.accumulate(span_numbers))[:1]:
        raise InputError(f"event {event} is of an earlier span than one before it: sort by time")

    def cover_table(end: float) -> "pyarrow.Table":
        """Return the engine's current memberships, with `end` in a first column `ts`."""
        table = engine.cover().to_arrow()
        return table.add_column(0, "ts", pyarrow.array(np.full(len(table), end)))

    tables = [cover_table(0.0)]  # empty, but it gives the result its columns if there is no event
    starts = [0, *span_starts(batch.time, span).tolist()]
    for start, stop in zip(starts, [*starts[1:], len(batch)], strict=True):
        engine.update(Events(batch.part(start, stop)))
        engine.resolve()
        if not np.isnan(span_numbers[start:stop]).all():
            tables.append(cover_table((np.nanmax(span_numbers[start:stop]) + 1) * span))
    return pyarrow.concat_tables(tables)
