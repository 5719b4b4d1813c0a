"""Version 1 of the API. Routes that wait for a lock are plain functions, and so run on threads."""

import asyncio
import time
from collections.abc import AsyncIterator
from concurrent.futures import Future
from itertools import islice
from typing import Annotated, Any, Literal, get_args

from fastapi import (
    APIRouter,
    Depends,
    Header,
    HTTPException,
    Path,
    Query,
    Request,
    Response,
    Security,
)
from fastapi.responses import StreamingResponse
from fastapi.security import HTTPBearer
from pydantic import Field
from starlette.types import Receive, Scope, Send

from stream_comm.display.search import NodeSearch
from stream_comm.engine.changes.records import Record
from stream_comm.events.two_mode import check_kinds
from stream_comm.events.values import node_id
from stream_comm.service.http import past as from_history
from stream_comm.service.http import shapes
from stream_comm.service.http.asking import (
    FAILURES,
    At,
    LevelPaging,
    MemberPaging,
    Paging,
    PagingQuery,
    Recovered,
    Running,
)
from stream_comm.service.http.feed import MOST_FOLLOWERS, PIECE_BYTES, Followers
from stream_comm.service.http.guard import problem
from stream_comm.service.http.service import Service
from stream_comm.service.http.snapshots import Snapshot, moment_of
from stream_comm.support.errors import InputError

WRITE_SECONDS = 30

RecordType = Literal["membership", "community", "quality"]


reads = APIRouter(prefix="/api/v1", tags=["read"], responses=FAILURES)
writes = APIRouter(
    prefix="/api/v1",
    tags=["write"],
    responses=FAILURES,
    dependencies=[Security(HTTPBearer(auto_error=False))],  # for the docs: the guard checks it
)


@reads.get("/status", response_model=shapes.Status)
def status(service: Running) -> Record:
    """How far the stream is, and the quality of the communities now."""
    pipeline = service.pipeline
    with pipeline.reading() as core:
        now = moment_of(core) | {"rejected": core.rejected, "filtered": core.filtered}
        now["quality"] = core.quality()
    member = pipeline.member
    return now | {
        "role": "standby" if pipeline.is_standby else "leader",
        "leader": member and member.leader_name,
        "standbys": member and member.standbys,
        "behind": member.behind._asdict() if member and pipeline.is_standby else None,
        "unready": pipeline.unready,
        "resolving": pipeline.resolving,
        "ended": pipeline.has_ended,
        "kinds": pipeline.settings.kinds,
        "history": service.history is not None,
        "signals": pipeline.settings.signals,
        "writes": service.writes,
    }


class _SearchQuery(PagingQuery):
    """The query of `/nodes`."""

    search: str = Field(min_length=1)
    departed: bool = Field(False, description="Search the nodes that have left.")


@reads.get("/nodes", response_model=shapes.FoundNodes)
def search_nodes(service: Recovered, query: Annotated[_SearchQuery, Query()]) -> Record:
    """The nodes with this text in their id or name, whatever its case, accents and separators."""
    table = service.pipeline.nodes
    if query.departed:
        found, total = NodeSearch(from_history.departed(service), table).find(
            query.search, query.rows
        )
    else:
        with service.snapshots.current() as snapshot:
            found, total = snapshot.search.find(query.search, query.rows)
    return query.page(found, total) | {"names": [*map(table.name_of, found)]}


@reads.get(
    "/nodes/{node:path}/history",
    response_model=shapes.PageAtMoment[shapes.MembershipRecord],
    response_model_exclude_unset=True,
    tags=["history"],
)
def node_history(service: Recovered, request: Request, node: str, paging: Paging) -> Any:
    """The node's membership records, newest first, also after it has left."""
    if answer := node_with_route_like_id(service, request, f"{node}/history"):
        return answer
    return from_history.records_of(service, node_id(node), paging)


