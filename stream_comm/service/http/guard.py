"""Who may read and who may write, decided before a request reaches its route.

A page from another site can make a browser send requests here. It cannot read the answers, unless
its own host name is made to resolve to this machine (DNS rebinding), so we answer only to names
that we know. It could still write blindly, so a write that a browser marks as foreign is refused.
"""

import hmac
import ipaddress
from typing import Literal
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from stream_comm.service.http.options import WebOptions

# Scrapers and probes come by names that we cannot know, and these routes name no node.
ANY_HOST_PATHS = ("/metrics", "/healthz", "/readyz")

LARGEST_BODY = 64 << 10

Writes = Literal["open", "token", "off"]


def who_may_write(options: WebOptions, bound_to: str) -> Writes:
    """Decide whether writes need the token, are open to all, or are off."""
    if options.token:
        return "token"
    # An allowed host name means that a proxy forwards other machines' requests to loopback.
    return "open" if ipaddress.ip_address(bound_to).is_loopback and not options.names else "off"


class Guard:
    """ASGI middleware that refuses what must not reach the routes."""

    def __init__(self, app: ASGIApp, options: WebOptions, writes: Writes) -> None:
        self._app, self._options, self._writes = app, options, writes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (self._refusal(scope) or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        """Return the error response for a request that is not allowed, or else None."""
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if scope["path"] not in ANY_HOST_PATHS and not self._is_allowed_host(host):
            return problem(403, "unknown host name: start the service with --allow-host NAME")
        # Starlette's own limit would answer this in plain text. It still limits chunked bodies.
        if int(headers.get("content-length", "0")) > LARGEST_BODY:
            return problem(413, f"Content Too Large: a body has {LARGEST_BODY:,} bytes at most")
        if scope["method"] in ("GET", "HEAD"):
            return None
        if _is_from_another_site(headers):
            return problem(403, "a page from another site may not write")
        if self._writes == "off":
            return problem(403, "writes are off: beyond loopback the service needs --token")
        if self._writes == "token" and not self._has_token(headers):
            if _given_token(headers):
                challenge = {"WWW-Authenticate": 'Bearer error="invalid_token"'}
                return problem(401, "the token is wrong", challenge)
            detail = "a write needs the token, as Authorization: Bearer TOKEN"
            return problem(401, detail, {"WWW-Authenticate": "Bearer"})
        return None

    def _is_allowed_host(self, host: str) -> bool:
        """Whether a Host header is an IP address, localhost, or a name that we were given."""
        try:
            name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
            if name not in ("localhost", self._options.host.lower(), *self._options.names):
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True

    def _has_token(self, headers: Headers) -> bool:
        wanted = self._options.token or ""
        return hmac.compare_digest(_given_token(headers).encode(), wanted.encode())


def _given_token(headers: Headers) -> str:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    return given.strip() if scheme.lower() == "bearer" else ""


def _is_from_another_site(headers: Headers) -> bool:
    """Whether a browser's Sec-Fetch-Site or Origin header names another site.

    Other programs send neither. Over plain HTTP beyond loopback, browsers send only Origin.
    """
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] not in ("same-origin", "none")
    return "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host")


def problem(status: int, detail: str, headers: dict[str, str] | None = None) -> JSONResponse:
    """Return an error response in the shape of `shapes.Problem`."""
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status, headers)
