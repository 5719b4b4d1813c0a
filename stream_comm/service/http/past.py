"""The routes that query the history, and the answers of the other routes when they get `at`."""

from contextlib import suppress
from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Query
from pydantic import Field

from stream_comm.display.overview import MAPPED_COMMUNITIES, described
from stream_comm.engine.changes.records import Record
from stream_comm.events.values import shown
from stream_comm.service.history import lives
from stream_comm.service.history.history import READER_SECONDS
from stream_comm.service.history.past import Past, in_words
from stream_comm.service.http import shapes
from stream_comm.service.http.asking import (
    FAILURES,
    TIME_HELP,
    At,
    LevelPaging,
    MemberPaging,
    PagingAt,
    PagingQuery,
    Recovered,
    history_of,
    moment_at,
)
from stream_comm.service.http.service import Service
from stream_comm.support.errors import InputError, ServiceError

LISTED_MOMENTS = 200

_BRIEF_SECONDS = 0.05  # a look-up that finds nothing must not wait for the queue
_FIELDS_NOT_KEPT: Record = {"leaders": [], "level": 0, "parent": None, "children": 0, "kinds": None}

routes = APIRouter(prefix="/api/v1", tags=["history"], responses=FAILURES)


class _DiffQuery(PagingQuery):
    """The query of `/diff`."""

    start: str = Field(alias="from", description=TIME_HELP)
    to: str | None = Field(None, description="A time, as for `from`. The default is now.")


class _MovesQuery(PagingAt):
    """The query of a community's moves."""

    start: str | None = Field(None, alias="from", description=TIME_HELP)


@routes.get("/moments", response_model=shapes.Items[shapes.Moment])
def moments(service: Recovered) -> Record:
    """Up to 200 moments, evenly from the first that the history holds to its last."""
    with history_of(service) as past:
        found = past.spaced_moments(past.since, past.now["seq"], LISTED_MOMENTS - 1)
        return {"items": found if past.since else found[1:]}  # seq 0 is before any record


@routes.get("/moment", response_model=shapes.Place)
def moment(
    service: Recovered, at: At = None, step: Annotated[int, Query(ge=-1, le=1)] = 0
) -> Record:
    """The end of the batch that a time names, or of the last. `step` goes a batch back or on."""
    with history_of(service, READER_SECONDS if at or step else _BRIEF_SECONDS) as past:
        found = past.now if at is None else moment_at(past, at)
        first = past.moment(past.since) if past.since else past.next_to(0, 1)
        seq = found["seq"] and past.end_of_batch(found["seq"])
        return past.next_to(seq, step) | {"first": first, "last": past.now}


@routes.get("/diff", response_model=shapes.Diff)
def diff(service: Recovered, query: Annotated[_DiffQuery, Query()]) -> Record:
    """Each community that differs between two times, the most changed first."""
    with history_of(service) as past:
        before = moment_at(past, query.start)
        after = moment_at(past, "now" if query.to is None else query.to)
        if before["seq"] > after["seq"]:
            raise InputError("from is after to")
        found, total = past.diff(before["seq"], after["seq"], query.rows)
    return after | query.page(_described(service, found), total) | {"before": before}


@routes.get("/communities/{id}/life", response_model=shapes.Life)
def life(service: Recovered, id: int) -> Record:
    """When a community was first seen, its size over time, and its fate. It may be faint."""
    with history_of(service) as past:
        if found := lives.life_of(past, id):
            return past.now | _described(service, [found], past)[0]
        raise _unknown_community_error(past, id)


@routes.get("/communities/{id}/moves", response_model=shapes.PageAtMoment[shapes.Move])
def moves(service: Recovered, id: int, paging: Annotated[_MovesQuery, Query()]) -> Record:
    """Who joined and who left, newest first. With `from`, just those that `/diff` counts."""
    with history_of(service) as past:
        if not past.community_row(id):
            raise _unknown_community_error(past, id)
        moment = past.now if paging.at is None else moment_at(past, paging.at)
        since = None if paging.start is None else moment_at(past, paging.start)["seq"]
        found, total = past.moves(id, moment["seq"], paging.rows, since)
    return moment | paging.page(service.pipeline.nodes.with_names(found), total)