@reads.get("/nodes/{node:path}/neighbors", response_model=shapes.PageAtMoment[shapes.Neighbor])
def neighbors(service: Recovered, request: Request, node: str, paging: Paging) -> Any:
    """The node's neighbours now, the heaviest edge first."""
    if answer := node_with_route_like_id(service, request, f"{node}/neighbors"):
        return answer
    with service.pipeline.reading() as core:
        found, total = core.view().neighbors_of(node_id(node), paging.rows)
        moment = moment_of(core)
    if not total:
        raise from_history.no_node_error(service, node_id(node))
    items = service.pipeline.nodes.with_names(it._asdict() for it in found)
    return moment | paging.page(items, total)


def node_with_route_like_id(service: Service, request: Request, name: str) -> Response | None:
    """Answer for a node whose own id ends like a route, as `a/history` does, or return None.

    The path means such a node if that node exists, or if the last slash was percent-encoded.
    """
    with service.pipeline.reading() as core:
        view = core.view()
        exists = bool(view.levels_of(name)) or name in view.seeds
    route_suffix = name[name.rindex("/") :].encode()
    if not exists and request.scope["raw_path"].endswith(route_suffix):
        return None
    answer = shapes.Node(**node(service, name, request.query_params.get("at")))
    return Response(answer.model_dump_json(), media_type="application/json")


@reads.get("/nodes/{node:path}", response_model=shapes.Node)
def node(service: Recovered, node: str, at: At = None) -> Record:
    """A node's communities, with its strength in each and its weight into each."""
    name = node_id(node)
    table = service.pipeline.nodes
    about: Record = {"name": table.name_of(name), "attributes": table.attributes_of(name)}
    if at is not None:
        return from_history.node(service, name, at) | about
    with service.pipeline.reading() as core:
        view, moment = core.view(), moment_of(core)
        memberships, pinned = view.communities_of(name), view.seeds.get(name, ())
        levels = view.levels_of(name)
    if not memberships and not pinned:
        raise from_history.no_node_error(service, name)
    communities = [membership._asdict() for membership in memberships]
    about |= {"node": name, "communities": communities, "levels": levels, "pinned": pinned}
    return moment | about


@reads.get("/communities", response_model=shapes.PageAtMoment[shapes.Community])
def communities(service: Recovered, paging: Annotated[LevelPaging, Query()]) -> Record:
    """The communities of one level: the largest first, or by their trend or growth."""
    if paging.sort != "size" and (paging.level or paging.at is not None):
        raise InputError(f"sort={paging.sort} is only for level 0, and for the present")
    if paging.at is not None:
        return from_history.communities(service, paging, paging.at)
    with service.snapshots.current() as snapshot:
        levels = snapshot.nesting.levels
        if paging.level not in levels:
            known = ", ".join(map(str, levels))
            raise HTTPException(404, f"there is no level {paging.level} now, only {known}")
        overview = levels[paging.level]
        page = paging.page(
            snapshot.nesting.communities(paging.level, overview.ranks_by(paging.sort)[paging.rows]),
            len(overview.groups.ids),
        )
        return snapshot.moment | page


@reads.get("/communities/{id}", response_model=shapes.CommunityAtMoment)
def community(service: Recovered, id: int, at: At = None) -> Record:
    """One community of any level."""
    if at is not None:
        return from_history.community(service, id, at)
    with service.snapshots.current() as snapshot:
        level, rank = _level_and_rank(snapshot, id)
        return snapshot.moment | snapshot.nesting.communities(level, slice(rank, rank + 1))[0]


@reads.get("/communities/{id}/children", response_model=shapes.PageAtMoment[shapes.Community])
def children(service: Recovered, id: int, paging: Paging) -> Record:
    """The communities inside this one, one level down, largest first."""
    with service.snapshots.current() as snapshot:
        nesting, level = snapshot.nesting, _level_and_rank(snapshot, id)[0] - 1
        ranks = nesting.child_ranks(id, level)
        items = nesting.communities(level, ranks[paging.rows]) if len(ranks) else []
        return snapshot.moment | paging.page(items, len(ranks))


