"""The way to a Kafka cluster, and the one rule for its failures: wait, unless it is a refusal."""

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

SLOW_SECONDS = 3.0  # with no answer for so long, the service is not ready
REQUEST_SECONDS = 10.0  # with none for so long, a broker is given up: by then it has lost its roles
ANSWER_SECONDS = 30.0  # and after so long, a client that is finding their new holders
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 5.0
_REMINDER_SECONDS = 60.0
_NAP = 0.05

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
    """The client often wraps an error in a plain one, which keeps only its name."""
    named = (getattr(errors, name, None) for name in re.findall(r"\w+Error", str(error)))
    return any(isinstance(it, type) and issubclass(it, kinds) for it in (type(error), *named))


class Cluster:
    """Makes clients, watches their calls, and tries again through an outage."""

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
        since = self._waiting_since
        slow = since is not None and time.monotonic() - since > SLOW_SECONDS
        return self._trouble or (f"{self.name} does not answer" if slow else None)

    def impatient(self) -> "Cluster":
        """Another way there, on which the first failure raises ServiceError and logs nothing."""
        return Cluster(self._connection, patience=0)

    def client(self, kind: type, **config: Any) -> Any:
        return self.call_with_timeout(lambda: connect(kind, self._config | config))

    def ask(self, question: Callable[[KafkaAdminClient], Result]) -> Result:
        """Put a question to the admin client, until it is answered."""

        def attempt() -> Result:
            admin = self._admin = self._admin or self.client(KafkaAdminClient)
            try:
                return self.call_with_timeout(lambda: question(admin), REQUEST_SECONDS)
            except errors.KafkaError:
                self.close()
                raise

        return self.retrying(attempt)

    def retrying(self, attempt: Callable[[], Result]) -> Result:
        began, pause, reminder = time.monotonic(), _FIRST_PAUSE, 0.0
        while True:
            try:
                result = attempt()
            except errors.KafkaError as error:
                if is_one_of(error, _REFUSALS) or any(it in str(error) for it in _TLS_REFUSALS):
                    raise ServiceError(f"{self.name} cannot be used: {_plain(error)}") from None
                self._trouble = f"waiting for {self.name}: {_plain(error)}"
            else:
                if reminder:
                    _log.info("%s is available.", self.name)
                    self._trouble = None
                return result
            now = time.monotonic()
            if self.patience is not None and now - began >= self.patience:
                raise ServiceError(f"gave up after {now - began:.0f} s of {self._trouble}")
            if now >= reminder:
                _log.warning("%s", self._trouble)
                reminder = now + _REMINDER_SECONDS
            while time.monotonic() < now + pause:
                self._heed_interruption()
                time.sleep(_NAP)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def call_with_timeout(
        self,
        call: Callable[[], Result],
        seconds: float = ANSWER_SECONDS,
        meanwhile: Callable[[], None] = lambda: None,
    ) -> Result:
        """Make a call that has no timeout of its own. If it hangs, its client must be dropped.

        `meanwhile` is called again and again during the wait, and ends it by raising.
        """
        future = in_background(call)
        self._waiting_since = since = time.monotonic()
        try:
            while not wait([future], _NAP).done:
                if time.monotonic() - since > seconds:
                    raise errors.KafkaTimeoutError(f"no answer in {seconds:g} s")
                if self.trouble:
                    self._heed_interruption()
                meanwhile()
                self._waiting_since = since  # it may have made a call of its own
        finally:
            self._waiting_since = None
        return future.result()

    def close(self) -> None:
        admin, self._admin = self._admin, None
        if admin:
            wait([in_background(admin.close)], SLOW_SECONDS)

    def _heed_interruption(self) -> None:
        if self.interrupted:
            raise StoppedError(f"stopped while waiting for {self.name}")


def _plain(error: errors.KafkaError) -> str:
    return str(error).removeprefix("KafkaError: ")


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
