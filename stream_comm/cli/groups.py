"""Groups of options that several commands share, each declared once.

Typer makes a flag of each parameter of a command. A group is a function that builds one object from
some flags, and `with_options` puts its parameters in the place of that object:

    def cluster_options(dask=None, dask_workers=None) -> ClusterOptions: ...

    @with_options(cluster_options)
    def replay(files, cluster: ClusterOptions): ...

Typer sees `replay(files, dask, dask_workers)`, and the body gets the `ClusterOptions`.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

Command = Callable[..., Any]


def with_options(build: Callable[..., Any]) -> Callable[[Command], Command]:
    """Replace the command's parameter that has the return type of `build` by those of `build`."""
    group = inspect.signature(build)

    def decorate(command: Command) -> Command:
        original = inspect.signature(command)
        (name,) = (
            parameter.name
            for parameter in original.parameters.values()
            if parameter.annotation == group.return_annotation
        )
        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for kept in original.parameters.values()
            for parameter in (group.parameters.values() if kept.name == name else [kept])
        ]

        @wraps(command)
        def flattened(**values: Any) -> Any:
            built = build(**{option: values.pop(option) for option in group.parameters})
            return command(**values, **{name: built})

        flattened.__signature__ = original.replace(parameters=parameters)  # type: ignore[attr-defined]
        flattened.__annotations__ = {p.name: p.annotation for p in parameters}
        return flattened

    return decorate
