"""`stream-comm state`: what a checkpoint holds."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from stream_comm.cli.terminal import printable
from stream_comm.storage import checkpoint
from stream_comm.storage.folder import checkpoints_in
from stream_comm.support.errors import InputError
from stream_comm.support.wording import with_flags


def state(
    path: Annotated[Path, Argument(help="A state folder, a checkpoint, or a saved Engine.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check and describe checkpoints, newest first. This is safe while a service uses them."""
    paths = checkpoints_in(path) if path.is_dir() else [path]
    if not paths or not path.exists():
        raise InputError(f"there is no checkpoint at {path}")
    descriptions = [_describe(each) for each in paths]
    if as_json:
        print(json.dumps(descriptions, indent=2))
    else:
        print("\n\n".join(map(_as_text, descriptions)))
    if problems := [each["problem"] for each in descriptions if "problem" in each]:
        raise InputError(problems[0])


def _describe(path: Path) -> dict[str, Any]:
    """Return the facts about a checkpoint or, if it cannot be read, its "problem"."""
    try:
        meta, parts = checkpoint.read_meta(path), checkpoint.parts_of(path)
        for part in parts:
            checkpoint.read_meta(part)
    except InputError as error:
        return {"file": str(path), "problem": with_flags(error.message)}
    size = sum(file.stat().st_size for file in (path, *parts))
    description: dict[str, Any] = {"file": str(path), "bytes": size}
    description |= {"shards": len(parts)} if parts else {}
    description |= {"events": meta["progress"]["events"], "settings": meta["settings"]}
    if service := meta.get("service"):
        written = datetime.fromtimestamp(service["written_at"], UTC)
        description["written"] = written.isoformat(timespec="seconds")
        description |= service["size"]
        description["position"] = service["memo"]["position"]
    return description


def _as_text(description: dict[str, Any]) -> str:
    return "\n".join(
        printable(f"{key:<12} {value if isinstance(value, str) else json.dumps(value)}")
        for key, value in description.items()
    )
