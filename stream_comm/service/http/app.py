"""The application: the API and its docs, the page, and the routes for probes and Prometheus."""

from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, PlainTextResponse
from fastapi_offline import FastAPIOffline
from prometheus_client.exposition import choose_encoder
from starlette.middleware.body_limit import RequestBodyLimitMiddleware

from stream_comm.display.page import live_page
from stream_comm.service.http import api, insight, past
from stream_comm.service.http.admission import Admission
from stream_comm.service.http.asking import refuse_unused_at
from stream_comm.service.http.guard import LARGEST_BODY, problem
from stream_comm.service.http.service import Service
from stream_comm.support.errors import InputError, ServiceError
from stream_comm.support.wording import with_flags


def build_app(service: Service) -> FastAPI:
    app = FastAPIOffline(
        title="stream-comm",
        version="1",
        summary="The overlapping communities of a changing graph.",
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            RequestValidationError: _validation_problem,
            InputError: lambda request, error: problem(400, with_flags(error.message)),
            ServiceError: lambda request, error: problem(503, str(error)),
        },
    )
    app.state.service = service
    app.add_middleware(RequestBodyLimitMiddleware, max_body_size=LARGEST_BODY)
    before_reads = [Depends(refuse_unused_at), Depends(Admission().turn, scope="function")]
    app.include_router(insight.routes, dependencies=before_reads)  # before /nodes/{node:path}
    app.include_router(api.reads, dependencies=before_reads)
    app.include_router(past.routes, dependencies=before_reads)
    app.include_router(api.writes)
    html = live_page()

    def undocumented_route(path: str) -> Any:
        return app.api_route(path, methods=["GET", "HEAD"], include_in_schema=False)

    @undocumented_route("/")
    async def page() -> Response:
        return HTMLResponse(html)

    @undocumented_route("/healthz")
    async def healthy() -> Response:
        return PlainTextResponse("ok\n")

    @undocumented_route("/readyz")
    async def ready() -> Response:
        reason = service.pipeline.unready
        return PlainTextResponse(f"{reason or 'ok'}\n", 503 if reason else 200)

    @undocumented_route("/metrics")
    def metrics(request: Request) -> Response:
        encode, media_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(service.metrics.registry), media_type=media_type)

    return app


def _validation_problem(request: Request, error: RequestValidationError) -> Response:
    """Answer an invalid request with 400 and its first error."""
    first = error.errors()[0]
    if first["loc"][0] == "body" and "json" not in request.headers.get("content-type", ""):
        return problem(400, "the body must come with Content-Type: application/json (curl --json)")
    return problem(400, f"{'.'.join(map(str, first['loc']))}: {first['msg']}")
