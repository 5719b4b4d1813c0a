"""The failures that reach a user as one clear message."""


class InputError(ValueError):
    """Bad input or a bad setting. The message says where, and why. The command exits with 2."""


class ServiceError(RuntimeError):
    """The surroundings failed: a broker, a disk, a port. The command exits with 1."""
