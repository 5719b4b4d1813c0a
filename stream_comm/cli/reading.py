"""The options of every command that reads events, and the files of seeds and covers."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from stream_comm.cli.groups import with_options
from stream_comm.cover.named import Cover
from stream_comm.display.node_table import NodeTable
from stream_comm.events.options import (
    FIELDS,
    FORMATS,
    FieldMap,
    ReadOptions,
    column_roles,
    delimiter_named,
)
from stream_comm.events.values import shown
from stream_comm.files.reading import memberships
from stream_comm.files.reading.nodes import read_nodes
from stream_comm.support.errors import InputError

Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...",
        help="Event logs, graph files or folders of them. - is standard input, and NAME://... is "
        "a connector.",
    ),
]


def read_seeds(path: Path | str, options: ReadOptions | None = None) -> dict[str, list[str]]:
    """Read a seeds file, and return each seed's labels that have an affinity above 0."""
    seeds = read_seed_affinities(path, options).items()
    return {node: [label for label in labels if labels[label] > 0] for node, labels in seeds}


def read_seed_affinities(
    path: Path | str, options: ReadOptions | None = None
) -> dict[str, dict[str, float]]:
    """Read each seed's affinity to each label. Only the encoding in `options` is used."""
    return memberships.read_seeds(Path(path), options.encoding if options else None)


def read_cover(path: Path | str, options: ReadOptions | None = None) -> dict[str, list[str]]:
    """Read each community's members, keyed by name or line. Only the encoding is used."""
    return memberships.read_cover(Path(path), options.encoding if options else None)


def node_table(path: Path | None) -> NodeTable:
    return NodeTable(read_nodes(path) if path else ())


def scorer_for(truth_file: Path | None) -> Callable[[Cover], dict[str, float]] | None:
    """Return a function that scores a cover against the communities in this file."""
    if truth_file is None:
        return None
    from stream_comm.scores.agreement import agreement
    from stream_comm.scores.tables import cover_of

    truth = cover_of(read_cover(truth_file).values())

    def score(cover: Cover) -> dict[str, float]:
        return {name: value for name, value in agreement(cover, truth).items() if value is not None}

    return score


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def field_map(
    field: Annotated[
        list[str] | None,
        _option(
            "NAME=PATH",
            "Take a field from your own JSON path or column, as in source=user.id. Repeatable."
            " If a name has several paths, the first that a record has is used."
            f" Names: {', '.join(FIELDS)}.",
        ),
    ] = None,
    remove_when: Annotated[
        list[str] | None,
        _option(
            "VALUE",
            "A value of the field op that means remove. Others add, unless --add-when is given.",
        ),
    ] = None,
    add_when: Annotated[
        list[str] | None, _option("VALUE", "A value of the field op that means add.")
    ] = None,
    time_format: Annotated[
        str | None,
        _option(
            "FORMAT",
            "Times are in s, ms, us or ns since 1970, or in a pattern such as '%d/%m/%Y %H:%M'.",
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        _option(
            "PATH=VALUE",
            "Read only the records that have this value here. Repeatable: a record needs one of"
            " the values of each path. PATH!=VALUE leaves such records out.",
        ),
    ] = None,
    op_weight: Annotated[
        list[str] | None,
        _option(
            "VALUE=W",
            "This value of the field op adds W times the event's weight. A negative W takes weight"
            " back. Repeatable. Values that no option names are passed over.",
        ),
    ] = None,
) -> FieldMap:
    return FieldMap.of(
        pairs_in(field, "--field", "a field as NAME=PATH"),
        remove_when or (),
        add_when or (),
        time_format,
        pairs_in(where, "--where", "it as PATH=VALUE"),
        pairs_in(op_weight, "--op-weight", "it as VALUE=W"),
    )


def pairs_in(settings: list[str] | None, flag: str, form: str) -> Iterator[tuple[str, str]]:
    """Split each setting at its first equals sign."""
    for setting in settings or ():
        name, equals, value = map(str.strip, setting.partition("="))
        if not equals:
            raise InputError(f"{flag} {shown(name)}: give {form}")
        yield name, value


@with_options(field_map)
def _read_options(
    fields: FieldMap,
    columns: Annotated[
        str | None,
        _option(
            "ROLES",
            "The role of each column, with commas: source, target, weight, time, op, or _ to skip.",
        ),
    ] = None,
    format: Annotated[
        str | None, _option("NAME", f"The file format: {', '.join(FORMATS)}.")
    ] = None,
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
    roles = None if columns is None else column_roles(columns)
    delimiter = delimiter_named(delimiter)
    return ReadOptions(roles, format, delimiter, header, decimal, encoding, split, fields)


def with_reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Replace the command's ReadOptions or FieldMap parameter by the flags that build it."""
    types = [parameter.annotation for parameter in inspect.signature(command).parameters.values()]
    return with_options(_read_options if ReadOptions in types else field_map)(command)
