"""Warnings about a file that can be read, but perhaps not as its writer meant."""

import logging

from stream_comm.support.wording import Message, Option

_log = logging.getLogger(__name__)


class FileWarnings:
    """Logs the warnings about one file, each kind of them only once."""

    def __init__(self, name: str, quiet: bool) -> None:
        self._name, self._quiet = name, quiet
        self._seen_kinds: set[str] = set()

    def is_first(self, kind: str) -> bool:
        """Return True the first time that this is asked about a kind of warning or check."""
        is_new = kind not in self._seen_kinds
        self._seen_kinds.add(kind)
        return is_new

    def warn(self, kind: str, *parts: str | Option, place: str | None = None) -> None:
        """Log the first warning of this kind. `place` is by default the file's name."""
        if self.is_first(kind) and not self._quiet:
            _log.warning("%s: %s.", place or self._name, Message(*parts))
