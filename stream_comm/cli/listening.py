"""The options of the commands that can serve HTTP."""

from typing import Annotated

import typer

from stream_comm.service.http.options import WebOptions

__all__ = ["AllowHost", "Listen", "Token", "WebOptions"]

Listen = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help="Serve the page, the API, /metrics, /healthz and /readyz here. "
        "A port without a host listens on loopback, and port 0 picks a free one.",
    ),
]
Token = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT",
        show_default=False,
        help="The bearer token for writes over HTTP. Without one, writes are off unless --listen "
        "is on loopback. Safer in the variable STREAM_COMM_TOKEN.",
    ),
]
AllowHost = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="A host name by which clients reach the page and the API. May be repeated. "
        "IP addresses and localhost always work.",
    ),
]
