"""The checkpoint file: plain data and arrays, written whole or not at all.

    magic, 16 bytes | format version, 4 | header length, 8 | header | arrays | CRC-32, 4

Numbers are little-endian. The header is JSON: `meta`, and the names of the arrays, which follow in
NumPy's `.npy` form. The checksum covers all before it. Every future version keeps the magic, the
version and the checksum where they are, so that a newer file is never taken for a damaged one.

On a cluster, each worker writes the arrays of its edges to a *part*, a file of the same form beside
the main file. The main file is written last, and names the parts in `meta`.
"""

import json
import os
import struct
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from stream_comm.storage.edge_rows import Wanted, read_some
from stream_comm.storage.migration import upgraded
from stream_comm.support.arrays import Array
from stream_comm.support.atomic import replacing
from stream_comm.support.cores import paced
from stream_comm.support.errors import InputError

VERSION = 3

_MAGIC = b"stream-comm\x00ckpt"
_PREFIX = struct.Struct("<16sIQ")
_CHECKSUM = struct.Struct("<I")
_CHUNK_BYTES = 1 << 20

Meta = dict[str, Any]


class DamagedCheckpointError(InputError):
    """The file does not hold what was written, so an older checkpoint may stand in for it."""


def write(path: str | os.PathLike[str], meta: Meta, arrays: Mapping[str, Array]) -> None:
    """Write a checkpoint atomically: after a failure, any old file at `path` is unchanged."""
    with replacing(Path(path)) as file:
        write_to(file, meta, arrays)


def write_to(file: BinaryIO, meta: Meta, arrays: Mapping[str, Array]) -> None:
    header = json.dumps({"meta": meta, "arrays": list(arrays)}).encode()
    summed = _SummingWriter(file)
    summed.write(_PREFIX.pack(_MAGIC, VERSION, len(header)) + header)
    for array in arrays.values():
        _write_array(summed, array)
    file.write(_CHECKSUM.pack(summed.checksum))


def read(
    path: str | os.PathLike[str], wanted: Wanted | None = None
) -> tuple[Meta, dict[str, Array]]:
    """Read a checkpoint and its parts, and convert it to the current format.

    With `wanted`, load only the edges that it selects.
    """
    with Path(path).open("rb") as file:
        header = _checked_header(file, file.name)
        arrays = read_some(file, header["arrays"], wanted) if wanted else _read_arrays(file, header)
    parts = [read(part, wanted)[1] for part in _part_paths(Path(path), header["meta"])]
    for name in list(parts[0]) if parts else ():
        arrays[name] = np.concatenate([part.pop(name) for part in parts])
    return upgraded(header["version"], header["meta"], arrays)


def read_from(file: BinaryIO, name: str) -> tuple[Meta, dict[str, Array]]:
    """Do as `read` for an open file with no parts. `name` is what error messages call it."""
    header = _checked_header(file, name)
    return upgraded(header["version"], header["meta"], _read_arrays(file, header))


def read_meta(path: str | os.PathLike[str]) -> Meta:
    """Verify the file's checksum and return its `meta`, not converted. No array is loaded."""
    with Path(path).open("rb") as file:
        return _checked_header(file, file.name)["meta"]


def parts_of(path: Path) -> list[Path]:
    """Return the paths of the checkpoint's parts. Only one written on a cluster has any."""
    return _part_paths(path, read_meta(path))


def _part_paths(path: Path, meta: Meta) -> list[Path]:
    """Return the paths of the parts that `meta` names. Raise if one is missing."""
    parts = [path.with_name(name) for name in meta.get("parts", ())]
    for part in parts:
        if not part.exists():
            raise DamagedCheckpointError(f"{path} lacks its part {part.name}")
    return parts


class _SummingWriter:
    """A file that keeps a CRC-32 of all that is written to it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.checksum = 0

    def write(self, data: bytes) -> None:
        self._file.write(data)
        self.checksum = zlib.crc32(data, self.checksum)


def _write_array(file: _SummingWriter, array: Array) -> None:
    """Write a column in NumPy's form. NumPy's own pieces are so large that other threads stall."""
    if array.dtype.hasobject:
        raise ValueError("a checkpoint holds no objects, since those would need pickle")
    npy.write_array_header_1_0(file, npy.header_data_from_array_1_0(array))
    rows = _CHUNK_BYTES // array.itemsize
    for first in paced(range(0, len(array), rows)):
        file.write(np.ascontiguousarray(array[first : first + rows]).tobytes())


def _read_arrays(file: BinaryIO, header: dict[str, Any]) -> dict[str, Array]:
    return {name: npy.read_array(file, allow_pickle=False) for name in header["arrays"]}


def _checked_header(file: BinaryIO, name: str) -> dict[str, Any]:
    """Verify the magic, the checksum and the version, and only then parse the header.

    The file is left at the first array. `name` is what error messages call the file.
    """
    summed_bytes = file.seek(0, os.SEEK_END) - _CHECKSUM.size
    file.seek(0)
    if summed_bytes < _PREFIX.size:
        raise DamagedCheckpointError(f"{name} is too short to be a checkpoint")
    prefix = file.read(_PREFIX.size)
    magic, version, header_bytes = _PREFIX.unpack(prefix)
    if magic != _MAGIC:
        raise DamagedCheckpointError(f"{name} does not begin as a checkpoint does")
    checksum = zlib.crc32(prefix)
    for done in range(_PREFIX.size, summed_bytes, _CHUNK_BYTES):
        checksum = zlib.crc32(file.read(min(_CHUNK_BYTES, summed_bytes - done)), checksum)
    if file.read() != _CHECKSUM.pack(checksum):
        raise DamagedCheckpointError(f"{name} is damaged: its checksum does not match")
    if version > VERSION:
        raise InputError(
            f"{name} has checkpoint format {version}, and this stream-comm reads up to "
            f"{VERSION}: upgrade stream-comm"
        )
    file.seek(_PREFIX.size)
    return json.loads(file.read(header_bytes)) | {"version": version}
