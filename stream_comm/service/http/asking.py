"""What the API's routes share: paging, moments of the past, and access to the service."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Query, Request
from pydantic import BaseModel, Field

from stream_comm.display.node_table import NodeTable
from stream_comm.display.overview import Order
from stream_comm.engine.changes.records import Record
from stream_comm.events.spans import parse_span
from stream_comm.events.values import event_time, shown
from stream_comm.service.history.history import READER_SECONDS
from stream_comm.service.history.past import ForgottenError, Past
from stream_comm.service.http import shapes
from stream_comm.service.http.admission import hung_up
from stream_comm.service.http.service import Service
from stream_comm.support.errors import InputError

LONGEST_PAGE = 1000
TIME_HELP = "Epoch seconds, ISO 8601, now, a span before now such as -1d, seq:N, or events:N."
AT_HELP = f"Answer from the history, as of then. {TIME_HELP}"


class PagingQuery(BaseModel):
    """The query of a route that gives a list in pages."""

    offset: int = Field(0, ge=0, lt=2**62)
    limit: int = Field(100, ge=1, le=LONGEST_PAGE)

    @property
    def bounds(self) -> tuple[int, int]:
        return self.offset, self.offset + self.limit

    @property
    def rows(self) -> slice:
        return slice(*self.bounds)

    def page(self, items: Sequence[Any], total: int) -> Record:
        """Return the JSON of one page, with the offset of the next."""
        stop = self.offset + self.limit
        return {"items": items, "total": total, "next": stop if stop < total else None}

    def newest_first(self, records: list[Record], nodes: NodeTable) -> Record:
        """Return one page of the reversed records, which are given oldest first, with names."""
        return self.page(nodes.with_names(records[::-1][self.rows]), len(records))


class PagingAt(PagingQuery):
    """The query of a paged list that can also be asked of the history."""

    at: str | None = Field(None, description=AT_HELP)


class MemberPaging(PagingAt):
    """The query of a list of members."""

    kind: str | None = Field(None, description="In a two-mode graph, only those of this kind.")


class LevelPaging(PagingAt):
    """The query of a list of one level's communities."""

    level: int = Field(0, description="Above 0 are groups of communities, and below 0 their parts.")
    sort: Order = Field("size", description="`trend` and `growth` are as in a community.")


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _recovered(request: Request) -> Service:
    """Return the service, or 503 during recovery: a half-restored graph gives wrong answers."""
    service = await _service(request)
    if not service.pipeline.can_answer:
        raise HTTPException(503, service.pipeline.unready or "recovering", {"Retry-After": "2"})
    return service


async def refuse_unused_at(request: Request) -> None:
    """Refuse `at` on a route that would ignore it, and so pass the present off as the past."""
    has_id_with_slash = b"%2f" in request.scope["raw_path"].lower()  # and may end as a route does
    if "at" in request.query_params and not has_id_with_slash:
        route = request.app.openapi()["paths"][request.scope["route"].path_format]["get"]
        if all(it["name"] != "at" for it in route.get("parameters", ())):
            raise InputError("this route takes no at=; /docs says which do")


Paging = Annotated[PagingQuery, Query()]
At = Annotated[str | None, Query(description=AT_HELP)]
Running = Annotated[Service, Depends(_service)]
Recovered = Annotated[Service, Depends(_recovered)]

FAILURES: dict[int | str, Record] = {"default": {"model": shapes.Problem, "description": "Failure"}}


@contextmanager
def history_of(service: Service, seconds: float = READER_SECONDS) -> Iterator[Past]:
    """Lend a view of the history, and turn its errors into HTTP statuses."""
    if service.history is None:
        raise HTTPException(404, "no history is kept here: see --history-mb")
    try:
        with service.history.past(seconds, hung_up.get()) as past:
            yield past
    except ForgottenError as error:
        raise HTTPException(410, str(error)) from None
    except OverflowError:  # an id too large for SQLite, which no community has
        raise HTTPException(404, "there is no such community") from None


def moment_at(past: Past, time: str) -> Record:
    """Return the moment that a user's time names. `TIME_HELP` lists the forms."""
    if count := re.fullmatch("(seq|events):([0-9]{1,18})", time):
        return (past.as_of_seq if count[1] == "seq" else past.as_of_events)(int(count[2]))
    if time == "now":
        past.require_current()
        return past.as_of_seq(past.now["seq"])
    try:
        if re.fullmatch("-.*[a-zA-Z]", time):
            seconds = (past.now["ts"] or 0) - parse_span(time[1:])
            past.require_current()
            return past.as_of_time(seconds)
        # A "+" that was not encoded, before the time zone, has come as a space.
        seconds = event_time(re.sub(r"(?<=T[\d:.]{5})([\d:.]*) ", r"\1+", time))
    except InputError:
        cause = "is too large for seconds" if time.isdecimal() else "is no time"
        raise InputError(
            f"{shown(time)} {cause}. Give {TIME_HELP[0].lower()}{TIME_HELP[1:-1]}"
        ) from None
    return past.as_of_time(seconds)
