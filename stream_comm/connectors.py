"""Sources and sinks are found through entry points, so that any package can add its own."""

from functools import cache
from importlib.metadata import entry_points
from typing import Any

from stream_comm.errors import ServiceError

GROUP = "stream_comm.connectors"


@cache
def connector(name: str) -> Any:
    """The class or function that an installed package offers under this name."""
    for entry in entry_points(group=GROUP, name=name):
        return entry.load()
    raise ServiceError(f"no connector {name!r} is installed; install stream-comm again")
