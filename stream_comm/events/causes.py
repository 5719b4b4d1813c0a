"""Counting why events were rejected, to warn of a run that has used little of its input."""

import logging
import re
from collections import Counter
from collections.abc import Iterable

from stream_comm.events.batch import Batch, Kind

_log = logging.getLogger(__name__)

_MAX_KINDS = 100
# What differs between two causes of one kind: quoted texts, lists and numbers.
_VALUES = re.compile(r"""'.*?'|".*?"|\[.*\]|[-+]?\d[\d.,e+-]*""")


class CauseCounts:
    """Counts the events that were read, and the rejected ones by the kind of their cause."""

    def __init__(self) -> None:
        self.events = self.rejected = 0
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}  # the first cause of each kind

    def add(self, batches: Iterable[Batch], causes: Iterable[str]) -> None:
        """Count the batches' events that are not filtered, and the causes of their rejections."""
        self.events += sum(int((batch.kind != Kind.FILTERED.value).sum()) for batch in batches)
        for cause, count in Counter(causes).items():
            self.rejected += count
            kind = _VALUES.sub("", cause)
            if kind in self._counts or len(self._counts) < _MAX_KINDS:
                self._counts[kind] += count
                self._examples.setdefault(kind, cause)

    def warn_if_most_were_rejected(self) -> None:
        if 2 * self.rejected > self.events:
            ((kind, count),) = self._counts.most_common(1)
            _log.warning(
                "Most events were rejected: %s of %s. The commonest cause, in %s of them, is like "
                "this: %s.",
                *(f"{number:,}" for number in (self.rejected, self.events, count)),
                self._examples[kind],
            )
