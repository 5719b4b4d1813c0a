from contextlib import closing
from typing import NamedTuple

from stream_comm.events.messages import encode
from stream_comm.events.options import ReadOptions
from stream_comm.files.reading.source import FileSource
from stream_comm.support.wording import with_flags


class Read(NamedTuple):
    """What reading a file gave. Its texts name options as the command does."""

    events: list[dict]
    rejections: dict[str, str]  # the cause, by "line 7"
    told: str


def written(folder, content, name="edges.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(path, limit=1000, **options):
    events, rejections, told = [], {}, []
    with closing(FileSource([path], ReadOptions(**options), told.append)) as source:
        while delivery := source.read(limit):
            events += encode(delivery.batch)
            for event, cause in delivery.rejections.items():
                rejections[delivery.origin(event).place.rpartition(", ")[2]] = with_flags(cause)
    return Read(events, rejections, " ".join(map(with_flags, told)))


def logged(caplog):
    """Return the log as the command would show it, with flags."""
    return "\n".join(
        record.msg % tuple(with_flags(it) if isinstance(it, str) else it for it in record.args)
        for record in caplog.records
    )


def edges(*rows):
    """Events from rows of source, target and perhaps a weight and a time."""
    named = [dict(zip(("source", "target", "weight", "ts"), row, strict=False)) for row in rows]
    return [{k: v for k, v in row.items() if (k, v) != ("weight", 1)} for row in named]
