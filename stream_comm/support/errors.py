"""The failures that reach a user as one clear message, and the doubts that do not stop them."""

import logging
from functools import lru_cache


class InputError(ValueError):
    """Bad input or a bad setting. The message says where, and why. The command exits with 2."""


class ServiceError(RuntimeError):
    """The surroundings failed: a broker, a disk, a port. The command exits with 1."""


@lru_cache(maxsize=100)
def warn_once(text: str) -> None:
    """For what a program may well do again with each batch."""
    logging.getLogger("stream_comm").warning("%s", text)
