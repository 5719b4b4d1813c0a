"""Warnings about a file that is read, but perhaps not as its writer meant."""

import logging

_log = logging.getLogger(__name__)


class Doubts:
    """Of one file. Each kind is said once."""

    def __init__(self, name: str, quiet: bool) -> None:
        self._name, self._quiet = name, quiet
        self._said: set[str] = set()

    def warn(self, kind: str, text: str, place: str | None = None) -> None:
        if not self._quiet and kind not in self._said:
            self._said.add(kind)
            _log.warning("%s: %s.", place or self._name, text)
