"""A community's life, and the flows of members between communities, from the history."""

import json
from collections import Counter
from itertools import pairwise

from stream_comm.engine.changes.records import Record
from stream_comm.model import thresholds
from stream_comm.service.history.past import Past

SIZES = 60  # points in time
FLOW_STEPS = 12
FLOW_BANDS = 12  # communities: a picture with more cannot be read

_LATEST_MOVES = 5000  # say with whom a community trades


def life_of(past: Past, id_: int) -> Record | None:
    """None if no record that is kept has named it."""
    row = past.row_of(id_)
    if row is None:
        return None
    first, last = _lifetime(past, row)
    sizes = [it | {"size": past.size(id_, it["seq"])} for it in past.marks(first, last, SIZES)]
    remnant = thresholds.REMNANT * max(it["size"] for it in sizes)
    fate, heir = _fate(past, row, max(it["seq"] for it in sizes if it["size"] >= remnant), last)
    return {
        "id": id_,
        "label": past.label(id_, last),
        "faint": row["announced_seq"] is None,
        "first_seen": {key: row[f"first_{key}"] for key in ("seq", "events", "ts")},
        "ended": None if row["size"] else past.moment(last),
        "fate": fate,
        "into": heir,
        "sizes": sizes,
    }


def flows(past: Past, around: int | None) -> Record:
    """Among the notable communities; or in one's lifetime, between it and its main partners."""
    first, last = past.since, past.now["seq"]
    if row := past.row_of(around):
        born, last = _lifetime(past, row)
        first = past.value("SELECT max(seq) FROM moments WHERE seq < :seq", seq=born) or first
    marks = past.marks(first, last, FLOW_STEPS)[not first :]
    seqs = [mark["seq"] for mark in marks]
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
    streams = [
        {"step": step, "source": id_, "target": target, "nodes": count}
        for step, (before, after) in enumerate(pairwise(seqs))
        for id_ in (band["id"] for band in bands if band["sizes"][step])
        for target, count in _onward(past, id_, before, after).items()
        if target in ids
    ]
    return {"moments": marks, "communities": bands, "flows": streams}


def _lifetime(past: Past, row: Record) -> tuple[int, int]:
    """Its first and last moments that are kept."""
    last = past.now["seq"] if row["size"] else _end_of_batch(past, max(row["last_seq"], past.since))
    return min(_end_of_batch(past, max(row["first_seq"], past.since)), last), last


def _fate(past: Past, row: Record, whole: int, end: int) -> tuple[str, int | None]:
    """With no merge event, it is judged by where those went who were in it at `whole`."""
    if row["size"]:
        return "alive", None
    if row["merged_into"]:
        return "merged", row["merged_into"]
    for home, count in (homes := _homes_of_leavers(past, row["id"], whole, end)).most_common(1):
        if 2 * count > homes.total():
            return ("left", None) if home is None else ("merged", home)
    return "dissolved", None


def _onward(past: Past, id_: int, before: int, after: int) -> dict[int | None, int]:
    """How many of its members stayed, and how many left for each other home."""
    homes = _homes_of_leavers(past, id_, before, after)
    stayed = past.size(id_, before) - homes.total()
    return dict(homes) | ({id_: stayed} if stayed else {})


def _homes_of_leavers(past: Past, id_: int, before: int, after: int) -> Counter[int | None]:
    """Of those that were members `before` and are none `after`. None is for those that are gone."""
    homes = past.rows(
        """
        SELECT (
            SELECT community FROM memberships
            WHERE node = leavers.node AND place = 0 AND seq <= :after ORDER BY seq DESC
        ) AS home, count(*) AS nodes
        FROM (
            SELECT node FROM moves WHERE community = :id AND seq > :before AND seq <= :after
            GROUP BY node HAVING sum(change) < 0
        ) AS leavers
        GROUP BY home
        """,
        id=id_,
        before=before,
        after=after,
    )
    return Counter({it["home"]: it["nodes"] for it in homes})


def _notable(past: Past, seqs: list[int]) -> list[int]:
    """Half are of the largest merges and splits, where members flow most, and the rest largest."""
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
    """By their sizes at these moments, added up. So a long life counts, and a passing peak less."""
    totals = Counter[int]()
    for seq in seqs:
        totals.update(
            {it["id"]: it["size"] for it in past.communities(seq, slice(0, FLOW_BANDS))[0]}
        )
    return [id_ for id_, _ in totals.most_common(FLOW_BANDS)]


def _partners(past: Past, id_: int) -> list[int]:
    moves, _ = past.moves(id_, past.now["seq"], slice(0, _LATEST_MOVES))
    others = Counter(it["other"] for it in moves if it["other"] not in (None, id_))
    return [id_, *(other for other, _ in others.most_common(FLOW_BANDS // 2))]


def _end_of_batch(past: Past, seq: int) -> int:
    return past.value("SELECT min(seq) FROM moments WHERE seq >= :seq", seq=seq) or seq
