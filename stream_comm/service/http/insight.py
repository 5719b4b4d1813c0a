"""The routes that say what is happening and what it means: signals, suggestions, what is near."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request

from stream_comm.engine.changes.records import Record
from stream_comm.events.values import node_id
from stream_comm.service.http import shapes
from stream_comm.service.http.api import node_with_route_like_id
from stream_comm.service.http.asking import FAILURES, LONGEST_PAGE, PagingQuery, Recovered
from stream_comm.service.http.past import no_node_error
from stream_comm.service.http.service import Service
from stream_comm.service.http.snapshots import moment_of

routes = APIRouter(prefix="/api/v1", tags=["read"], responses=FAILURES)

Limit = Annotated[int, Query(ge=1, le=LONGEST_PAGE)]


class _SignalQuery(PagingQuery):
    """The query of `/signals`."""

    signal: Literal["stray", "surge", "lull"] | None = None
    node: str | None = None
    id: int | None = None
    seq: int | None = None


@routes.get("/signals", response_model=shapes.Page[shapes.SignalRecord])
def signals(service: Recovered, query: Annotated[_SignalQuery, Query()]) -> Record:
    """The latest strays, surges and lulls, newest first: all, or those with the given fields."""
    if not service.pipeline.settings.signals:
        raise HTTPException(404, "the service was started without --signals")
    wanted = query.model_dump(exclude={"offset", "limit"}, exclude_none=True).items()
    found = [it for it in service.recent.signals() if wanted <= it.items()]
    return query.newest_first(found, service.pipeline.nodes)


@routes.get(
    "/nodes/{node:path}/suggestions", response_model=shapes.ItemsAtMoment[shapes.Suggestion]
)
def suggestions(service: Recovered, request: Request, node: str, limit: Limit = 10) -> Any:
    """The nodes that this one has no edge with and is likeliest to meet, or a user's items."""
    if answer := node_with_route_like_id(service, request, f"{node}/suggestions"):
        return answer
    name, table = node_id(node), service.pipeline.nodes
    with service.pipeline.reading() as core:
        view, moment = core.view(), moment_of(core)
        found, exists = view.suggestions_for(name, limit, table.shown), view.levels_of(name)
    if not exists:
        raise no_node_error(service, name)
    return moment | {"items": table.with_names(it._asdict() for it in found)}


@routes.get("/nodes/{node:path}/nearest", response_model=shapes.ItemsAtMoment[shapes.Nearby])
def nearest_to_node(service: Recovered, request: Request, node: str, limit: Limit = 10) -> Any:
    """The communities that are nearest to a node, other than its own."""
    if answer := node_with_route_like_id(service, request, f"{node}/nearest"):
        return answer
    name = node_id(node)
    with service.pipeline.reading() as core:
        view, moment = core.view(), moment_of(core)
        found, exists = view.near_node(name, limit), view.levels_of(name)
    if not exists:
        raise no_node_error(service, name)
    return moment | {"items": _described(service, found)}


@routes.get("/communities/{id}/nearest", response_model=shapes.ItemsAtMoment[shapes.Nearby])
def nearest_to_community(service: Recovered, id: int, limit: Limit = 10) -> Record:
    """The communities of level 0 that are nearest to this one."""
    with service.pipeline.reading() as core:
        view, moment = core.view(), moment_of(core)
        if not view.has_community(id):
            raise HTTPException(404, f"there is no community {id} now")
        found = view.near_community(id, limit)
    return moment | {"items": _described(service, found)}


def _described(service: Service, found: list[Any]) -> list[Record]:
    """Add to each nearby community what it is called."""
    with service.snapshots.current() as snapshot:
        overview = snapshot.nesting.overview
        return [it._asdict() | {"description": overview.description_of(it.id)} for it in found]
