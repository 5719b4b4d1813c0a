"""Writing messages to the terminal, so that text from the input cannot send it escape codes."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from stream_comm.support.wording import with_flags


def printable(text: str) -> str:
    """Return the text with each control character, line ends too, written as an escape."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


class _StderrHandler(logging.Handler):
    """Writes log records to standard error, as printable text that names options as flags."""

    def emit(self, record: logging.LogRecord) -> None:
        level = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        template, *arguments = (
            with_flags(part) if isinstance(part, str) else part
            for part in (record.msg, *(record.args or ()))
        )
        text = str(template) % tuple(arguments) if arguments else str(template)
        # The stream is looked up each time, since a progress bar puts its own there.
        print(level + printable(text), file=sys.stderr)


@contextmanager
def log_to_stderr() -> Iterator[None]:
    """Show the log of this package and of its connectors on standard error, from INFO up."""
    handler = _StderrHandler()
    loggers = [logging.getLogger(name) for name in ("stream_comm", "stream_comm_connectors")]
    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
