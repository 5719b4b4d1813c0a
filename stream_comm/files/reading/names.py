"""Recognizing the names that people give to an edge list's columns, or to a record's fields."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

from stream_comm.events.options import OPERATIONS, FieldMap
from stream_comm.events.values import shown
from stream_comm.files.reading.literals import is_value
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Option

_THING = "(node|vertex|user|person|author|actor|protein|gene|character|item|word|name|account|id)"
_DETAIL = f"({_THING}|ip|addr|address|email|page|url|label|station|airport|city){{0,2}}"
# For each role, the patterns that its `normalized_name` may match, the most certain first.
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
# Flow logs name their ends in pairs. A name alone tells little: "sip" is a target beside "cip".
_FLOW_ENDS = (
    ("sa", "da"),
    ("sip", "dip"),
    ("saddr", "daddr"),
    ("ipsrc", "ipdst"),
    ("srcip", "dstip"),
    ("srcip", "destip"),
    ("srcaddr", "dstaddr"),
    ("clientip", "serverip"),
    ("sourceip", "destinationip"),
    ("ipv4srcaddr", "ipv4dstaddr"),
    ("sourceipv4address", "destinationipv4address"),
)
_PREFIXES = {"source": ("source_", "src_", "from_"), "target": ("target_", "dst_", "to_")}
_ANY_END = re.compile(
    f"({_THING}|friend|follower|following|follows|parent|child|head|tail|neighbou?r|coauthor"
    "|customer|product|movie|employee|manager|citing|cited|member|group|contact)(id|name)?"
)
_NEO4J_DETAIL = re.compile(
    r"^[^:]*:(START_ID|END_ID).*|^[a-z]\.(?=\w)|:(?:int|long|float|double|string|date\w*)$"
)
_GENERATED_NAME = re.compile(r"(|_c|V|X|f|[Cc]ol(?:umn)?[_ ]?)([0-9]{1,4})")
_MAYBE_OP = re.compile("action|event|type|eventtype|change|kind")
_REMOVAL = re.compile("remove|delete|unfollow|unfriend|unlink", re.IGNORECASE)
REMOVAL_WORDS: tuple[str, ...] = ("remove", "delete", "del", "unfollow", "unfriend", "unlink")
REMOVAL_WORDS += ("removed", "deleted", "unfollowed", "unfriended", "unlinked")
_OPERATION_WORDS = {word for word in OPERATIONS if not word[-1].isdigit() and word != "-"}
_OPERATION_WORDS |= {"created", "follow", "unfollow", "link", "unlink"}


@lru_cache(maxsize=1024)
def normalized_name(name: str) -> str:
    """Return the name in lower case, with only its letters and digits: "From ID" is "fromid"."""
    return re.sub(r"[\W_]", "", _NEO4J_DETAIL.sub(_neo4j_role, name).lower())


def _neo4j_role(match: re.Match[str]) -> str:
    """Return what stays of a Neo4j annotation: the role in "a:START_ID(P)", and otherwise nothing.

    So "weight:float" and "r.weight" both become "weight".
    """
    return match[1] or ""


def first_generated_name(header: list[str]) -> int | None:
    """If a program made up the header, as in "0,1" or "V1,V2", return where its names begin.

    That is column 1 after a data frame's unnamed index, or else 0. Return None for other headers.
    """
    first = int(header[:1] == [""])  # a data frame's index
    names = [match for name in header[first:] if (match := _GENERATED_NAME.fullmatch(name))]
    if len(names) < max(2, len(header) - first) or len({name[1] for name in names}) > 1:
        return None
    start = 0 if names[0][1] in ("", "_c", "f") else int(names[0][2])
    is_series = [int(name[2]) for name in names] == list(range(start, start + len(names)))
    return first if is_series and start <= 1 else None


def has_same_stem(cell: str, like: str) -> bool:
    """Whether both look like generated names that differ only in number, as "V7" and "V1" do."""
    one, other = _GENERATED_NAME.fullmatch(cell), _GENERATED_NAME.fullmatch(like)
    return bool(one and other and one[1] == other[1])


def may_mark_removals(name: str, values: list[str]) -> bool:
    """Whether a column that has no role, and no removal so far, may hold one in a later row.

    It may if it has a name like "action", or holds only words like "add".
    """
    only_operations = all(value.lower() in _OPERATION_WORDS for value in values) and bool(values)
    return only_operations or bool(_MAYBE_OP.fullmatch(normalized_name(name)))


def removal_verdicts(values: Collection[str]) -> dict[str, float]:
    """For each value of a column, return 1 if it says "remove", NaN if it may, and else 0.

    One may if it only begins so, as "deleted_user" does. So may a dash, but only beside a plus:
    logs write a dash for a missing value.
    """

    def verdict(value: str) -> float:
        if value.lower() in REMOVAL_WORDS:
            return 1
        return math.nan if _REMOVAL.match(value) or (value == "-" and "+" in values) else 0

    return {value: verdict(value) for value in values}


def field_for_role(role: str) -> str:
    """Return the field of a JSON event that corresponds to this role of a column."""
    return "ts" if role == "time" else role


def names_a_role(name: str) -> bool:
    return any(names_matching(role, [name]) for role in _NAMES)


def may_name_an_end(name: str) -> bool:
    """Whether this is a general word for a node, such as "friend" or "paper_id"."""
    is_property = re.fullmatch(r"\w+\.(name|id)", name)  # as a Cypher query names its columns
    return bool(is_property or _ANY_END.fullmatch(normalized_name(name))) or name.lower().endswith(
        ("_id", " id")
    )


def names_matching(role: str, names: Collection[str]) -> list[str]:
    """Return the names that fit the role best. An end may be one of a flow log's pair of names."""
    found = _best_names(role, names)
    if role in _PREFIXES and any(len(_best_names(end, names)) != 1 for end in _PREFIXES):
        by_normal_form = {normalized_name(name): name for name in names}
        for source, target in _FLOW_ENDS:
            if source in by_normal_form and target in by_normal_form:
                return [by_normal_form[source if role == "source" else target]]
    return found


