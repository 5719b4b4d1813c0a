"""Each shard writes and reads its own part of a checkpoint, in a folder that all share."""

from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from stream_comm.cluster.routing import shards_of
from stream_comm.cluster.shard import Shard
from stream_comm.cluster.workers import Workers
from stream_comm.storage import checkpoint
from stream_comm.storage.folder import part_path
from stream_comm.support.arrays import Int64s
from stream_comm.support.errors import InputError

_PREFIX = "graph."  # of the graph's arrays in a checkpoint


def check_shared(workers: Workers, folder: Path) -> None:
    """Raise InputError unless a file that each worker writes in the folder is visible here.

    This runs first, so that no work is done that could not be saved.
    """
    paths = _new_paths(workers, folder / "checkpoint-trial")
    try:
        causes = workers.each(_try_to_write, per_shard={at: (it,) for at, it in enumerate(paths)})
        for name, path, cause in zip(workers.link.names, paths, causes, strict=True):
            if not path.exists():
                cause = cause or "it has another folder of that name"
                raise InputError(
                    f"the state folder {path.parent} is not shared with the worker {name} "
                    f"({cause}): mount one folder there for the driver and all workers"
                )
    finally:
        for path in paths:
            path.unlink(missing_ok=True)


def write_parts(workers: Workers, manifest: Path) -> list[Path]:
    """Have each shard write what `copy_part` last copied, and return the files' paths."""
    paths = _new_paths(workers, manifest)
    workers.each(_write_part, per_shard={at: (it,) for at, it in enumerate(paths)})
    return paths


def _new_paths(workers: Workers, manifest: Path) -> list[Path]:
    """Return a path for each shard. None is reused: a "lost" worker may still be writing."""
    token = uuid4().hex[:8]
    return [part_path(manifest.absolute(), f"{at}-{token}") for at in range(workers.count)]


# The rest runs on the shards.


def copy_part(shard: Shard) -> None:
    """Copy the shard's edges, so that they can be written while the stream goes on."""
    shard.unsaved = {_PREFIX + name: array for name, array in shard.store.state()[1].items()}


def load_part(shard: Shard, manifest: Path, meta: dict[str, Any], keys: Int64s) -> None:
    """Restore the shard's edges from a checkpoint.

    If that was written by as many shards as there are now, they are one file. Otherwise they are
    picked from all files. `keys` has for each node the hash that says which shard holds its edges.
    """
    count, find = shard.workers.count, partial(shards_of, keys, shard.workers.count)
    if meta.get("shards") == count:
        _, arrays = checkpoint.read(checkpoint.parts_of(manifest)[shard.number])
    else:
        _, arrays = checkpoint.read(manifest, lambda *ends: find(*ends) == shard.number)
    arrays = {name.removeprefix(_PREFIX): array for name, array in arrays.items()}
    counts = {
        "edges": len(arrays["edges.low"]),
        "remembered": int((arrays["edges.weight"] == 0).sum()),  # out of the window
        "in_window": len(arrays["window.time"]),
    }
    shard.store.span = len(keys)  # how many node numbers are in use
    shard.store.restore(meta | {"totals": meta["totals"] | counts, "shards": count}, arrays)


def _write_part(shard: Shard, path: Path) -> None:
    arrays, shard.unsaved = shard.unsaved, {}
    checkpoint.write(path, {}, arrays)


def _try_to_write(shard: Shard, path: Path) -> str | None:
    """Create the file, and return the error if that fails."""
    try:
        path.touch()
    except OSError as error:
        return error.strerror
    return None
