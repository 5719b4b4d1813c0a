"""What people call the columns of an edge list, or the fields of a record."""

import re
from collections.abc import Callable, Iterable

from stream_comm.events.options import OPERATIONS, FieldMap
from stream_comm.events.values import shown
from stream_comm.files.reading.literals import is_value
from stream_comm.support.errors import InputError

_THING = "(node|vertex|user|person|author|actor|protein|gene|character|item|word|name|account|id)"
_DETAIL = f"({_THING}|ip|addr|address|email|page|url|label|station|airport|city){{0,2}}"
# For each role, the patterns of its names in lower case without spaces or marks, surest first.
_NAMES = {
    "source": [
        "source",
        f"(source|src|from|sender|origin|caller|follower){_DETAIL}",
        "quelle|von|origen",
        f"{_THING}{{1,2}}(1|a|from|source)(id)?|start(id|node)|idorigh|cip",
    ],
    "target": [
        "target",
        f"(target|tgt|dst|dest|destination|to|receiver|recipient|callee|followe[ed]){_DETAIL}",
        "ziel|nach|destino|cible",
        f"{_THING}{{1,2}}(2|b|to|target)(id)?|end(id|node)|idresph|sip",
    ],
    "weight": [
        "(edge)?weights?|gewicht|peso|poids",
        "weight(kg|g)|w|wt|value|count|strength|freq|frequency",
    ],
    "time": [
        "ts|timestamp",
        "(unix|epoch|event)?(t|time|ts|timestamp|date|datetime|epoch)(s|ms|utc)?",
        "created(at|utc)?",
    ],
    "op": ["op|operation"],
}
_PREFIXES = {"source": ("source_", "src_", "from_"), "target": ("target_", "dst_", "to_")}
_ANY_END = re.compile(
    f"({_THING}|friend|follower|following|follows|parent|child|head|tail|neighbou?r|coauthor"
    "|customer|product|movie|employee|manager|citing|cited|member|group|contact)(id|name)?"
)
_ACTORS = (
    "user|customer|client|buyer|shopper|person|member|account|author|actor|reader|reviewer"
    "|student|player|visitor|employee|developer|voter"
)
_OBJECTS = (
    "item|product|sku|movie|film|book|song|track|album|artist|video|game|post|page|thread|article"
    "|paper|venue|word|term|tag|topic|group|course|project|repo|business|store|shop|event|place"
)
_KIND = re.compile(f"(?:({_ACTORS})|({_OBJECTS}))(?:id|no|nr|number|idx|index)?")
_NEO4J_DETAIL = re.compile(
    r"^[^:]*:(START_ID|END_ID).*|^[a-z]\.(?=\w)|:(?:int|long|float|double|string|date\w*)$"
)
_NUMBERED = re.compile(r"(|_c|V|X|f|[Cc]ol(?:umn)?[_ ]?)([0-9]{1,4})")
_MAYBE_OP = re.compile("action|event|type|eventtype|change|kind")
_REMOVAL = re.compile("-$|remove|delete|unfollow|unfriend|unlink", re.IGNORECASE)
REMOVAL_WORDS: tuple[str, ...] = ("remove", "delete", "del", "unfollow", "unfriend", "unlink")
REMOVAL_WORDS += ("removed", "deleted", "unfollowed", "unfriended", "unlinked")
_OPERATION_WORDS = {word for word in OPERATIONS if not word[-1].isdigit() and word != "-"}
_OPERATION_WORDS |= {"created", "follow", "unfollow", "link", "unlink"}


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", _NEO4J_DETAIL.sub(_neo4j_role, name).lower())


def _neo4j_role(match: re.Match[str]) -> str:
    """Of "a:START_ID(P)" only the role counts, and of "weight:float" or "r.weight" the name."""
    return match[1] or ""


def numbered_from(header: list[str]) -> int | None:
    """The first named column, if the names are only those that a program gives: "0,1", "V1,V2"."""
    first = int(header[:1] == [""])  # a data frame's index
    names = [match for name in header[first:] if (match := _NUMBERED.fullmatch(name))]
    if len(names) < max(2, len(header) - first) or len({name[1] for name in names}) > 1:
        return None
    start = 0 if names[0][1] in ("", "_c", "f") else int(names[0][2])
    is_series = [int(name[2]) for name in names] == list(range(start, start + len(names)))
    return first if is_series and start <= 1 else None


def is_numbered(cell: str, like: str) -> bool:
    own, other = _NUMBERED.fullmatch(cell), _NUMBERED.fullmatch(like)
    return bool(own and other and own[1] == other[1])


def may_tell_of_removals(name: str, values: list[str]) -> bool:
    """Whether a column that has no role, and shows no removal yet, may show one later."""
    only_operations = all(it.lower() in _OPERATION_WORDS for it in values) and bool(values)
    return only_operations or bool(_MAYBE_OP.fullmatch(plain_name(name)))


def is_removal(value: str) -> bool | None:
    """In such a column. None for a word that only may be one."""
    if value.lower() in REMOVAL_WORDS:
        return True
    return None if _REMOVAL.match(value) else False


def field_of(role: str) -> str:
    return "ts" if role == "time" else role


def is_known(name: str) -> bool:
    return any(named(role, [name]) for role in _NAMES)


def may_name_an_end(name: str) -> bool:
    is_property = re.fullmatch(r"\w+\.(name|id)", name)  # as a Cypher query names its columns
    return bool(is_property or _ANY_END.fullmatch(plain_name(name))) or name.lower().endswith(
        ("_id", " id")
    )


def two_kinds(source: str, target: str) -> tuple[str, str] | None:
    """What these two columns hold, if their names are of different kinds: "userId", "movieId"."""
    one, other = (_KIND.fullmatch(plain_name(name)) for name in (source, target))
    if not (one and other) or (one[1] and other[1]):  # two words for people may be one kind
        return None
    kinds = one[1] or one[2], other[1] or other[2]
    return kinds if kinds[0] != kinds[1] else None


def named(role: str, names: Iterable[str]) -> list[str]:
    """The names that most surely stand for this role."""
    for pattern in _NAMES[role]:
        if found := [name for name in names if re.fullmatch(pattern, plain_name(name))]:
            return found
    return [name for name in names if name.lower().startswith(_PREFIXES.get(role, ()))]


def chosen_name(
    role: str, names: list[str], values: Callable[[str], list[str]], fields: FieldMap
) -> str | None:
    """The one name that has this role, going by the first values under each name too."""
    found = named(role, names)
    if role == "op" and not found:
        found = [name for name in names if _tells_of_removals(name, values(name), fields)]
    elif role in ("weight", "time") and not _is_sure(role, found, fields):
        found = [name for name in found if _are_mostly_values(values(name))]
    if len(found) > 1:
        raise InputError(
            f"both {shown(found[0])} and {shown(found[1])} could be the {role};"
            f" say which with --field {field_of(role)}=NAME"
        )
    return found[0] if found else None


def _is_sure(role: str, found: list[str], fields: FieldMap) -> bool:
    if role == "time" and fields.time_format:
        return True
    return all(re.fullmatch(_NAMES[role][0], plain_name(name)) for name in found)


def _are_mostly_values(cells: list[str]) -> bool:
    return 2 * sum(map(is_value, cells)) >= len(cells)


def _tells_of_removals(name: str, values: list[str], fields: FieldMap) -> bool:
    """Removals must not be read as additions because their column has another name."""
    if not _MAYBE_OP.fullmatch(plain_name(name)):
        return False
    given = set(map(str.lower, (*fields.remove_when, *fields.add_when)))
    return any(value.lower() in given or _REMOVAL.match(value) for value in set(values))
