"""The state folder: numbered checkpoints, of which the newest two are kept, and one owner."""

import logging
from collections.abc import Callable
from pathlib import Path

from stream_comm.storage import checkpoint
from stream_comm.storage.edge_rows import Wanted
from stream_comm.storage.lock import Lock
from stream_comm.support.arrays import Array

_log = logging.getLogger(__name__)

_KEPT = 2
_PATTERN = "checkpoint-" + "[0-9]" * 10


def checkpoints_in(folder: Path) -> list[Path]:
    """Newest first."""
    return sorted(folder.glob(_PATTERN), reverse=True)


def part_path(manifest: Path, name: str) -> Path:
    return manifest.with_name(f"{manifest.name}.shard-{name}")


class StateFolder:
    """Owns the folder from its making until `close`, or the end of the process."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = self._locked()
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
        """The newest checkpoint that is whole. Damaged ones are set aside."""
        paths = checkpoints_in(self.path)
        for path in paths:
            try:
                return path, *checkpoint.read(path, wanted)
            except checkpoint.DamagedCheckpointError as error:
                aside = path.replace(path.with_suffix(".damaged"))
                before = "the start of the input" if path == paths[-1] else "the one before"
                _log.warning("%s. It is now %s. Falling back to %s.", error, aside.name, before)
        return None

    def save(
        self,
        meta: checkpoint.Meta,
        arrays: dict[str, Array],
        write_parts: Callable[[Path], list[Path]] | None = None,
    ) -> None:
        """Nothing is deleted before the new one is on the disk. A vanished folder is made anew."""
        if self._lock.is_lost:
            self._was_lost = True
            self._lock.close()
            self._lock = self._locked()
        earlier = checkpoints_in(self.path)
        number = int(earlier[0].name.removeprefix("checkpoint-")) + 1 if earlier else 1
        path = self.path / f"checkpoint-{number:010}"
        parts = [part.name for part in write_parts(path)] if write_parts else []
        checkpoint.write(path, meta | {"parts": parts} if parts else meta, arrays)
        for path in earlier[_KEPT - 1 :]:
            path.unlink()
        kept = tuple(path.name for path in earlier[: _KEPT - 1])
        for part in self.path.glob("*checkpoint-*.shard-*"):  # with those that a crash has left
            if part.name not in parts and not part.name.startswith(kept):
                part.unlink(missing_ok=True)

    def close(self) -> None:
        self._lock.close()

    def _locked(self) -> Lock:
        return Lock(self.path, "the state folder", "lock")
