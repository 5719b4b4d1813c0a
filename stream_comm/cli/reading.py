"""The options of every command that reads events, and its ways to open files."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from stream_comm.cli.groups import with_options
from stream_comm.events.batch import Batch
from stream_comm.events.options import FIELDS, FORMATS, FieldMap, ReadOptions
from stream_comm.events.values import shown
from stream_comm.ports.connectors import connector_at, file_connector, scheme_of
from stream_comm.ports.source import Source
from stream_comm.support.errors import InputError

Tell = Callable[[str], object]
Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...",
        help="Logs, graphs or folders of them; - is standard input, and NAME://... a connector.",
    ),
]

_WHOLE_FILE_BATCH = 100_000
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def open_input(inputs: Sequence[Path | str], options: ReadOptions, tell: Tell) -> Source:
    """Files in turn, or one connector's address. `tell` gets a sentence on how a file is read."""
    addresses = [each for each in map(str, inputs) if scheme_of(each) and not Path(each).exists()]
    if not addresses:
        return file_connector().open_files(list(map(Path, inputs)), options, tell)
    if len(inputs) > 1:
        raise InputError(f"{scheme_of(addresses[0])}:// must be the only input")
    return connector_at(addresses[0], "open_source").open_source(addresses[0], options.fields)


def read_batches(inputs: Sequence[Path | str], options: ReadOptions, tell: Tell) -> Iterator[Batch]:
    """All events of the input. The first bad line raises InputError."""
    with closing(open_input(inputs, options, tell)) as source:
        while (delivery := source.read(_WHOLE_FILE_BATCH)) is not None:
            for event, cause in delivery.rejections.items():
                raise InputError(f"{delivery.origin(event).place}: {cause}")
            yield delivery.batch


def read_seeds(path: Path | str, options: ReadOptions | None = None) -> dict[str, list[str]]:
    """Each seed's labels."""
    seeds = read_seed_affinities(path, options).items()
    return {node: [label for label in labels if labels[label] > 0] for node, labels in seeds}


def read_seed_affinities(
    path: Path | str, options: ReadOptions | None = None
) -> dict[str, dict[str, float]]:
    """Each seed's affinity to each label. Of the options, only the encoding applies."""
    return file_connector().read_seeds(Path(path), options.encoding if options else None)


def read_cover(path: Path | str, options: ReadOptions | None = None) -> dict[str, list[str]]:
    """Each community's members, by its name or its line. Only the encoding applies."""
    return file_connector().read_cover(Path(path), options.encoding if options else None)


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _field_map(
    field: Annotated[
        list[str] | None,
        _option(
            "NAME=PATH",
            "Take a field from your own JSON path or column, as in source=user.id. Repeatable;"
            " of several for one name, the first that a record has counts."
            f" Names: {', '.join(FIELDS)}.",
        ),
    ] = None,
    remove_when: Annotated[
        list[str] | None,
        _option("VALUE", "A value of op that removes. Others add, unless --add-when is given."),
    ] = None,
    add_when: Annotated[list[str] | None, _option("VALUE", "A value of op that adds.")] = None,
    time_format: Annotated[
        str | None,
        _option("FORMAT", "s, ms, us or ns since 1970, or a pattern such as '%d/%m/%Y %H:%M'."),
    ] = None,
) -> FieldMap:
    paths: dict[str, list[str]] = {}
    for setting in field or ():
        name, equals, path = map(str.strip, setting.partition("="))
        name = {"time": "ts", "neighbours": "neighbors"}.get(name, name)
        if not equals:
            raise InputError(f"--field {shown(setting)}: give a field as NAME=PATH")
        paths.setdefault(name, []).append(path)
    first = {name: own[0] for name, own in paths.items()}
    fallbacks = {name: tuple(own[1:]) for name, own in paths.items() if own[1:]}
    return FieldMap(first, tuple(remove_when or ()), tuple(add_when or ()), time_format, fallbacks)


@with_options(_field_map)
def _read_options(
    fields: FieldMap,
    columns: Annotated[
        str | None,
        _option("ROLES", "The columns in order: source, target, weight, time, op, or _ to skip."),
    ] = None,
    format: Annotated[str | None, _option("NAME", f"One of {', '.join(FORMATS)}.")] = None,
    delimiter: Annotated[
        str | None, _option("CHAR", "What separates the columns: a character, tab or space.")
    ] = None,
    header: Annotated[
        bool | None,
        typer.Option("--header/--no-header", help="Whether the first row names the columns."),
    ] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: '.' or ','.")] = None,
    encoding: Annotated[
        str | None, _option("NAME", "The text encoding, such as cp1251 or shift_jis.")
    ] = None,
    split: Annotated[
        str | None, _option("TEXT", "What separates several targets in one cell, such as ';'.")
    ] = None,
) -> ReadOptions:
    roles = None
    if columns is not None:
        roles = tuple({"ts": "time"}.get(r, r) for r in map(str.strip, columns.lower().split(",")))
    delimiter = _DELIMITER_NAMES.get(delimiter or "", delimiter)
    return ReadOptions(roles, format, delimiter, header, decimal, encoding, split, fields)


def with_reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Let Typer see a parameter of type ReadOptions or FieldMap as the flags that make one."""
    types = [parameter.annotation for parameter in inspect.signature(command).parameters.values()]
    return with_options(_read_options if ReadOptions in types else _field_map)(command)
