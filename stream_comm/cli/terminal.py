"""Messages for a person, on standard error. Users' text in them cannot steer the terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def printable(text: str) -> str:
    """The text with its control characters, line ends too, spelled out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        # Looked up each time, since a progress bar puts its own stream there.
        print(level + printable(record.getMessage()), file=sys.stderr)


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
