"""Reaching the brokers, a schema registry or a token server: TLS, HTTP, and waiting for them."""

import base64
import http.client
import logging
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec

from stream_comm.journal.brokers import Connection
from stream_comm.support.errors import InputError, ServiceError, StoppedError

Result = TypeVar("Result")

_log = logging.getLogger(__name__)

POLL_SECONDS = 0.05  # between two looks at whether a wait is over
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 5.0
_REMINDER_SECONDS = 60.0
_HTTP_SECONDS = 5.0
_MAX_ANSWER_BYTES = 16 << 20
_PASSING_STATUSES = (408, 429)  # and all from 500 up
_TLS_REFUSALS = (
    "CERTIFICATE_VERIFY_FAILED",
    "CERTIFICATE_REQUIRED",
    "BAD_CERTIFICATE",
    "UNKNOWN_CA",
    "CERTIFICATE_UNKNOWN",
)


class OutageError(Exception):
    """A server did not answer, or not now. Trying again may help."""


class Interruption:
    """A request to stop waiting. Unlike an Event it has no lock, so a signal handler may set it."""

    has_come = False


class Remote:
    """A server that is waited for during an outage."""

    def __init__(self, name: str, patience: float | None) -> None:
        """`patience` is how many seconds an outage may last. With None it may last for ever."""
        self.name, self.patience = name, patience
        self.interruption = Interruption()
        self._trouble: str | None = None

    @property
    def trouble(self) -> str | None:
        """Why the server cannot be used just now, or None if it can."""
        return self._trouble

    def retrying(self, attempt: Callable[[], Result]) -> Result:
        """Call `attempt` until it raises no OutageError, with growing pauses between the calls.

        Raise ServiceError if TLS is refused or `patience` runs out, or StoppedError if interrupted.
        """
        began, pause, next_warning = time.monotonic(), _FIRST_PAUSE, 0.0
        try:
            while True:
                try:
                    result = attempt()
                    break
                except OutageError as error:
                    if any(name in str(error) for name in _TLS_REFUSALS):
                        raise self.refusal(str(error)) from None
                    self._trouble = trouble = f"waiting for {self.name}: {error}"
                now = time.monotonic()
                if self.patience is not None and now - began >= self.patience:
                    raise ServiceError(f"gave up after {now - began:.0f} s of {trouble}")
                if now >= next_warning:
                    _log.warning("%s", trouble)
                    next_warning = now + _REMINDER_SECONDS
                self._pause(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
        finally:
            if next_warning:  # this call has waited, and no longer does
                self._trouble = None
        if next_warning:
            _log.info("%s is available.", self.name[0].upper() + self.name[1:])
        return result

    def refusal(self, cause: str) -> ServiceError:
        """Return the error for a failure that waiting would not mend."""
        return ServiceError(f"{self.name} cannot be used: {cause}")

    def raise_if_interrupted(self) -> None:
        if self.interruption.has_come:
            raise StoppedError(f"stopped while waiting for {self.name}")

    def _pause(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.raise_if_interrupted()
            time.sleep(POLL_SECONDS)


def tls_context(connection: Connection) -> ssl.SSLContext:
    """Return the TLS settings for the brokers."""
    try:
        context = ssl.create_default_context(cafile=connection.ca)
    except OSError as error:
        raise InputError(f"--tls-ca {connection.ca}: {error.strerror}") from None
    if connection.ca:
        # From 3.13, Python refuses an authority such as a plain `openssl req -x509` makes.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if connection.certificate:
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            password = connection.key_password or ""
            context.load_cert_chain(connection.certificate, connection.key, password)
        except OSError as error:
            raise InputError(
                f"--tls-cert {connection.certificate} and its key cannot be read "
                f"(is --tls-key-password right?): {error.strerror}"
            ) from None
    return context


class JsonClient:
    """Makes HTTP requests that are answered in JSON."""

    def __init__(self, connection: Connection, user: str | None, password: str | None) -> None:
        """It takes the brokers' TLS files, and trusts the system's authorities as well."""
        context = tls_context(connection)
        context.load_default_certs()
        self._opener = urllib.request.build_opener(
            urllib.request.HTTPSHandler(context=context), _NoRedirects()
        )
        self._headers = {"User-Agent": "stream-comm"}
        if user:
            login = base64.b64encode(f"{user}:{password or ''}".encode()).decode()
            self._headers["Authorization"] = f"Basic {login}"

    def ask(self, url: str, form: bytes | None = None) -> tuple[int, dict[str, Any]]:
        """Get the URL, or post a form to it. Return the status, and the JSON object or else {}."""
        request = urllib.request.Request(url, form, self._headers)
        try:
            try:
                answer = self._opener.open(request, timeout=_HTTP_SECONDS)
            except urllib.error.HTTPError as error:
                answer = error
            with answer:
                status, body = answer.status, answer.read(_MAX_ANSWER_BYTES)
                if answer.length:
                    raise OutageError("its answer was cut short")
        except (OSError, http.client.HTTPException) as error:
            raise OutageError(getattr(error, "reason", None) or error) from None
        if status >= 500 or status in _PASSING_STATUSES:
            raise OutageError(f"it answers with HTTP status {status}")
        try:
            return status, msgspec.json.decode(body, type=dict)
        except msgspec.DecodeError:
            return status, {}


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Follows no redirect, which would hand the login to another server."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None
