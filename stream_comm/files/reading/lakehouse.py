"""Folders of Parquet files that keep deleted rows in old files: Delta Lake and Hudi tables."""

from pathlib import Path
from urllib.parse import unquote

from stream_comm.events.json_text import json_value
from stream_comm.events.records import value_at
from stream_comm.support.errors import InputError

_EXPORT = "whose old files keep deleted rows; export it as plain Parquet"


def current_files(files: list[Path], entries: list[Path]) -> list[Path]:
    """Return the files that no table's log has removed. `entries` has all paths in the folder."""
    for marker in (it for it in entries if it.name == ".hoodie"):
        raise InputError(f"{marker.parent} is a Hudi table, {_EXPORT}")
    for log in (it for it in entries if it.name == "_delta_log"):
        current = _replay_delta_log(log)
        files = [file for file in files if file in current or log.parent not in file.parents]
    return files


def _replay_delta_log(log: Path) -> set[Path]:
    """Return the files that a Delta Lake log has added and not removed."""
    commits = sorted(path for path in log.glob("*.json") if path.stem.isdigit())
    refusal = InputError(f"{log.parent} is a Delta Lake table, {_EXPORT}")
    if not commits or int(commits[-1].stem) != len(commits) - 1:  # the first ones were cleaned up
        raise refusal
    current = set()
    for line in (line for commit in commits for line in commit.read_bytes().splitlines()):
        action = json_value(line.strip() or b"{}")
        if isinstance(action, InputError) or value_at(action, "add.deletionVector"):
            raise refusal
        if isinstance(added := value_at(action, "add.path"), str):
            current.add(log.parent / unquote(added))
        if isinstance(removed := value_at(action, "remove.path"), str):
            current.discard(log.parent / unquote(removed))
    return current
