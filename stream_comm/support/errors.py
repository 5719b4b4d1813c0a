"""The errors that reach a user as one clear message, and warnings that are logged only once."""

import logging
from functools import lru_cache

from stream_comm.support.wording import Message, Option


class UserFacingError(Exception):
    """A failure that is shown as one message, with no traceback.

    The parts are joined into `message`, which keeps the options that they name. To add a prefix,
    write `InputError("line 3: ", error.message)`.
    """

    def __init__(self, *parts: object) -> None:
        self.message = Message(*(it if isinstance(it, str | Option) else str(it) for it in parts))
        super().__init__(self.message)


class InputError(UserFacingError, ValueError):
    """Bad input or a bad setting. The message says where, and why. The command exits with 2."""


class ServiceError(UserFacingError, RuntimeError):
    """Something outside the program failed: a broker, a disk, a port. The command exits with 1."""


class FencedError(ServiceError):
    """Another instance has taken over, so this one can publish nothing more."""


class LostInputError(ServiceError):
    """The broker no longer has events that the state needs."""


class StoppedError(ServiceError):
    """A request to stop interrupted some work. What was committed is safe."""


@lru_cache(maxsize=100)
def warn_once(text: str) -> None:
    """Log a warning unless it was logged before, as a program may cause it with each batch."""
    logging.getLogger("stream_comm").warning("%s", text)  # as an argument, a Message stays one
