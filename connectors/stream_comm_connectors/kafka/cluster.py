"""Access to a Kafka cluster. A failure is retried, unless it is a refusal that cannot pass."""

import re
import time
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any, TypeVar

from kafka import KafkaAdminClient, errors

from stream_comm.journal.brokers import Connection
from stream_comm.support.background import in_background, on_spare_thread
from stream_comm_connectors.kafka.client import connect
from stream_comm_connectors.kafka.logins import login_for
from stream_comm_connectors.remote import POLL_SECONDS, OutageError, Remote, tls_context

Result = TypeVar("Result")

# How long there may be no answer, until:
SLOW_SECONDS = 3.0  # the service is not ready
REQUEST_SECONDS = 10.0  # a broker is given up. By then others have taken over its roles
ANSWER_SECONDS = 30.0  # a client is given up, which needs time to find those other brokers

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


def is_one_of(error: errors.KafkaError, kinds: tuple[type, ...]) -> bool:
    """Whether the error is of one of these kinds, or names one in its text.

    The client often wraps an error in a bare KafkaError, which keeps only its name.
    """
    named = (getattr(errors, name, None) for name in re.findall(r"\w+Error", str(error)))
    return any(isinstance(it, type) and issubclass(it, kinds) for it in (type(error), *named))


class KafkaCluster(Remote):
    """Makes Kafka clients, puts timeouts on their calls, and retries through an outage."""

    def __init__(self, connection: Connection, patience: float | None) -> None:
        super().__init__(f"Kafka at {','.join(connection.addresses)}", patience)
        self._connection = connection
        self._config = _client_config(connection)
        self._admin: KafkaAdminClient | None = None
        self._waiting_since: float | None = None

    @property
    def trouble(self) -> str | None:
        since = self._waiting_since
        slow = since is not None and time.monotonic() - since > SLOW_SECONDS
        return super().trouble or (f"{self.name} does not answer" if slow else None)

    def without_retries(self) -> "KafkaCluster":
        """Return a separate connection, whose first failure raises ServiceError, unlogged."""
        return KafkaCluster(self._connection, patience=0)

    def another(self) -> "KafkaCluster":
        """Return a separate connection for another thread, which is interrupted with this one."""
        other = KafkaCluster(self._connection, self.patience)
        other.interruption = self.interruption
        return other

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
        """Call `attempt` until it raises no KafkaError. Raise ServiceError for a refusal."""

        def telling_refusals() -> Result:
            try:
                return attempt()
            except errors.KafkaError as error:
                cause = str(error).removeprefix("KafkaError: ")
                is_refusal = is_one_of(error, _REFUSALS)
                raise self.refusal(cause) if is_refusal else OutageError(cause) from None

        return super().retrying(telling_refusals)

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
        future = on_spare_thread(call)
        self._waiting_since = since = time.monotonic()
        try:
            while not wait([future], POLL_SECONDS).done:
                if time.monotonic() - since > seconds:
                    raise errors.KafkaTimeoutError(f"no answer in {seconds:g} s")
                if self.trouble:
                    self.raise_if_interrupted()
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
        config["ssl_context"] = tls_context(connection)
    if connection.mechanism:
        config |= login_for(connection)
        config["security_protocol"] = "SASL_" + config["security_protocol"]
    return config
