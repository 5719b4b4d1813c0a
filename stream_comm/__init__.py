"""Follow the overlapping communities of a changing graph."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stream_comm.api import Engine as Engine
    from stream_comm.detection import detect as detect
    from stream_comm.errors import InputError as InputError
    from stream_comm.evaluation import evaluate as evaluate

# Each public name's module, imported at first use, so that a command loads only what it needs.
_MODULES = {
    "Engine": "api",
    "InputError": "errors",
    "detect": "detection",
    "evaluate": "evaluation",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'stream_comm' has no attribute {name!r}")
    return getattr(import_module(f"stream_comm.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
