"""The options that describe a user's input. For a file, whatever is not given is detected."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec

from stream_comm.events.values import TIME_UNITS, shown
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Option

FIELDS = ("source", "target", "weight", "ts", "op", "node", "neighbors", "replace", "labels")
ENDS = ("source", "target")  # of an edge
COLUMN_ROLES = (*ENDS, "weight", "time", "op")
SKIP = "_"  # the role of a column that is ignored
FORMATS = (
    "table",
    "jsonl",
    "json",
    "adjacency",
    "metis",
    "gml",
    "graphml",
    "gexf",
    "pajek",
    "matrix",
    "parquet",
)
# The values of `op` that are understood without any option, and what each means.
OPERATIONS = dict.fromkeys(["+", "add", "added", "insert", "create", "1", "+1"], "add")
OPERATIONS |= dict.fromkeys(["-", "remove", "removed", "delete", "deleted", "del", "-1"], "remove")
_FIELD_ALIASES = {"time": "ts", "neighbours": "neighbors"}
_STORED_ONLY_IF_GIVEN = ("fallbacks", "where", "op_weights")  # the first release had none of them


class Operation(NamedTuple):
    """What a value of `op` means."""

    name: str  # "add", "subtract", "remove", "seed" or "filter"
    factor: float = 1.0  # on the event's weight; it is never negative


class Condition(NamedTuple):
    """A test that a record must pass to be read: it has one of the values, or none of them."""

    path: str
    values: tuple[str, ...]
    excludes: bool

    def admits(self, value: str | None) -> bool:
        return (value in self.values) != self.excludes


@dataclass(frozen=True)
class FieldMap:
    """Where a user's own records keep each field of an event, and how they spell its values."""

    # From a name in FIELDS to a path such as "user.id", or a column's name. "" ignores the field.
    paths: Mapping[str, str] = field(default_factory=dict)
    remove_when: tuple[str, ...] = ()  # the values of `op` that remove
    add_when: tuple[str, ...] = ()  # the values of `op` that add
    time_format: str | None = None  # a unit of epoch times, or a `strptime` pattern
    # Further paths for a name in `paths`. The first path that a record has is used.
    fallbacks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # For each of these paths, a record must have one of the values, or it is filtered.
    # After a path that ends in "!", as in "port!=53", it must have none of them.
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # For a value of `op` in lower case, the factor on the event's weight. It may be negative.
    op_weights: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self.paths.keys() - FIELDS:
            raise InputError(Option("field"), f": {shown(name)} is not one of {', '.join(FIELDS)}")
        if self.time_format not in (None, *TIME_UNITS) and not _is_pattern(self.time_format):
            raise InputError(
                Option("time_format"),
                f" {shown(self.time_format)} is neither a unit"
                f" ({', '.join(TIME_UNITS)}) nor a pattern such as '%d/%m/%Y %H:%M'",
            )
        for word in self.op_weights.keys() & map(str.lower, (*self.remove_when, *self.add_when)):
            raise InputError(
                f"the op {shown(word)} has two meanings: leave it out of ", Option("op_weight")
            )

    @classmethod
    def of(
        cls,
        fields: Iterable[tuple[str, str]],
        remove_when: Iterable[str],
        add_when: Iterable[str],
        time_format: str | None,
        where: Iterable[tuple[str, str]] = (),
        op_weights: Iterable[tuple[str, object]] = (),
    ) -> "FieldMap":
        """Build a map from pairs as users give them. A field's name or a path may repeat."""
        paths: dict[str, list[str]] = {}
        for name, path in fields:
            paths.setdefault(_FIELD_ALIASES.get(name, name), []).append(path)
        first = {name: given[0] for name, given in paths.items()}
        fallbacks = {name: tuple(given[1:]) for name, given in paths.items() if given[1:]}
        wanted: dict[str, tuple[str, ...]] = {}
        for path, value in sorted(set(where)):
            wanted[path] = (*wanted.get(path, ()), value)
        factors = {word.strip().lower(): _factor(word, given) for word, given in op_weights}
        op_words = tuple(remove_when), tuple(add_when)
        return cls(first, *op_words, time_format, fallbacks, wanted, factors)

    @property
    def op_option(self) -> Option | None:
        """An option that was given and needs the field `op`, if there is one."""
        name = "op_weight" if self.op_weights else "remove_when" if self.remove_when else None
        return Option(name, of="read") if name else None

    @property
    def conditions(self) -> list[Condition]:
        return [
            Condition(path.removesuffix("!"), values, excludes=path.endswith("!"))
            for path, values in self.where.items()
        ]

    def path(self, name: str) -> str:
        """Return the field's first path, which by default is the field's own name."""
        return self.paths.get(name, name)

    def all_paths(self, name: str) -> tuple[str, ...]:
        return self.path(name), *self.fallbacks.get(name, ())

    def as_json(self) -> str:
        """Return the map as JSON. A state stores and compares this, so it must not change."""
        every = asdict(self).items()
        given = {key: value for key, value in every if value or key not in _STORED_ONLY_IF_GIVEN}
        return msgspec.json.encode(given, order="sorted").decode()

    def operation(self, value: object, known: Mapping[str, str]) -> Operation:
        """Return what a value of `op` means, or raise InputError.

        The user's own words come first. With `op_weights`, only those count. Otherwise the built-in
        ones in `known` come next.
        """
        word = str(value).strip().lower() if isinstance(value, str | int | float) else ""
        if value is None:
            return Operation("filter" if self.op_weights else "add")
        if word in map(str.lower, self.remove_when):
            return Operation("remove")
        if word in map(str.lower, self.add_when):
            return Operation("add")
        if factor := self.op_weights.get(word):
            return Operation("add" if factor > 0 else "subtract", abs(factor))
        if self.op_weights:
            return Operation("filter")
        if word in known:
            return Operation(known[word])
        if word and self.remove_when and not self.add_when:
            return Operation("add")
        raise InputError(
            f"the op {shown(value)} is unknown; use add or remove, or say what it means with ",
            Option("add_when", of="read"),
            " or ",
            Option("remove_when", of="read"),
        )


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. An option of None is detected from the file."""

    columns: tuple[str, ...] | None = None  # for each column, one of COLUMN_ROLES or SKIP
    format: str | None = None
    delimiter: str | None = None  # " " is any run of spaces and tabs
    header: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    split: str | None = None  # what separates several targets in one cell
    fields: FieldMap = field(default_factory=FieldMap)

    def __post_init__(self) -> None:
        if self.columns is not None:
            _check_columns(self.columns)
        if self.format not in (None, *FORMATS):
            raise _bad_value("format", self.format, f"is not one of {', '.join(FORMATS)}")
        if self.delimiter is not None and not re.fullmatch(r"[\x01-\t -!#-~]", self.delimiter):
            raise _bad_value(
                "delimiter", self.delimiter, "is not one ASCII character, tab or space"
            )
        if self.split == "":
            raise InputError(Option("split"), " needs what separates the targets, such as ';'")
        if self.decimal not in (None, ".", ","):
            raise _bad_value("decimal", self.decimal, "is neither '.' nor ','")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            problem = "is unknown; try one like cp1252 or utf-16"
            raise _bad_value("encoding", self.encoding, problem) from None


def column_roles(columns: str) -> tuple[str, ...]:
    """Split a list of roles such as "ts, Source, target". "ts" becomes "time"."""
    roles = map(str.strip, columns.lower().split(","))
    return tuple("time" if role == "ts" else role for role in roles)


def delimiter_named(name: str | None) -> str | None:
    """Return the character for a name such as "tab" or "space". Other values pass unchanged."""
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(name or "", name)


def _factor(word: str, given: object) -> float:
    """Check the number that the user gave for a value of `op`."""
    try:
        factor = float(str(given))
    except ValueError:
        factor = math.nan
    if not math.isfinite(factor):
        raise InputError(Option("op_weight"), f": {shown(word)} needs a number, not {shown(given)}")
    return factor


def _bad_value(name: str, value: object, problem: str) -> InputError:
    return InputError(Option(name), f" {shown(value)} {problem}")


def _check_columns(columns: tuple[str, ...]) -> None:
    option, roles = Option("columns"), [role for role in columns if role != SKIP]
    for role in roles:
        if role not in COLUMN_ROLES:
            known = ", ".join(COLUMN_ROLES)
            raise InputError(option, f": {shown(role)} is not one of {known}, or {SKIP} to skip")
        if roles.count(role) > 1:
            raise InputError(option, f" names {role} twice")
    if not {"source", "target"} <= set(roles):
        raise InputError(option, " needs a source and a target")


def _is_pattern(pattern: str | None) -> bool:
    """Whether this is a `strptime` pattern that can read back a date that it wrote."""
    if not pattern or "%" not in pattern:
        return False
    try:
        datetime.strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(pattern), pattern)
    except (ValueError, re.error):
        return False
    return True
