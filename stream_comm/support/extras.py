"""Checking that the packages of an extra are installed, before anything imports them."""

from importlib.util import find_spec

from stream_comm.support.errors import InputError


def require_extra(extra: str, needed_by: str, *modules: str) -> None:
    """Raise an InputError that says how to install the extra, unless all its modules are there."""
    if not all(map(find_spec, modules)):
        raise InputError(f"{needed_by} needs the extra: pip install 'stream-comm[{extra}]'")
