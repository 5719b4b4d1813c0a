"""Locks that give a folder one owner. The system releases them when the process ends."""

import os
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from stream_comm.support.errors import InputError, ServiceError
from stream_comm.support.wording import Message, Option


def has_locks() -> bool:
    """Whether this system has file locks. Windows does not, since it has no `fcntl`."""
    return find_spec("fcntl") is not None


class Lock:
    """An exclusive lock on a folder, held from construction until `close`.

    The folder is created if it is missing. `role` is what error messages call it.

    With a `file_name`, the lock is on that file in the folder, and the file names the owner.
    Without one, the lock is on the folder itself. That leaves nothing in it, but NFS cannot do
    it. There no lock is taken, and no error is raised.
    """

    def __init__(self, folder: Path, role: str, file_name: str | None = None) -> None:
        if not has_locks():
            raise InputError(role, " needs file locks, which this system lacks: use WSL or Docker")
        import fcntl

        if folder.exists() and not folder.is_dir():
            raise InputError(role, f" {folder} is a file")
        self._path = folder / file_name if file_name else folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            flags = os.O_RDWR | os.O_CREAT if file_name else os.O_RDONLY
            self._descriptor = os.open(self._path, flags, 0o666)
        except OSError as error:
            problem = f"user {os.getuid()} cannot write to "
            raise ServiceError(Message(problem, role, f" {folder}: {error.strerror}")) from None
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            owner = self._path.read_text(errors="replace").strip() if file_name else ""
            raise ServiceError(
                Message(role, f" {folder} is in use by {owner or 'another stream-comm'}")
            ) from None
        except OSError:
            if file_name:  # only a lock on the folder itself is optional
                self.close()
                raise
        if file_name:
            os.truncate(self._descriptor, 0)
            os.write(
                self._descriptor, f"process {os.getpid()} on {socket.gethostname()}\n".encode()
            )

    @property
    def is_lost(self) -> bool:
        """Whether the locked path was deleted or moved, so that another process could take over."""
        with suppress(OSError):
            return not os.path.samestat(os.fstat(self._descriptor), self._path.stat())
        return True

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1


@contextmanager
def owning_results(folder: Path | None) -> Iterator[None]:
    """Keep other commands from writing to this output folder, if the system has locks."""
    if folder is None or not has_locks():
        yield
    else:
        with closing(Lock(folder, Message("the ", Option("out"), " folder"))):
            yield
