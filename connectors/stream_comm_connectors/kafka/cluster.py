"""Access to a Kafka cluster. A failure is retried, unless it is a refusal that cannot pass."""

import logging
import re
import ssl
import time
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any, TypeVar

from kafka import KafkaAdminClient, errors

from stream_comm.journal.brokers import Connection
from stream_comm.support.background import in_background
from stream_comm.support.errors import InputError, ServiceError, StoppedError
from stream_comm_connectors.kafka.client import connect

Result = TypeVar("Result")

_log = logging.getLogger(__name__)

# How long there may be no answer, until:
SLOW_SECONDS = 3.0  # the service is not ready
REQUEST_SECONDS = 10.0  # a broker is given up. By then others have taken over its roles
ANSWER_SECONDS = 30.0  # a client is given up, which needs time to find those other brokers
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 5.0
_REMINDER_SECONDS = 60.0
_POLL_SECONDS = 0.05

# Trying again would not help with these.
_REFUSALS = (
    errors.AuthorizationError,
    errors.IllegalSaslStateError,
    errors.IncompatibleBrokerVersion,
    errors.InvalidConfigurationError,
    errors.InvalidRecordError,
    errors.InvalidTopicError,
    errors.InvalidTransactionTimeoutError,
    errors.MessageSizeTooLargeError,
    errors.PolicyViolationError,
    errors.RecordListTooLargeError,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedCodecError,
    errors.UnsupportedSaslMechanismError,
    errors.UnsupportedVersionError,
)
_TLS_REFUSALS = (
    "CERTIFICATE_VERIFY_FAILED",
    "CERTIFICATE_REQUIRED",
    "BAD_CERTIFICATE",
    "UNKNOWN_CA",
    "CERTIFICATE_UNKNOWN",
)


def is_one_of(error: errors.KafkaError, kinds: tuple[type, ...]) -> bool:
    """Whether the error is of one of these kinds, or names one in its text.

    The client often wraps an error in a bare KafkaError, which keeps only its name.
    """
    named = (getattr(errors, name, None) for name in re.findall(r"\w+Error", str(error)))
    return any(isinstance(it, type) and issubclass(it, kinds) for it in (type(error), *named))


class KafkaCluster:
    """Makes Kafka clients, puts timeouts on their calls, and retries through an outage."""

    def __init__(self, connection: Connection, patience: float | None) -> None:
        """`patience` is how many seconds an outage may last. With None it may last for ever."""
        self.name = f"Kafka at {','.join(connection.addresses)}"
        self.patience = patience
        self.interrupted = False
        self._connection = connection
        self._config = _client_config(connection)
        self._admin: KafkaAdminClient | None = None
        self._trouble: str | None = None
        self._waiting_since: float | None = None

    @property
    def trouble(self) -> str | None:
        """Why the brokers cannot be used just now, or None if they can."""
        since = self._waiting_since
        slow = since is not None and time.monotonic() - since > SLOW_SECONDS
        return self._trouble or (f"{self.name} does not answer" if slow else None)

    def without_retries(self) -> "KafkaCluster":
        """Return a separate connection, whose first failure raises ServiceError, unlogged."""
        return KafkaCluster(self._connection, patience=0)

    def client(self, kind: type, **config: Any) -> Any:
        """Create a connected client of this class, with our settings and these."""
        return self.call_with_timeout(lambda: connect(kind, self._config | config))

    def ask(self, question: Callable[[KafkaAdminClient], Result]) -> Result:
        """Call `question` with the admin client, and retry through an outage."""

        def attempt() -> Result:
            admin = self._admin = self._admin or self.client(KafkaAdminClient)
            try:
                return self.call_with_timeout(lambda: question(admin), REQUEST_SECONDS)
            except errors.KafkaError:
                self.close()
                raise

        return self.retrying(attempt)

    def retrying(self, attempt: Callable[[], Result]) -> Result:
        """Call `attempt` until it raises no KafkaError, with growing pauses between the calls.

        Raise ServiceError for a refusal or when `patience` runs out, and StoppedError if
        interrupted.
        """
        began, pause, next_warning = time.monotonic(), _FIRST_PAUSE, 0.0
        while True:
            try:
                result = attempt()
            except errors.KafkaError as error:
                cause = str(error).removeprefix("KafkaError: ")
                if is_one_of(error, _REFUSALS) or any(name in cause for name in _TLS_REFUSALS):
                    raise ServiceError(f"{self.name} cannot be used: {cause}") from None
                self._trouble = f"waiting for {self.name}: {cause}"
            else:
                if next_warning:
                    _log.info("%s is available.", self.name)
                    self._trouble = None
                return result
            now = time.monotonic()
            if self.patience is not None and now - began >= self.patience:
                raise ServiceError(f"gave up after {now - began:.0f} s of {self._trouble}")
            if now >= next_warning:
                _log.warning("%s", self._trouble)
                next_warning = now + _REMINDER_SECONDS
            while time.monotonic() < now + pause:
                self._raise_if_interrupted()
                time.sleep(_POLL_SECONDS)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def call_with_timeout(
        self,
        call: Callable[[], Result],
        seconds: float = ANSWER_SECONDS,
        meanwhile: Callable[[], None] = lambda: None,
    ) -> Result:
        """Run a call that has no timeout of its own, and raise KafkaTimeoutError after `seconds`.

        The call then still hangs on its thread, so its client must be dropped. `meanwhile` is
        called again and again during the wait, and may end it by raising.
        """
        future = in_background(call)
        self._waiting_since = since = time.monotonic()
        try:
            while not wait([future], _POLL_SECONDS).done:
                if time.monotonic() - since > seconds:
                    raise errors.KafkaTimeoutError(f"no answer in {seconds:g} s")
                if self.trouble:
                    self._raise_if_interrupted()
                meanwhile()
                self._waiting_since = since  # a call inside `meanwhile` may have cleared it
        finally:
            self._waiting_since = None
        return future.result()

    def close(self) -> None:
        """Close the admin client. The next `ask` makes a new one."""
        admin, self._admin = self._admin, None
        if admin:
            wait([in_background(admin.close)], SLOW_SECONDS)

    def _raise_if_interrupted(self) -> None:
        if self.interrupted:
            raise StoppedError(f"stopped while waiting for {self.name}")


def _client_config(connection: Connection) -> dict[str, Any]:
    config: dict[str, Any] = {
        "bootstrap_servers": list(connection.addresses),
        "client_id": "stream-comm",
        "bootstrap_timeout_ms": 1000 * SLOW_SECONDS,  # we try again ourselves, and say so
        "request_timeout_ms": int(1000 * REQUEST_SECONDS),
        "reconnect_backoff_max_ms": 1000,
        "security_protocol": "SSL" if connection.tls else "PLAINTEXT",
    }
    if connection.tls:
        config["ssl_context"] = _tls_context(connection)
    if connection.mechanism:
        config |= {
            "security_protocol": "SASL_" + config["security_protocol"],
            "sasl_mechanism": connection.mechanism,
            "sasl_plain_username": connection.user,
            "sasl_plain_password": connection.password,
        }
    return config


def _tls_context(connection: Connection) -> ssl.SSLContext:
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
