"""Opening what a user names as input: files, or a connector's address."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from stream_comm.events.batch import Batch
from stream_comm.events.options import ReadOptions
from stream_comm.files.reading.source import FileSource
from stream_comm.ports.connectors import connector_at, scheme_of
from stream_comm.ports.source import Source
from stream_comm.support.errors import InputError

Tell = Callable[[str], object]

_WHOLE_FILE_BATCH = 100_000


def open_input(inputs: Sequence[Path | str], options: ReadOptions, tell: Tell) -> Source:
    """Files in turn, or one connector's address. `tell` gets a sentence on how a file is read."""
    addresses = [each for each in map(str, inputs) if scheme_of(each) and not Path(each).exists()]
    if not addresses:
        return FileSource(list(map(Path, inputs)), options, tell)
    if len(inputs) > 1:
        raise InputError(f"{scheme_of(addresses[0])}:// must be the only input")
    return connector_at(addresses[0], "open_source").open_source(addresses[0], options.fields)


def names_of(inputs: Sequence[Path | str]) -> str:
    """For a report, which may be passed on: with no folder, and nothing of an address's secrets."""
    names = [
        f"{scheme}://" if (scheme := scheme_of(it)) else Path(it).absolute().name
        for it in map(str, inputs)
    ]
    names = ["standard input" if name == "-" else name for name in names]
    text = ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3)
    return text.encode(errors="replace").decode()


def read_batches(
    inputs: Sequence[Path | str], options: ReadOptions, tell: Tell, skip_bad: bool = False
) -> Iterator[Batch]:
    """All events of the input. A bad line raises InputError, or is marked as rejected."""
    with closing(open_input(inputs, options, tell)) as source:
        while (delivery := source.read(_WHOLE_FILE_BATCH)) is not None:
            for event, cause in () if skip_bad else delivery.rejections.items():
                raise InputError(f"{delivery.origin(event).place}: {cause}")
            yield delivery.batch
