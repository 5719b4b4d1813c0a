"""The failures that reach a user as one clear message, and warnings that are given once."""

import logging
from functools import lru_cache

from stream_comm.support.wording import Message, Option


class InputError(ValueError):
    """Bad input or a bad setting. The message says where, and why. The command exits with 2."""

    def __init__(self, *parts: str | Option) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)


class ServiceError(RuntimeError):
    """The surroundings failed: a broker, a disk, a port. The command exits with 1."""


class StoppedError(ServiceError):
    """A stop was asked for in the middle of something. What was committed is safe."""


@lru_cache(maxsize=100)
def warn_once(text: str) -> None:
    """For what a program may well do again with each batch."""
    logging.getLogger("stream_comm").warning("%s", text)
