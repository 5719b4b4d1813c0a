"""The SASL mechanisms: what the client needs for each, and where its credentials come from."""

import threading
import time
from functools import cache
from typing import Any
from urllib.parse import quote_plus, urlencode, urlsplit

from kafka import errors
from kafka.net.sasl import register_sasl_mechanism
from kafka.net.sasl.gssapi import SaslMechanismGSSAPI
from kafka.net.sasl.msk import AwsMskIamClient, SaslMechanismAwsMskIam
from kafka.net.sasl.oauth import AbstractTokenProvider

from stream_comm.events.values import shown
from stream_comm.journal.brokers import Connection
from stream_comm.support.extras import require_extra
from stream_comm_connectors.remote import JsonClient, OutageError

_USUAL_TOKEN_SECONDS = 60.0  # if the server does not say how long a token lasts
# botocore's other providers ask the network, such as a cloud's metadata address.
_LOCAL_AWS_PROVIDERS = ("env", "shared-credentials-file", "custom-process", "config-file")


def login_for(connection: Connection) -> dict[str, Any]:
    """Return the client's settings for the connection's mechanism."""
    config: dict[str, Any] = {"sasl_mechanism": connection.mechanism}
    match connection.mechanism:
        case "OAUTHBEARER":
            return config | {"sasl_oauth_token_provider": _tokens_for(connection)}
        case "AWS_MSK_IAM":
            require_extra("aws", "AWS_MSK_IAM", "botocore")
            register_sasl_mechanism("AWS_MSK_IAM", _AwsIam, overwrite=True)
            return config
        case "GSSAPI":
            require_extra("kerberos", "GSSAPI", "gssapi")
            register_sasl_mechanism("GSSAPI", _Kerberos, overwrite=True)
            return config | {"sasl_kerberos_service_name": connection.kerberos_service}
    return config | {
        "sasl_plain_username": connection.user,
        "sasl_plain_password": connection.password,
    }


class _Tokens(AbstractTokenProvider):
    """Gets OAuth tokens by the client credentials grant, and renews each at half of its life.

    The client asks at each new connection, and again shortly before a broker's session ends.
    """

    def __init__(self, connection: Connection) -> None:
        assert connection.oauth and connection.user and connection.password
        self._oauth, self._lock = connection.oauth, threading.Lock()
        self._name = f"the token server at {urlsplit(self._oauth.token_url).netloc}"
        login = quote_plus(connection.user), quote_plus(connection.password)  # RFC 6749, 2.3.1
        self._client = JsonClient(connection, *login)
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0

    def token(self) -> str:
        with self._lock:
            if time.time() >= self._renew_at:
                try:
                    self._renew()
                except OutageError as error:
                    if time.time() >= self._expires_at:
                        raise errors.KafkaConnectionError(f"{self._name}: {error}") from None
            return self._token

    def extensions(self) -> dict[str, str]:
        return dict(self._oauth.extensions)

    def _renew(self) -> None:
        scope = {"scope": self._oauth.scope} if self._oauth.scope else {}
        form, asked_at = urlencode({"grant_type": "client_credentials", **scope}), time.time()
        status, answer = self._client.ask(self._oauth.token_url, form.encode())
        if not isinstance(token := answer.get("access_token"), str):
            # The server's description may quote what we sent, so only its code is shown.
            code = f", {shown(answer['error'])}" if "error" in answer else ""
            raise errors.SaslAuthenticationFailedError(
                f"{self._name} gave no token (HTTP status {status}{code})"
            )
        lasts = str(answer.get("expires_in")).partition(".")[0]
        seconds = int(lasts) if lasts.isdecimal() else _USUAL_TOKEN_SECONDS
        self._token = token
        self._renew_at, self._expires_at = asked_at + seconds / 2, asked_at + seconds


_tokens_for = cache(_Tokens)  # so that all the clients of a process share one token


class _AwsIam(SaslMechanismAwsMskIam):
    """Signs in to Amazon MSK with this machine's own credentials, which each login reads anew."""

    def auth_bytes(self) -> bytes:
        from botocore.exceptions import BotoCoreError
        from botocore.session import Session

        try:
            session = Session()
            resolver = session.get_component("credential_provider")
            resolver.providers = [
                it for it in resolver.providers if it.METHOD in _LOCAL_AWS_PROVIDERS
            ]
            found, region = session.get_credentials(), session.get_config_variable("region")
            keys = found and found.get_frozen_credentials()
        except BotoCoreError as error:
            raise errors.SaslAuthenticationFailedError(f"AWS credentials: {error}") from None
        if not keys:
            raise errors.SaslAuthenticationFailedError(
                "there are no AWS credentials in the environment or in the profile"
            )
        # A broker is called b-1.NAME.ID.c2.kafka.REGION.amazonaws.com.
        before, amazon, _ = self.host.partition(".amazonaws.com")
        region = before.rpartition(".")[2] if amazon else region
        if not region:
            raise errors.SaslAuthenticationFailedError("set AWS_DEFAULT_REGION to the brokers' one")
        signer = AwsMskIamClient(self.host, keys.access_key, keys.secret_key, region, keys.token)
        return signer.first_message()


class _Kerberos(SaslMechanismGSSAPI):
    """Tells why there is no ticket, where the client would only time out."""

    def __init__(self, **config: Any) -> None:
        from gssapi.exceptions import GSSError

        try:
            super().__init__(**config)
        except GSSError as error:
            is_outage = "Cannot contact" in str(error)
            kind = (
                errors.KafkaConnectionError if is_outage else errors.SaslAuthenticationFailedError
            )
            raise kind(f"Kerberos: {error}") from None
