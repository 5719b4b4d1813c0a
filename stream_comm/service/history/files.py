"""The history's files, and moving them so that a crash at any point leaves one whole copy."""

import shutil
from pathlib import Path

from stream_comm.support.atomic import replacing, sync_folder

FILE = "history.sqlite"
QUEUE = "history-queue"


def wal_path(database: Path) -> Path:
    """Return the path of SQLite's write-ahead log, which holds the latest transactions."""
    return Path(f"{database}-wal")


def copy_path(database: Path) -> Path:
    """Return the path of a complete copy that is about to replace the database."""
    return Path(f"{database}-copy")


def remove_wal(database: Path) -> None:
    """Delete the write-ahead log and its shared-memory index."""
    for path in wal_path(database), Path(f"{database}-shm"):
        path.unlink(missing_ok=True)


def put_copy_in_place(database: Path) -> None:
    """Replace the database with its copy, if there is one. A start finishes this after a crash."""
    if copy_path(database).exists():
        remove_wal(database)
        copy_path(database).replace(database)
        sync_folder(database.parent)


def move_history(source: Path, target: Path) -> None:
    """Move a history that is not in use to another folder, unless that has a history."""
    put_copy_in_place(source / FILE)
    if (target / FILE).exists() or not (source / FILE).exists():
        return
    (target / QUEUE).mkdir(exist_ok=True)
    paths = [*(source / QUEUE).glob("*.jsonl"), wal_path(source / FILE), source / FILE]
    for path in filter(Path.exists, paths):  # the database is last, and marks the move as done
        with path.open("rb") as old, replacing(target / path.relative_to(source)) as new:
            shutil.copyfileobj(old, new)
    (source / FILE).unlink()
    remove_wal(source / FILE)
    shutil.rmtree(source / QUEUE, ignore_errors=True)
