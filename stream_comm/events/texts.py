"""A column of strings in the form that kernels read, which is also Arrow's."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from stream_comm.support.arrays import Bytes, Int64s, offsets_of


class Texts(NamedTuple):
    """Text `i` is the UTF-8 in `data[offsets[i]:offsets[i + 1]]`.

    Both arrays are contiguous and writable, since kernels are compiled anew for any other kind.
    """

    data: Bytes
    offsets: Int64s  # the first need not be 0


def pack(strings: Sequence[str]) -> Texts:
    joined = "".join(strings)
    if not joined.isascii():
        return pack_bytes(list(map(str.encode, strings)))
    lengths = np.fromiter(map(len, strings), np.int64, len(strings))
    return Texts(np.frombuffer(bytearray(joined, "utf-8"), np.uint8), offsets_of(lengths))


def pack_bytes(pieces: Sequence[bytes]) -> Texts:
    lengths = np.fromiter(map(len, pieces), np.int64, len(pieces))
    return Texts(np.frombuffer(bytearray().join(pieces), np.uint8), offsets_of(lengths))


def unpack_bytes(texts: Texts) -> list[bytes]:
    data = texts.data[texts.offsets[0] : texts.offsets[-1]].tobytes()
    bounds = (texts.offsets - texts.offsets[0]).tolist()
    return [data[start:end] for start, end in pairwise(bounds)]


def unpack(texts: Texts) -> list[str]:
    return list(map(bytes.decode, unpack_bytes(texts)))


class LazyTexts(Sequence[str]):
    """Packed texts, each decoded only when it is asked for."""

    def __init__(self, texts: Texts) -> None:
        self.texts = texts
        self._data, self._offsets = texts.data.data, texts.offsets.data  # faster to index

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, node: Any) -> Any:
        return str(self._data[self._offsets[node] : self._offsets[node + 1]], "utf-8")


def packed(strings: Sequence[str]) -> Texts:
    """Do as `pack`, but with no work for texts that are still packed."""
    return strings.texts if isinstance(strings, LazyTexts) else pack(strings)
