"""Options that several commands share, declared once."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

Command = Callable[..., Any]


def with_options(build: Callable[..., Any]) -> Callable[[Command], Command]:
    """Give a command the options of `build`, in place of its parameter of the type built."""
    group = inspect.signature(build)

    def decorate(command: Command) -> Command:
        own = inspect.signature(command)
        (name,) = (
            p.name for p in own.parameters.values() if p.annotation == group.return_annotation
        )
        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for kept in own.parameters.values()
            for parameter in (group.parameters.values() if kept.name == name else [kept])
        ]

        @wraps(command)
        def flattened(**values: Any) -> Any:
            built = build(**{option: values.pop(option) for option in group.parameters})
            return command(**values, **{name: built})

        flattened.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
        flattened.__annotations__ = {p.name: p.annotation for p in parameters}
        return flattened

    return decorate
