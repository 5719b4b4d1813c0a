"""Opening what a user names as input: files, or a connector's address."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from stream_comm.events.batch import Batch
from stream_comm.events.causes import CauseCounts
from stream_comm.events.options import ReadOptions
from stream_comm.files.reading.source import FileSource
from stream_comm.ports.connectors import connector_at, scheme_of
from stream_comm.ports.source import Source
from stream_comm.support.errors import InputError

Tell = Callable[[str], object]  # takes a sentence for the user, which may be a `Message`

_WHOLE_FILE_BATCH = 100_000


def open_input(inputs: Sequence[Path | str], options: ReadOptions, tell: Tell) -> Source:
    """Open a list of files, or one connector's address. `tell` hears how each file is read."""
    addresses = [each for each in map(str, inputs) if scheme_of(each) and not Path(each).exists()]
    if not addresses:
        return FileSource(list(map(Path, inputs)), options, tell)
    if len(inputs) > 1:
        raise InputError(f"{scheme_of(addresses[0])}:// must be the only input")
    return connector_at(addresses[0], "open_source").open_source(addresses[0], options.fields)


def input_names(inputs: Sequence[Path | str]) -> str:
    """Return a short list of the inputs' names, for a report that may be shared.

    Folders are left out, and so is all of an address but its scheme, since it may hold a password.
    """
    names = [
        f"{scheme}://" if (scheme := scheme_of(each)) else Path(each).absolute().name
        for each in map(str, inputs)
    ]
    names = ["standard input" if name == "-" else name for name in names]
    text = ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3)
    return text.encode(errors="replace").decode()


def read_batches(
    inputs: Sequence[Path | str], options: ReadOptions, tell: Tell, skip_bad: bool = False
) -> Iterator[Batch]:
    """Yield all events of the input. A bad line raises InputError, unless `skip_bad`.

    A skipped line stays in its batch, as an event of kind REJECTED.
    """
    counts = CauseCounts()
    with closing(open_input(inputs, options, tell)) as source:
        while (delivery := source.read(_WHOLE_FILE_BATCH)) is not None:
            for event, cause in () if skip_bad else delivery.rejections.items():
                raise InputError(f"{delivery.origin(event).place}: ", cause)
            counts.add([delivery.batch], delivery.rejections.values())
            yield delivery.batch
    counts.warn_if_most_were_rejected()
