"""A community's life, and the flows of members between communities, from the history."""

import json
from collections import Counter
from itertools import pairwise
from operator import itemgetter

from stream_comm.engine.changes.records import Record
from stream_comm.model import thresholds
from stream_comm.service.history.past import Past

SIZE_POINTS = 60  # in the curve of a community's size
FLOW_STEPS = 12
FLOW_BANDS = 12  # communities: a picture with more cannot be read

_LATEST_MOVES = 5000  # are read to find a community's partners


def life_of(past: Past, id_: int) -> Record | None:
    """Return a community's sizes over time and its fate, or None if no kept record names it."""
    row = past.community_row(id_)
    if row is None:
        return None
    first, last = _lifetime(past, row)
    moments = past.spaced_moments(first, last, SIZE_POINTS)
    peak = past.moment(past.peak(id_) or last)
    moments = sorted({it["seq"]: it for it in (*moments, peak)}.values(), key=itemgetter("seq"))
    sizes = [moment | {"size": past.size(id_, moment["seq"])} for moment in moments]
    largest = max(it["size"] for it in sizes)
    remnant = thresholds.REMNANT * largest
    last_intact = max(point["seq"] for point in sizes if point["size"] >= remnant)
    fate, merged_into = _fate(past, row, last_intact, last)
    return {
        "id": id_,
        "label": past.label(id_, last),
        "largest": largest,
        "faint": row["announced_seq"] is None,
        "first_seen": {key: row[f"first_{key}"] for key in ("seq", "events", "ts")},
        "ended": None if row["size"] else past.moment(last),
        "fate": fate,
        "into": merged_into,
        "sizes": sizes,
    }


def flows(past: Past, around: int | None) -> Record:
    """Return the data of a flow diagram: moments, communities, and members moving among them.

    It shows the notable communities over the whole history. With `around`, it shows that community
    and its main partners, during its lifetime.
    """
    first, last = past.since, past.now["seq"]
    if row := past.community_row(around):
        born, last = _lifetime(past, row)
        first = past.value("SELECT max(seq) FROM moments WHERE seq < :seq", seq=born) or first
    moments = past.spaced_moments(first, last, FLOW_STEPS)[not first :]  # seq 0 has nothing to show
    seqs = [moment["seq"] for moment in moments]
    ids = _notable(past, seqs) if around is None else _partners(past, around)
    bands: list[Record] = [
        {
            "id": it,
            "label": past.label(it, last),
            "sizes": [past.size(it, seq) for seq in seqs],
        }
        for it in ids
    ]
    bands = [band for band in bands if any(band["sizes"])]
    streams = []
    for band in bands:
        id_, steps = band["id"], list(pairwise(seqs))
        destinations = [_destinations(past, id_, *step) for step in steps]
        band["gone"] = [it.get(None, 0) for it in destinations]
        band["new"] = [_homes_of_movers(past, id_, *step, joined=True)[None] for step in steps]
        streams += [
            {"step": step, "source": id_, "target": target, "nodes": count}
            for step, counts in enumerate(destinations)
            for target, count in counts.items()
            if target in ids
        ]
    streams.sort(key=itemgetter("step"))
    return {"moments": moments, "communities": bands, "flows": streams}


def _lifetime(past: Past, row: Record) -> tuple[int, int]:
    """Return the seqs of a community's first and last moments that the history still holds."""
    last = past.now["seq"] if row["size"] else past.end_of_batch(max(row["last_seq"], past.since))
    return min(past.end_of_batch(max(row["first_seq"], past.since)), last), last


def _fate(past: Past, row: Record, last_intact: int, end: int) -> tuple[str, int | None]:
    """Return what became of a community, and the id of the one that it merged into, if any.

    With no merge event, the majority decides: where had its members of the moment `last_intact`
    gone by the moment `end`?
    """
    if row["size"]:
        return "alive", None
    if row["merged_into"]:
        return "merged", row["merged_into"]
    homes = _homes_of_movers(past, row["id"], last_intact, end)
    for home, count in homes.most_common(1):
        if 2 * count > homes.total():
            return ("left", None) if home is None else ("merged", home)
    return "dissolved", None


def _destinations(past: Past, id_: int, before: int, after: int) -> dict[int | None, int]:
    """Count the members that stayed in a community, and those that left for each other home."""
    homes = _homes_of_movers(past, id_, before, after)
    stayed = past.size(id_, before) - homes.total()
    return dict(homes) | ({id_: stayed} if stayed else {})


def _homes_of_movers(
    past: Past, id_: int, before: int, after: int, joined: bool = False
) -> Counter[int | None]:
    """Count the nodes that left between two moments by their new home, or joined, by their old.

    The key None counts those that were outside the graph.
    """
    homes = past.rows(
        """
        SELECT (
            SELECT community FROM memberships
            WHERE node = movers.node AND place = 0 AND seq <= :then ORDER BY seq DESC
        ) AS home, count(*) AS nodes
        FROM (
            SELECT node FROM moves WHERE community = :id AND seq > :before AND seq <= :after
            GROUP BY node HAVING sum(change) = :change
        ) AS movers
        GROUP BY home
        """,
        id=id_,
        before=before,
        after=after,
        then=before if joined else after,
        change=1 if joined else -1,
    )
    return Counter({it["home"]: it["nodes"] for it in homes})


def _notable(past: Past, seqs: list[int]) -> list[int]:
    """Choose communities to draw: up to half from the largest merges and splits, the rest by size.

    Merges and splits are where members flow most.
    """
    events = past.rows(
        """
        SELECT coalesce(json_extract(json, '$.from'), json_extract(json, '$.into')) AS ids
        FROM records WHERE type = 'community' AND ids NOT NULL
        ORDER BY json_extract(json, '$.size') DESC LIMIT :most
        """,
        most=FLOW_BANDS,
    )
    involved = dict.fromkeys(id_ for it in events for id_ in json.loads(it["ids"]))
    ids = dict.fromkeys([*list(involved)[: FLOW_BANDS // 2], *_largest(past, seqs)])
    return list(ids)[:FLOW_BANDS]


def _largest(past: Past, seqs: list[int]) -> list[int]:
    """Return the communities with the greatest sum of sizes at these moments.

    So a long life counts for more than a brief peak.
    """
    totals = Counter[int]()
    for seq in seqs:
        totals.update(
            {it["id"]: it["size"] for it in past.communities(seq, slice(0, FLOW_BANDS))[0]}
        )
    return [id_ for id_, _ in totals.most_common(FLOW_BANDS)]


def _partners(past: Past, id_: int) -> list[int]:
    """Return this community, and those with which it lately exchanged the most members."""
    moves, _ = past.moves(id_, past.now["seq"], slice(0, _LATEST_MOVES))
    others = Counter(it["other"] for it in moves if it["other"] not in (None, id_))
    return [id_, *(other for other, _ in others.most_common(FLOW_BANDS // 2))]