@reads.get("/communities/{id}/members", response_model=shapes.PageAtMoment[shapes.Member])
def members(service: Recovered, id: int, paging: Annotated[MemberPaging, Query()]) -> Record:
    """A community's members, the best connected first; with `at`, the longest-standing."""
    if paging.kind not in (None, *(kinds := service.pipeline.settings.kinds)):
        known = " or ".join(kinds) or "left out, since the service was started without --bipartite"
        raise InputError(f"kind must be {known}")
    if paging.at is not None:
        return from_history.members(service, id, paging, paging.at)
    with service.snapshots.current() as snapshot:
        overview = snapshot.nesting.levels[_level_and_rank(snapshot, id)[0]]
        overview = overview.by_kind[paging.kind] if paging.kind else overview
        if (rank := overview.rank_of(id)) is None:
            return snapshot.moment | paging.page([], 0)
        page = paging.page(overview.members(rank, *paging.bounds), int(overview.groups.sizes[rank]))
        return snapshot.moment | page


@reads.get("/communities/{id}/history", response_model=shapes.Page[shapes.LifecycleRecord])
def history(service: Recovered, id: int, paging: Paging) -> Record:
    """The lifecycle events that name a community, living or not, newest first."""
    records = service.recent.lifecycle()
    own = [it for it in records if id in (it["id"], *it.get("from", ()), *it.get("into", ()))]
    return paging.newest_first(own, service.pipeline.nodes)


@reads.get("/lifecycle", response_model=shapes.Page[shapes.LifecycleRecord])
def lifecycle(service: Recovered, paging: Paging) -> Record:
    """Births, merges, splits and deaths, newest first."""
    return paging.newest_first(service.recent.lifecycle(), service.pipeline.nodes)


@reads.get("/quality", response_model=shapes.Page[shapes.QualityRecord])
def quality(service: Recovered, paging: Paging) -> Record:
    """Quality over the whole stream, newest first. Old records are thinned out."""
    return paging.newest_first(service.recent.quality(), service.pipeline.nodes)


@reads.get("/throughput", response_model=shapes.Items[shapes.Sample])
def throughput(service: Running) -> Record:
    """Rate and lag, second by second over the last five minutes, oldest first."""
    return {"items": service.throughput.copy()}


@reads.get("/map", response_model=shapes.Map)
def community_map(service: Recovered, at: At = None) -> StreamingResponse:
    """The largest communities, and the main links between them. The history has no links."""
    if at is not None:
        body = from_history.map_json(service, at)
    else:
        with service.snapshots.current() as snapshot:
            body = snapshot.map_json

    async def pieces() -> AsyncIterator[bytes]:  # so that a slow client holds no copy of it all
        for start in range(0, len(body), PIECE_BYTES):
            yield body[start : start + PIECE_BYTES]

    return StreamingResponse(pieces(), media_type="application/json")


class _EventStream(StreamingResponse):
    """A response of server-sent events. It is a 503 if too many clients follow already."""

    media_type = "text/event-stream"

    def __init__(self, events: AsyncIterator[bytes], status_code: int = 200) -> None:
        super().__init__(events, status_code, {"X-Accel-Buffering": "no"})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        followers: Followers = scope["app"].state.service.followers
        if followers.count >= MOST_FOLLOWERS:
            detail = f"{MOST_FOLLOWERS} clients follow already; more can read the Kafka topics"
            refusal = problem(503, detail, {"Retry-After": "10", "Connection": "close"})
            return await refusal(scope, receive, send)
        followers.count += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            followers.count -= 1


@reads.get("/changes", response_class=_EventStream)
async def changes(
    service: Running,
    types: Annotated[list[RecordType] | None, Query(alias="type")] = None,
    after: Annotated[int | None, Query(ge=-1, description="Start after this seq.")] = None,
    last_event_id: Annotated[int | None, Header(ge=-1)] = None,
) -> _EventStream:
    """The change log as server-sent events, from now on. A `gap` event reports lost records."""
    after = after if last_event_id is None else last_event_id
    events = service.feed.events(types or get_args(RecordType), after)
    return _EventStream(events)