def _best_names(role: str, names: Collection[str]) -> list[str]:
    """Return the names that match the first of the role's patterns that any name matches."""
    for pattern in _NAMES[role]:
        if found := [name for name in names if re.fullmatch(pattern, normalized_name(name))]:
            return found
    return [name for name in names if name.lower().startswith(_PREFIXES.get(role, ()))]


def name_for_role(
    role: str, names: list[str], values: Callable[[str], list[str]], fields: FieldMap
) -> str | None:
    """Return the one name that has this role, or None. Raise InputError if several could.

    `values` gives the first values under a name. They decide where the name alone does not.
    """
    found = names_matching(role, names)
    if role == "op" and not found:
        found = [name for name in names if _marks_removals(name, values(name), fields)]
    elif role in ("weight", "time") and not _name_is_enough(role, found, fields):
        found = [name for name in found if _are_mostly_values(values(name))]
    if len(found) > 1:
        raise InputError(
            f"both {shown(found[0])} and {shown(found[1])} could be the {role}; say which with ",
            Option("field", {field_for_role(role): "NAME"}, of="read"),
        )
    return found[0] if found else None


def _name_is_enough(role: str, found: list[str], fields: FieldMap) -> bool:
    """Whether these names have the role whatever their values are."""
    if role == "time" and fields.time_format:
        return True
    return all(re.fullmatch(_NAMES[role][0], normalized_name(name)) for name in found)


def _are_mostly_values(cells: list[str]) -> bool:
    """Whether at least half of the cells are numbers or dates."""
    return 2 * sum(map(is_value, cells)) >= len(cells)


def _marks_removals(name: str, values: list[str], fields: FieldMap) -> bool:
    """Whether a column with a name like "action" holds a removal, or a word that the user gave.

    Such a column becomes the op. Otherwise its removals would be read as additions.
    """
    if not _MAYBE_OP.fullmatch(normalized_name(name)):
        return False
    given = set(map(str.lower, (*fields.remove_when, *fields.add_when, *fields.op_weights)))
    words = {value.lower() for value in values}
    # Logs write a dash for a missing value. It removes only where all other words are ops too.
    dash_removes = {"-"} < words <= OPERATIONS.keys()
    return dash_removes or any(word in given or _REMOVAL.match(word) for word in words)


def find_in_header(wanted: Sequence[str], header: list[str]) -> list[str]:
    """Return the wanted names that the header has, ignoring case, as the header spells them."""
    lowered = {name.lower(): name for name in reversed(header)}
    return [
        name if name in header else lowered[name.lower()]
        for name in wanted
        if name.lower() in lowered
    ]
