"""The terminal: messages in which users' text cannot steer it, and Ctrl-C."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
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


@contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first SIGINT or SIGTERM asks for a clean stop. A second one ends the process at once."""
    numbers = (signal.SIGINT, signal.SIGTERM)

    def handle(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
        stop()

    is_main = threading.current_thread() is threading.main_thread()  # no other may set a handler
    usual = {number: signal.signal(number, handle) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
