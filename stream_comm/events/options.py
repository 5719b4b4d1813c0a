"""What a user can say about their input. Whatever they leave unsaid in a file is detected."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime

import msgspec

from stream_comm.events.values import TIME_UNITS, shown
from stream_comm.support.errors import InputError

FIELDS = ("source", "target", "weight", "ts", "op", "node", "neighbors", "replace", "labels")
COLUMN_ROLES = ("source", "target", "weight", "time", "op")
SKIP = "_"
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
OPERATIONS = dict.fromkeys(["+", "add", "added", "insert", "create", "1", "+1"], "add")
OPERATIONS |= dict.fromkeys(["-", "remove", "removed", "delete", "deleted", "del", "-1"], "remove")


@dataclass(frozen=True)
class FieldMap:
    """Where a user's own records keep each field of an event, and how they spell its values."""

    # From a name in FIELDS to a path such as "user.id", or a column's name. "" ignores the field.
    paths: Mapping[str, str] = field(default_factory=dict)
    remove_when: tuple[str, ...] = ()  # values of `op`
    add_when: tuple[str, ...] = ()
    time_format: str | None = None  # a unit of epoch times, or a `strptime` pattern
    # For a name in `paths`, further paths. The first that a record has counts.
    fallbacks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self.paths.keys() - FIELDS:
            raise InputError(f"--field: {shown(name)} is not one of {', '.join(FIELDS)}")
        if self.time_format not in (None, *TIME_UNITS) and not _is_pattern(self.time_format):
            raise InputError(
                f"--time-format {shown(self.time_format)} is neither a unit"
                f" ({', '.join(TIME_UNITS)}) nor a pattern such as '%d/%m/%Y %H:%M'"
            )

    @classmethod
    def of(
        cls,
        fields: Iterable[tuple[str, str]],
        remove_when: Iterable[str],
        add_when: Iterable[str],
        time_format: str | None,
    ) -> "FieldMap":
        """From names and paths as users give them, perhaps several for one name."""
        paths: dict[str, list[str]] = {}
        for name, path in fields:
            paths.setdefault({"time": "ts", "neighbours": "neighbors"}.get(name, name), []).append(
                path
            )
        first = {name: own[0] for name, own in paths.items()}
        fallbacks = {name: tuple(own[1:]) for name, own in paths.items() if own[1:]}
        return cls(first, tuple(remove_when), tuple(add_when), time_format, fallbacks)

    def path(self, name: str) -> str:
        return self.paths.get(name, name)

    def all_paths(self, name: str) -> tuple[str, ...]:
        return self.path(name), *self.fallbacks.get(name, ())

    def as_json(self) -> str:
        """A stored format, by which a state knows the fields that it was made with."""
        given = {name: it for name, it in asdict(self).items() if it or name != "fallbacks"}
        return msgspec.json.encode(given, order="sorted").decode()

    def operation(self, value: object, known: Mapping[str, str]) -> str:
        """What a value of `op` asks for. `known` has the spellings that need no flag."""
        if value is None:
            return "add"
        word = str(value).strip().lower() if isinstance(value, str | int | float) else ""
        if word in map(str.lower, self.remove_when):
            return "remove"
        if word in map(str.lower, self.add_when):
            return "add"
        if word in known:
            return known[word]
        if word and self.remove_when and not self.add_when:
            return "add"
        raise InputError(
            f"the op {shown(value)} is unknown; use add or remove, or say what it means"
            " with --add-when or --remove-when"
        )


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None means: find out from the file."""

    columns: tuple[str, ...] | None = None  # of COLUMN_ROLES and SKIP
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
            raise InputError(f"--format {shown(self.format)} is not one of {', '.join(FORMATS)}")
        if self.delimiter is not None and not re.fullmatch(r"[\x01-\t -!#-~]", self.delimiter):
            raise InputError(
                f"--delimiter {shown(self.delimiter)} is not one ASCII character, tab or space"
            )
        if self.split == "":
            raise InputError("--split needs what separates the targets, such as ';'")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal {shown(self.decimal)} is neither '.' nor ','")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding {shown(self.encoding)} is unknown; try one like cp1252 or utf-16"
            ) from None


def column_roles(columns: str) -> tuple[str, ...]:
    return tuple({"ts": "time"}.get(it, it) for it in map(str.strip, columns.lower().split(",")))


def delimiter_named(name: str | None) -> str | None:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(name or "", name)


def _check_columns(columns: tuple[str, ...]) -> None:
    roles = [role for role in columns if role != SKIP]
    for role in roles:
        if role not in COLUMN_ROLES:
            known = ", ".join(COLUMN_ROLES)
            raise InputError(f"--columns: {shown(role)} is not one of {known}, or {SKIP} to skip")
        if roles.count(role) > 1:
            raise InputError(f"--columns names {role} twice")
    if not {"source", "target"} <= set(roles):
        raise InputError("--columns needs a source and a target")


def _is_pattern(pattern: str | None) -> bool:
    if not pattern or "%" not in pattern:
        return False
    try:
        datetime.strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(pattern), pattern)
    except (ValueError, re.error):
        return False
    return True