@routes.get("/flows", response_model=shapes.Flows)
def flows(service: Recovered, community: int | None = None) -> Record:
    """Members moving among a dozen communities, or around one, in a dozen steps of time."""
    with history_of(service) as past:
        found = lives.flows(past, community)
        if community is not None and not found["communities"]:
            raise _unknown_community_error(past, community)
        return found | {"communities": _described(service, found["communities"], past)}


def _described(
    service: Service, communities: list[Record], past: Past | None = None
) -> list[Record]:
    """Add what each community is called. With `past`, those that have ended get traits too."""
    with service.snapshots.current() as snapshot:
        return described(
            communities, snapshot.nesting.overview, past.members_at_peak if past else None
        )


def _unknown_community_error(past: Past, id_: int) -> HTTPException:
    """Return a 404 for an id that the history lacks. Raise if the history is merely behind."""
    past.require_current()
    kept = f", from {in_words(past.moment(past.since))} on" if past.since else ""
    return HTTPException(404, f"the history has no community {id_}; it keeps level 0{kept}")


# The answers of the routes in `api.py` that come from the history.


def node(service: Service, name: str, at: str) -> Record:
    with history_of(service) as past:
        moment = moment_at(past, at)
        entries = [it | {"weight": None} for it in past.communities_of(name, moment["seq"])]
    if not entries:
        raise HTTPException(404, f"there was no node {shown(name)} then, at {in_words(moment)}")
    levels = {0: entries[0]["id"]}
    return moment | {"node": name, "communities": entries, "levels": levels, "pinned": []}


def records_of(service: Service, name: str, paging: PagingQuery) -> Record:
    with history_of(service) as past:
        records, total = past.records_of(name, paging.rows)
        if not total:
            past.require_current()
            raise HTTPException(404, f"the history has no node {shown(name)}")
        return past.now | paging.page(records, total)


def departed(service: Service) -> list[str]:
    with history_of(service) as past:
        return past.departed()


def no_node_error(service: Service, name: str) -> HTTPException:
    """Return a 404 for a missing node, which says when it left if the history knows."""
    with suppress(HTTPException, ServiceError), history_of(service, _BRIEF_SECONDS) as past:
        records, _ = past.records_of(name, slice(0, 2))
        if len(records) == 2 and not records[0]["communities"] and records[1]["communities"]:
            home, seq = records[1]["communities"][0]["id"], records[0]["seq"]
            fate = f"it left community {home} and the graph at seq {seq}; see its /history"
            return HTTPException(404, f"there is no node {shown(name)} now: {fate}")
    return HTTPException(404, f"there is no node {shown(name)}")


def communities(service: Service, paging: LevelPaging, at: str) -> Record:
    if paging.level:
        raise InputError("the history keeps only level 0")
    with history_of(service) as past:
        moment = moment_at(past, at)
        found, total = past.communities(moment["seq"], paging.rows)
    return moment | paging.page([it | _FIELDS_NOT_KEPT for it in _described(service, found)], total)


def community(service: Service, id_: int, at: str) -> Record:
    with history_of(service) as past:
        moment = moment_at(past, at)
        size, label = past.size(id_, moment["seq"]), past.label(id_, moment["seq"])
    if not size:
        raise _absent_community_error(id_, moment)
    (found,) = _described(service, [{"id": id_, "size": size, "label": label}])
    return moment | found | _FIELDS_NOT_KEPT


def members(service: Service, id_: int, paging: MemberPaging, at: str) -> Record:
    prefix = f"{paging.kind}:" if paging.kind else ""
    with history_of(service) as past:
        moment = moment_at(past, at)
        found, total = past.members(id_, moment["seq"], paging.rows, prefix)
        if not (total or past.size(id_, moment["seq"])):
            raise _absent_community_error(id_, moment)
    return moment | paging.page(service.pipeline.nodes.with_names(found), total)


def _absent_community_error(id_: int, moment: Record) -> HTTPException:
    return HTTPException(404, f"level 0 had no community {id_} then, at {in_words(moment)}")


def map_json(service: Service, at: str) -> bytes:
    with history_of(service) as past:
        moment = moment_at(past, at)
        found, total = past.communities(moment["seq"], slice(0, MAPPED_COMMUNITIES))
    mapped = [it | _FIELDS_NOT_KEPT | {"inside": None} for it in _described(service, found)]
    no_links: Record = {"sampled": False, "links": [], "nested": [], "nested_links": []}
    return msgspec.json.encode(moment | no_links | {"total": total, "communities": mapped})
