"""The history's files, and moving them so that a crash at any point leaves one whole copy."""

import shutil
from pathlib import Path

from stream_comm.support.atomic import replacing, sync_folder

FILE = "history.sqlite"
QUEUE = "history-queue"


def log_of(database: Path) -> Path:
    """SQLite's write-ahead log, which holds the latest transactions."""
    return Path(f"{database}-wal")


def copy_of(database: Path) -> Path:
    """A whole copy, which is about to take the database's place."""
    return Path(f"{database}-copy")


def remove_logs(database: Path) -> None:
    for path in log_of(database), Path(f"{database}-shm"):
        path.unlink(missing_ok=True)


def put_copy_in_place(database: Path) -> None:
    """Replace the database with its copy, if there is one. A start finishes this after a crash."""
    if copy_of(database).exists():
        remove_logs(database)
        copy_of(database).replace(database)
        sync_folder(database.parent)


def move_history(source: Path, target: Path) -> None:
    """Move a history that is not in use to another folder, unless that one has its own."""
    put_copy_in_place(source / FILE)
    if (target / FILE).exists() or not (source / FILE).exists():
        return
    (target / QUEUE).mkdir(exist_ok=True)
    paths = [*(source / QUEUE).glob("*.jsonl"), log_of(source / FILE), source / FILE]
    for path in filter(Path.exists, paths):  # the database is last, and marks the move as done
        with path.open("rb") as old, replacing(target / path.relative_to(source)) as new:
            shutil.copyfileobj(old, new)
    (source / FILE).unlink()
    remove_logs(source / FILE)
    shutil.rmtree(source / QUEUE, ignore_errors=True)
