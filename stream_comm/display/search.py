"""Finding nodes by a part of their id or name, whatever its case, accents and separators."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from stream_comm.display.node_table import NAME, NodeTable
from stream_comm.events.texts import LazyTexts

_SEPARATORS = str.maketrans("-_.", "   ")
_ACCENTS = re.compile("[\u0300-\u036f]")


def folded(text: str) -> str:
    """Return the text as it is compared: "Jon-Snow" as "jon snow", and "José" as "jose"."""
    plain = text if text.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", text))
    return plain.casefold().translate(_SEPARATORS)


class NodeSearch:
    """Holds a line for each node in one long text, which `str.find` runs through quickly."""

    def __init__(self, nodes: Sequence[str], table: NodeTable) -> None:
        self._nodes = nodes
        if isinstance(nodes, LazyTexts) and NAME not in table.columns:
            data, offsets = nodes.texts
            lines = np.insert(data, offsets, ord("\n")).tobytes().decode()
        else:  # a tab parts the id from the name
            lines = "\n".join(["", *(f"{it}\t{table.name_of(it) or ''}" for it in nodes), ""])
        self._lines = folded(lines).replace("\t\n", "\n")

    def find(self, text: str, rows: slice) -> tuple[list[str], int]:
        """Return some of the nodes that have this text, and how many do.

        Those that equal it come first, and then those that begin with it.
        """
        text = folded(text)
        if not text or not text.isprintable():
            return [], 0
        patterns = [f"{start}{text}{end}" for start in "\n\t" for end in "\n\t"]
        found: dict[int, None] = {}
        for pattern in *patterns, f"\n{text}", f"\t{text}", text:
            found |= dict.fromkeys(islice(self._matches(pattern), rows.stop))
        total = len(re.findall(re.escape(text) + "().*", self._lines))
        return [self._nodes[node] for node in list(found)[rows]], total

    def _matches(self, pattern: str) -> Iterator[int]:
        """Yield the number of each node whose line has the pattern."""
        lines, node, start = self._lines, -1, 0
        while 0 <= (at := lines.find(pattern, start)) < len(lines) - 1:
            node += lines.count("\n", start, at + 1)
            yield node
            start = lines.index("\n", at + 1)
