"""What a connector is, and how one is found.

A connector is a module that its package names in the entry-point group `stream_comm.connectors`.
That name is the scheme of its addresses: `NAME://...`. So `stream_comm` imports no connector, not
even those that come with it: `kafka` and `dask`.
"""

import re
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Protocol

from stream_comm.events.options import FieldMap
from stream_comm.ports.sink import Sink
from stream_comm.ports.source import Source
from stream_comm.support.errors import InputError, ServiceError

GROUP = "stream_comm.connectors"

_SCHEME = re.compile(r"([a-z][a-z0-9+.-]+)://")  # a single letter would be a Windows drive


class Connector(Protocol):
    """The functions of a connector's module. It may offer one of them, or both."""

    def open_source(self, address: str, fields: FieldMap) -> Source: ...

    def open_sink(self, address: str) -> Sink: ...


def scheme_of(address: str) -> str | None:
    """Return the NAME of an address "NAME://...", or None for the path of a file."""
    match = _SCHEME.match(address)
    return match[1] if match else None


def connector_at(address: str, function: str) -> Connector:
    """Load the connector for this address. Raise InputError unless it offers `function`."""
    # Only the scheme is ever shown, since people put passwords in addresses.
    scheme = scheme_of(address)
    if scheme is None:
        raise InputError("an address starts with the name of its connector: NAME://")
    if not entry_points(group=GROUP, name=scheme):
        raise InputError(f"no installed package offers a connector for {scheme}://")
    if not hasattr(load_connector(scheme), function):
        raise InputError(f"the connector for {scheme}:// has no {function.removeprefix('open_')}")
    return load_connector(scheme)


@cache
def load_connector(name: str) -> Any:
    """Import the module that the entry point of this name points to."""
    for entry in entry_points(group=GROUP, name=name):
        try:
            return entry.load()
        except ImportError as error:
            raise ServiceError(f"the connector {name} cannot be loaded: {error}") from error
    raise ServiceError(f"the connector {name} is missing; install stream-comm again")
