"""Follow the overlapping communities of a changing graph."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stream_comm.api.detection import detect as detect
    from stream_comm.api.engine import Engine as Engine
    from stream_comm.api.evaluation import evaluate as evaluate
    from stream_comm.support.errors import InputError as InputError

# Each public name's module, imported at first use, so that a command loads only what it needs.
_MODULES = {
    "Engine": "api.engine",
    "InputError": "support.errors",
    "detect": "api.detection",
    "evaluate": "api.evaluation",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'stream_comm' has no attribute {name!r}")
    return getattr(import_module(f"stream_comm.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
