"""Noticing that a file links two kinds of node, such as users and films, whose ids collide."""

import re

from stream_comm.files.reading.literals import WHOLE_NUMBER
from stream_comm.files.reading.names import names_a_role, normalized_name

# The two sides of a two-mode graph: those who act, and what they act on.
_ACTOR = re.compile(
    "user|customer|client|buyer|shopper|person|member|account|author|actor|reader|reviewer"
    "|student|player|visitor|employee|developer|voter|editor|listener|viewer|patient|donor"
)
_OBJECT = re.compile(
    "item|product|sku|movie|film|book|song|track|album|artist|video|game|post|page|thread|article"
    "|paper|venue|word|term|tag|topic|group|course|project|repo|business|store|shop|event|place"
    "|subreddit|hashtag|asin|isbn|restaurant|merchant|document|order|listing|doctor"
)
# Words for a part that a node plays, as in "follower_id", which say nothing of its kind.
_PART = re.compile(
    r"\w*(er|or|ee|ed|ing|ent|ant|friend|child|contact|reply|ref|reference|link|next|previous"
    r"|mention|coauthor|neighbour|spouse|head|tail|node|vertex|boss|lead)|.{0,2}"
)
_ID_ENDING = re.compile("(?<=.)(id|no|nr|number|idx|index)$")
_ABBREVIATIONS = {"u": "user", "i": "item"}  # as in "uid" and "iid"


def colliding_kinds(
    names: tuple[str, str], sources: list[str], targets: list[str]
) -> tuple[str, str] | None:
    """Return the two kinds of node that the ends' names suggest, if their first ids collide.

    User 3 and movie 3 would become one node, which deserves a warning.
    """
    if not (sources and targets and (kinds := _named_kinds(*names))):
        return None
    if all(map(WHOLE_NUMBER.fullmatch, {*sources, *targets})):
        # The first rows of a sorted table share few ids, so only their ranges are compared.
        one, other = ([*map(float, ids)] for ids in (sources, targets))
        return kinds if min(one) <= max(other) and min(other) <= max(one) else None
    return kinds if set(sources) & set(targets) else None


def _named_kinds(source: str, target: str) -> tuple[str, str] | None:
    """Return the kinds of node that two columns name, such as ("user", "movie"), if they differ."""
    one, other = _kind_in(source), _kind_in(target)
    if not (one and other) or one in other or other in one:  # as "post" and "parent_post"
        return None
    are_both_people = _ACTOR.fullmatch(one) and _ACTOR.fullmatch(other)
    return None if are_both_people else (one, other)


def _kind_in(name: str) -> str | None:
    """Return the kind of node that a column names: a known one, or any noun before "id"."""
    stem, has_id_ending = _ID_ENDING.subn("", normalized_name(name))
    stem = _ABBREVIATIONS.get(stem, stem)
    if _ACTOR.fullmatch(stem) or _OBJECT.fullmatch(stem):
        return stem
    is_noun = re.fullmatch("[a-z]{1,32}", stem) and not (
        _PART.fullmatch(stem) or names_a_role(name)
    )
    return stem if has_id_ending and is_noun else None
