"""Two-mode (bipartite) graphs, whose sources are of one kind and targets of another.

A node's kind is a prefix of its id. With the kinds "user" and "item", the edge (3, 3) links
`user:3` to `item:3`. Events that link nodes give bare ids, and `with_kinds` adds the prefixes. An
event about a single node has no source or target, so it must give the full id.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from stream_comm.events.batch import Batch, Kind
from stream_comm.events.texts import Texts, pack_bytes, unpack
from stream_comm.events.values import shown
from stream_comm.support.arrays import Bools, Bytes, Int64s, offsets_of
from stream_comm.support.compiled import kernel
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

_KIND = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,31}")
_SOURCE, _TARGET, _AS_GIVEN = range(3)  # the role of a name, which selects its prefix


def parse_kinds(value: object) -> tuple[str, ...]:
    """Return the two kinds in "user,item" or in a pair. None gives an empty tuple."""
    if value is None:
        return ()
    parts = value.split(",") if isinstance(value, str) else value
    kinds = tuple(str(part).strip() for part in parts) if isinstance(parts, list | tuple) else ()
    if not (len(kinds) == len(set(kinds)) == 2 and all(map(_KIND.fullmatch, kinds))):
        raise InputError(
            Option("bipartite"),
            f" takes two different kinds, as in user,item, not {shown(value)}. A kind is a "
            "letter and up to 31 more letters, digits, - or _",
        )
    return kinds


def with_kinds(batch: Batch, kinds: Sequence[str]) -> Batch:
    """Return the batch with each source's and target's id prefixed by its kind."""
    if not kinds:
        return batch
    counts = np.diff(batch.first_name)
    role = np.full(len(batch.weight), _TARGET)
    role[batch.first_name[:-1][counts > 0]] = _SOURCE
    role[_is_about_one_node(batch).repeat(counts)] = _AS_GIVEN
    prefixes = [f"{kind}:".encode() for kind in kinds]
    prefix_of_role = pack_bytes([*prefixes, b""])
    offsets = offsets_of(np.diff(prefix_of_role.offsets)[role] + np.diff(batch.names.offsets))
    names = Texts(np.empty(offsets[-1], np.uint8), offsets)
    _prefix_ids(prefix_of_role, role, batch.names, names)
    return replace(batch, names=names)


def missing_kind_causes(batch: Batch, kinds: Sequence[str]) -> dict[int, str]:
    """Return a cause for each event about a single node whose id lacks its kind, by event index."""
    if not kinds:
        return {}
    events = np.flatnonzero(_is_about_one_node(batch))
    has_kind = is_of_kind(batch.names, kinds[0]) | is_of_kind(batch.names, kinds[1])
    return {
        event: _missing_kind_cause(unpack(batch.part(event, event + 1).names)[0], kinds)
        for event in events[~has_kind[batch.first_name[events]]].tolist()
    }


def check_kinds(nodes: Iterable[str], kinds: Sequence[str]) -> None:
    """Raise InputError if the graph has two modes and one of these ids lacks its kind."""
    prefixes = tuple(f"{kind}:" for kind in kinds)
    for node in nodes if kinds else ():
        if not node.startswith(prefixes):
            raise InputError(_missing_kind_cause(node, kinds))


def _missing_kind_cause(node: str, kinds: Sequence[str]) -> str:
    either = " or ".join(shown(f"{kind}:{node}") for kind in kinds)
    return f"the graph has two kinds of node, so {shown(node)} must be given as {either}"


def is_of_kind(names: Texts, kind: str) -> Bools:
    """For each full id, whether it is of this kind."""
    found = np.empty(len(names.offsets) - 1, bool)
    _mark_prefixed(names, np.frombuffer(bytearray(f"{kind}:", "ascii"), np.uint8), found)
    return found


def _is_about_one_node(batch: Batch) -> Bools:
    return (batch.kind == Kind.REMOVE_NODE.value) | (batch.kind == Kind.SEED.value)


@kernel
def _prefix_ids(prefixes: Texts, role: Int64s, ids: Texts, joined: Texts) -> None:
    """Write each id into `joined`, after the prefix of its role."""
    at = 0
    for row, prefix in enumerate(role):
        for place in range(prefixes.offsets[prefix], prefixes.offsets[prefix + 1]):
            joined.data[at], at = prefixes.data[place], at + 1
        for place in range(ids.offsets[row], ids.offsets[row + 1]):
            joined.data[at], at = ids.data[place], at + 1


@kernel
def _mark_prefixed(names: Texts, prefix: Bytes, found: Bools) -> None:
    """Set `found` for each name that starts with the prefix, and is longer than it."""
    for row in range(len(found)):
        start = names.offsets[row]
        found[row] = names.offsets[row + 1] - start > len(prefix)
        for place in range(len(prefix) if found[row] else 0):
            found[row] &= names.data[start + place] == prefix[place]


def bipartite_warning(kinds: tuple[str, str]) -> Message:
    """Return the warning for a table that looks bipartite, though the user has not said so."""
    return Message(
        f"the columns name two kinds of node with some ids in common, so {kinds[0]} 3 and "
        f"{kinds[1]} 3 would be one node. To keep them apart, say ",
        Option("bipartite", ",".join(kinds)),
    )