@reads.get("/level-changes", response_class=_EventStream)
async def level_changes(
    service: Running,
    after: Annotated[int | None, Query(ge=-1, description="Start after this seq.")] = None,
    last_event_id: Annotated[int | None, Header(ge=-1)] = None,
) -> _EventStream:
    """The `levels` records as server-sent events. They have a `seq` of their own."""
    if not service.pipeline.settings.level_changes:
        raise HTTPException(404, "the service was started without --level-changes")
    events = service.level_feed.events(
        ["levels"], after if last_event_id is None else last_event_id
    )
    return _EventStream(events)


@reads.get("/seeds", response_model=shapes.PageAtMoment[shapes.Seed])
def seeds(service: Recovered, paging: Paging) -> Record:
    """The pinned nodes."""
    with service.snapshots.current() as snapshot:
        pins = islice(snapshot.seeds.items(), *paging.bounds)
        items = service.pipeline.nodes.with_names({"node": it[0], "labels": it[1]} for it in pins)
        return snapshot.moment | paging.page(items, len(snapshot.seeds))


async def _require_ready(service: Running) -> Service:
    pipeline = service.pipeline
    if pipeline.member and pipeline.is_standby:
        leader = pipeline.member.leader_name or "not chosen yet"
        cause = f"this instance is a standby, and takes no writes. The leader is {leader}"
        # Behind a load balancer, a new connection may reach the leader.
        raise HTTPException(503, cause, {"Retry-After": "1", "Connection": "close"})
    if reason := pipeline.unready:
        raise HTTPException(503, reason, {"Retry-After": "2"})
    return service


Ready = Annotated[Service, Depends(_require_ready)]


@writes.put("/seeds/{node:path}", status_code=204)
async def pin(service: Ready, node: str, seed: shapes.Labels) -> None:
    """Pin a node to these labels, in place of any others. It need not be in the graph yet."""
    check_kinds([node_id(node)], service.pipeline.settings.kinds)
    await _await_confirmation(service, service.pipeline.pin({node_id(node): seed.labels}))


@writes.delete("/seeds/{node:path}", status_code=204)
async def unpin(service: Ready, node: str) -> None:
    """Remove a node's pins. This is harmless if it has none."""
    await _await_confirmation(service, service.pipeline.pin({node_id(node): []}))


@writes.put("/communities/{id}/name", status_code=204)
async def name_community(service: Ready, id: int, body: shapes.GivenName) -> None:
    """Give a community of any level a name. That pins and moves nobody."""

    def exists() -> bool:
        with service.pipeline.reading() as core:
            return core.view().has_community(id)

    if not await asyncio.to_thread(exists):
        raise HTTPException(404, f"there is no community {id} now")
    await _await_confirmation(service, service.pipeline.name(id, body.name))


@writes.delete("/communities/{id}/name", status_code=204)
async def unname_community(service: Ready, id: Annotated[int, Path(ge=0, lt=2**53)]) -> None:
    """Take a community's name away. This is harmless if it has none."""
    await _await_confirmation(service, service.pipeline.name(id, None))


@writes.post("/resolve", status_code=204)
async def resolve(service: Ready) -> None:
    """Start a re-solve now. `resolving` in the status says when it is over."""
    await _await_confirmation(service, service.pipeline.resolve())


async def _await_confirmation(service: Service, request: Future[None]) -> None:
    """Wait until the pipeline confirms a write, and let the next read see it."""
    deadline = time.monotonic() + WRITE_SECONDS
    while not request.done():
        if time.monotonic() > deadline:
            raise HTTPException(
                504, "not confirmed yet, but it may still happen; repeating is safe"
            )
        await asyncio.sleep(0.01)
    request.result()
    service.snapshots.invalidate()


def _level_and_rank(snapshot: Snapshot, id_: int) -> tuple[int, int]:
    """Return a community's level, and its rank by size in that level."""
    for level, overview in snapshot.nesting.levels.items():
        if (rank := overview.rank_of(id_)) is not None:
            return level, rank
    raise HTTPException(404, f"there is no community {id_} now; its /life says if there was")
