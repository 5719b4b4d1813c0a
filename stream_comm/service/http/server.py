"""The web server, on a thread of its own beside the pipeline."""

import asyncio
import logging
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from stream_comm.service.history.history import History
from stream_comm.service.history.recent import Recent
from stream_comm.service.http.app import build_app
from stream_comm.service.http.feed import MOST_FOLLOWERS
from stream_comm.service.http.guard import Guard, who_may_write
from stream_comm.service.http.options import CannotListen, WebOptions
from stream_comm.service.http.service import Service
from stream_comm.service.pipeline import Pipeline

MOST_CONNECTIONS = MOST_FOLLOWERS + 200  # leaves file descriptors for checkpoints and the broker
SILENT_SECONDS = 10  # for a new connection to send its request
GRACE_SECONDS = 1  # at a stop, for clients to take what is left

HEADERS = [
    ("Cache-Control", "no-store"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
    ("X-Frame-Options", "DENY"),
]

_log = logging.getLogger(__name__)


@contextmanager
def listening(
    pipeline: Pipeline, recent: Recent, history: History | None, options: WebOptions
) -> Iterator[str]:
    """Serve a pipeline and yield the page's address. Call it first, so that no turn is missed."""
    with _bind(options) as listener:
        host, port = listener.getsockname()[:2]
        service = Service(pipeline, recent, history, who_may_write(options, host))
        config = uvicorn.Config(
            Guard(build_app(service), options, service.writes),
            http=_LimitedConnection,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            headers=HEADERS,
        )
        server = _PromptServer(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        address = f"http://[{shown}]:{port}/" if ":" in shown else f"http://{shown}:{port}/"
        _log.info(
            "The page is at %s%s", address, "" if shown == host else " (and on every interface)"
        )
        if service.writes == "off":
            _log.info(
                "Writes over HTTP are off: other machines can reach it, and it has no --token"
            )
        try:
            yield address
        finally:
            service.feed.closed = service.level_feed.closed = server.should_exit = True
            thread.join()


def _bind(options: WebOptions) -> socket.socket:
    try:
        family, *_, address = min(socket.getaddrinfo(options.host, options.port))  # IPv4 first
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "there is no such host"
        raise CannotListen(
            f"cannot listen on {options.host}:{options.port}: {cause}; choose another with --listen"
        ) from None


class _LimitedConnection(H11Protocol):
    """A connection that is closed if it stays silent, or if there are too many.

    Uvicorn alone accepts any number, and waits for ever for a first request. A new connection may
    be a health check, so it is never refused: the one that has been silent longest makes room.
    """

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._silence_timer = self.loop.call_later(SILENT_SECONDS, self._close_if_silent)
        self._heard_at = self.loop.time()
        if len(self.connections) > MOST_CONNECTIONS:
            connections = cast(set[_LimitedConnection], self.connections)
            stalest = min(connections, key=_LimitedConnection._priority)
            self.connections.discard(stalest)
            stalest.transport.abort()

    def data_received(self, data: bytes) -> None:
        self._heard_at = self.loop.time()
        super().data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._silence_timer.cancel()
        super().connection_lost(exc)

    def _priority(self) -> tuple[bool, float]:
        """Return a sort key: the connection with the lowest is closed first.

        Followers of a feed are silent by nature, and have a limit of their own, so they go last.
        """
        is_answering = self.cycle is not None and not self.cycle.response_complete
        return is_answering and self.scope["path"].endswith("changes"), self._heard_at

    def _close_if_silent(self) -> None:
        if self.cycle is None:
            self.transport.close()


class _PromptServer(uvicorn.Server):
    """A server that stops promptly. Uvicorn alone would wait for clients that never hang up."""

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        asyncio.get_running_loop().call_later(GRACE_SECONDS, self._abort_connections)
        await super().shutdown(sockets)

    def _abort_connections(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()
