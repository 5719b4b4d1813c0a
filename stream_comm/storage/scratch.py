"""A temporary folder. If its process is killed, the next command that needs one removes it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

from stream_comm.storage.folder import StateFolder
from stream_comm.storage.lock import has_locks
from stream_comm.support.errors import ServiceError

_PREFIX = "stream-comm-scratch-"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Create and lock a temporary folder, and remove it on exit."""
    with TemporaryDirectory(prefix=_PREFIX) as name:
        if not has_locks():
            yield Path(name)
            return
        _remove_abandoned()
        with closing(StateFolder(Path(name))):
            yield Path(name)


def _remove_abandoned() -> None:
    """Remove this user's scratch folders whose lock no process holds any more."""
    for folder in Path(gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError, ServiceError):
            is_ours = not folder.is_symlink() and folder.lstat().st_uid == os.getuid()
            # An empty lock file means that a new owner is just about to take the lock.
            if is_ours and (folder / "lock").stat().st_size:
                with closing(StateFolder(folder)):
                    shutil.rmtree(folder)
