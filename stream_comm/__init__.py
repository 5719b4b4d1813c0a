"""Follow the overlapping communities of a changing graph.

`Engine` follows a stream of events, and `detect` solves a finished graph. Both give a `Cover`,
which `evaluate` scores. `read` loads events from files. `timeline` lists the communities of a log
for each span of time, such as each day.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stream_comm.api.detection import detect as detect
    from stream_comm.api.engine import Engine as Engine
    from stream_comm.api.evaluation import evaluate as evaluate
    from stream_comm.api.reading import read as read
    from stream_comm.api.timelines import timeline as timeline
    from stream_comm.cover.named import Cover as Cover
    from stream_comm.support.errors import InputError as InputError

    __version__: str

# Each public name's module, imported at first use, so that a command loads only what it needs.
_MODULES = {
    "Cover": "cover.named",
    "Engine": "api.engine",
    "InputError": "support.errors",
    "detect": "api.detection",
    "evaluate": "api.evaluation",
    "read": "api.reading",
    "timeline": "api.timelines",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("stream-comm")
    if name not in _MODULES:
        raise AttributeError(f"module 'stream_comm' has no attribute {name!r}")
    return getattr(import_module(f"stream_comm.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
