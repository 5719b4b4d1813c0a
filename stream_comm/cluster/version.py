"""The version that the driver and all workers must share, since they exchange Python objects."""

import hashlib
from importlib.metadata import version
from pathlib import Path


def _source_hash() -> str:
    paths = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(path.read_text("utf-8") for path in paths).encode()).hexdigest()


VERSION = f"{version('stream-comm')} ({_source_hash()[:8]})"  # a worker is asked for this name
