"""The readers' messages name the command's flags. In Python they must name keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from stream_comm.support.errors import InputError

_VALUE = r"'[^']*'|(?:\w+,)+\w+|(?:s|ms|us|ns|adjacency|jsonl|matrix|metis|table)\b"
_NAMES = (
    "add-when|columns|decimal|delimiter|encoding|field|format|header|remove-when|split|time-format"
)
_FLAG = re.compile(
    r"(?<![\w'\"/-])--(?:field (?P<name>\w+)=(?P<path>[\w.]*\w|)"
    rf"|(?P<no>no-)?(?P<flag>{_NAMES})(?: (?P<value>{_VALUE}))?)"
)


def with_keywords(message: str) -> str:
    message = _FLAG.sub(_keyword, message).replace("max-time-jump", "max_time_jump")
    message = re.sub(r"--bipartite ([\w-]+,[\w-]+)", r"bipartite='\1'", message)
    message = message.replace("--bipartite", "bipartite")
    return message.replace("--directed", "directed=True")


@contextmanager
def naming_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(with_keywords(str(error))) from None


def _keyword(flag: re.Match[str]) -> str:
    if flag["name"]:
        return f"read(field={{{flag['name']!r}: {flag['path']!r}}})"
    if flag["flag"] == "header":
        return f"read(header={not flag['no']})"
    value = repr(flag["value"].strip("'")) if flag["value"] else "..."
    return f"read({flag['flag'].replace('-', '_')}={value})"
