"""Messages on the terminal, which users' text cannot steer."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from stream_comm.support.wording import with_flags


def printable(text: str) -> str:
    """The text with its control characters, line ends too, spelled out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


class _Handler(logging.Handler):
    """Writes log records to standard error, as printable text that names options as flags."""

    def emit(self, record: logging.LogRecord) -> None:
        level = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        arguments = tuple(with_flags(it) if isinstance(it, str) else it for it in record.args or ())
        text = str(record.msg) % arguments if arguments else str(record.msg)
        # The stream is looked up each time, since a progress bar puts its own there.
        print(level + printable(text), file=sys.stderr)


@contextmanager
def log_to_stderr() -> Iterator[None]:
    handler = _Handler()
    loggers = [logging.getLogger(name) for name in ("stream_comm", "stream_comm_connectors")]
    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
