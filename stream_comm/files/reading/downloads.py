"""Telling the edge lists of a download from the files beside them: nodes, labels and metadata.

No single sign is safe. "node-1.log" may be a host's flows, and a tree has each source once. So a
file counts as no edge list only on two of these three:

- its name has a word such as "nodes" or "labels";
- another file's name has a word such as "edges";
- it has each source once and no times, or, beside the first sign, it cannot be read as edges.

A log, with times and repeated sources, is always read.
"""

import re
from collections.abc import Callable
from enum import Enum, auto

_EDGE_WORDS = re.compile("edges?|edgelist|links|arcs|relationships|rels|ungraph|cites|mtx|out")
_NODE_WORDS = re.compile(
    "nodes?|nodelist|vertices|labels?|(ego)?feat(ures?|names)?|attributes|attrs|meta(data)?|ent"
    "|gprops|cmty|communities|circles|truth|content|clu"
)
# These may also name a log of edges, so they need the sign from the content.
_LIKELY_NODE_WORDS = re.compile("users|people|members|hosts|groups|classes|departments|names|info")
_NO_NODE_TABLE = re.compile("gprops|(ego)?feat(ures?|names)?|cmty|communities|circles|clu|meta|ent")
_WORD = re.compile("[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


class Content(Enum):
    """What a file's first events look like."""

    LOG = auto()  # edges with times, and sources that repeat
    EDGES = auto()  # or anything else that can be read as edges
    ONE_ROW_A_NODE = auto()
    UNREADABLE = auto()


class Verdict(Enum):
    """Whether a file is an edge list."""

    EDGES = auto()
    OTHER_BY_NAME = auto()
    OTHER_BY_CONTENT = auto()


def judge_files(names: list[str], content: Callable[[int], Content]) -> list[Verdict]:
    """Return a verdict for each of the files with these names. At least one is of edges.

    `content` looks into the file with a given index, and is called only where that matters.
    """
    words = [*map(_words_in, names)]
    shared = set.intersection(*words) if words else set()  # such as the data set's own name

    def has_word(index: int, pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words[index] - shared))

    has_edge_file = any(has_word(index, _EDGE_WORDS) for index in range(len(names)))

    def verdict(index: int) -> Verdict:
        if has_word(index, _EDGE_WORDS):
            return Verdict.EDGES
        if has_edge_file and has_word(index, _NODE_WORDS):
            return Verdict.EDGES if content(index) is Content.LOG else Verdict.OTHER_BY_NAME
        if has_word(index, _NODE_WORDS) or has_word(index, _LIKELY_NODE_WORDS):
            is_other = content(index) in (Content.ONE_ROW_A_NODE, Content.UNREADABLE)
        else:
            is_other = has_edge_file and content(index) is Content.ONE_ROW_A_NODE
        return Verdict.OTHER_BY_CONTENT if is_other else Verdict.EDGES

    verdicts = [*map(verdict, range(len(names)))]
    return verdicts if Verdict.EDGES in verdicts else [Verdict.EDGES] * len(names)


def may_list_nodes(name: str) -> bool:
    """Whether a file that is no edge list may be a table of the nodes' names and attributes."""
    return not any(map(_NO_NODE_TABLE.fullmatch, _words_in(name)))


def _words_in(name: str) -> set[str]:
    return {word.lower() for word in _WORD.findall(name)}
