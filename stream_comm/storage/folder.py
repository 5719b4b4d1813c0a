"""The state folder: it has one owner, and holds the two newest of its numbered checkpoints."""

import logging
from collections.abc import Callable
from pathlib import Path

from stream_comm.storage import checkpoint
from stream_comm.storage.edge_rows import Wanted
from stream_comm.storage.lock import Lock
from stream_comm.support.arrays import Array
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

_KEPT = 2
_PATTERN = "checkpoint-" + "[0-9]" * 10


def checkpoints_in(folder: Path) -> list[Path]:
    """Return the paths of the folder's checkpoints, newest first."""
    return sorted(folder.glob(_PATTERN), reverse=True)


def newest_checkpoint(path: Path) -> Path:
    """Return the newest checkpoint if this is a state folder, and otherwise the path itself."""
    if path.is_dir() and not checkpoints_in(path):
        raise InputError(f"there is no checkpoint in {path}")
    return checkpoints_in(path)[0] if path.is_dir() else path


def part_path(manifest: Path, name: str) -> Path:
    """Return the path of one shard's part of the checkpoint whose main file is `manifest`."""
    return manifest.with_name(f"{manifest.name}.shard-{name}")


class StateFolder:
    """Loads and saves checkpoints. It locks the folder until `close`, or until the process ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = self._take_lock()
        self._was_lost = False
        for draft in path.glob(f".{_PATTERN}.part"):  # a crash left it half written
            draft.unlink()

    @property
    def has_vanished(self) -> bool:
        """Whether the folder or its lock was ever deleted or moved while we owned it."""
        return self._was_lost or self._lock.is_lost

    def load(
        self, wanted: Wanted | None = None
    ) -> tuple[Path, checkpoint.Meta, dict[str, Array]] | None:
        """Return (path, meta, arrays) of the newest intact checkpoint, or None if there is none.

        Each damaged one on the way is renamed to `*.damaged`, with a warning.
        """
        paths = checkpoints_in(self.path)
        for path in paths:
            try:
                return path, *checkpoint.read(path, wanted)
            except checkpoint.DamagedCheckpointError as error:
                renamed = path.replace(path.with_suffix(".damaged"))
                fallback = "the start of the input" if path == paths[-1] else "the one before"
                _log.warning("%s. It is now %s. Falling back to %s.", error, renamed.name, fallback)
        return None

    def save(
        self,
        meta: checkpoint.Meta,
        arrays: dict[str, Array],
        write_parts: Callable[[Path], list[Path]] | None = None,
    ) -> None:
        """Write the next checkpoint, and only then delete the old ones that are not kept.

        On a cluster, `write_parts` takes the new checkpoint's path, has the shards write their
        parts, and returns the parts' paths. If the folder has vanished, it is created again.
        """
        if self._lock.is_lost:
            self._was_lost = True
            self._lock.close()
            self._lock = self._take_lock()
        earlier = checkpoints_in(self.path)
        number = int(earlier[0].name.removeprefix("checkpoint-")) + 1 if earlier else 1
        path = self.path / f"checkpoint-{number:010}"
        parts = [part.name for part in write_parts(path)] if write_parts else []
        checkpoint.write(path, meta | {"parts": parts} if parts else meta, arrays)
        for path in earlier[_KEPT - 1 :]:
            path.unlink()
        kept = tuple(path.name for path in earlier[: _KEPT - 1])
        for part in self.path.glob("*checkpoint-*.shard-*"):  # including any left by a crash
            if part.name not in parts and not part.name.startswith(kept):
                part.unlink(missing_ok=True)

    def close(self) -> None:
        self._lock.close()

    def _take_lock(self) -> Lock:
        return Lock(self.path, "the state folder", "lock")
