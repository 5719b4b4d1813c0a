"""The options that say how to reach Kafka and a schema registry, for `run` and `produce`."""

import logging
import re
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from typer import Option

from stream_comm.cli.groups import with_options
from stream_comm.cli.reading import pairs_in
from stream_comm.journal.brokers import Connection, OAuth, RegistryAccess
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

_WITH_PASSWORD = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
_MECHANISMS = (*_WITH_PASSWORD, "AWS_MSK_IAM", "GSSAPI")
_ADDRESS = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w-]{1,63}(\.[\w-]{1,63})*\.?)(:(?P<port>\d+))?")


def _oauth_options(
    oauth_token_url: Annotated[
        str | None, Option(metavar="URL", help="For OAUTHBEARER: where to get tokens.")
    ] = None,
    oauth_scope: Annotated[
        str | None, Option(metavar="TEXT", help="The scope to ask tokens for.")
    ] = None,
    oauth_extension: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Send this to the broker with the token. Repeatable."),
    ] = None,
) -> OAuth | None:
    if oauth_token_url is None:
        if oauth_scope or oauth_extension:
            raise InputError("--oauth-scope and --oauth-extension need --oauth-token-url")
        return None
    _check_url(oauth_token_url, "--oauth-token-url", sends_secret=True)
    extensions = tuple(pairs_in(oauth_extension, "--oauth-extension", "it as NAME=VALUE"))
    return OAuth(oauth_token_url, oauth_scope, extensions)


@with_options(_oauth_options)
def connection_options(
    *,
    brokers: Annotated[
        str, Option(metavar="HOST:PORT,...", help="The Kafka brokers to connect to.")
    ],
    tls: Annotated[bool, Option("--tls", help="Use TLS. Giving a TLS file implies it.")] = False,
    tls_ca: Annotated[
        Path | None, Option(metavar="PEM", help="Trust these CA certificates, not the system's.")
    ] = None,
    tls_cert: Annotated[Path | None, Option(metavar="PEM", help="The client certificate.")] = None,
    tls_key: Annotated[
        Path | None, Option(metavar="PEM", help="The client's key, if --tls-cert does not hold it.")
    ] = None,
    tls_key_password: Annotated[
        str | None,
        Option(
            metavar="TEXT",
            help="The key's password. Safer in the variable STREAM_COMM_TLS_KEY_PASSWORD.",
        ),
    ] = None,
    sasl_mechanism: Annotated[
        str | None, Option(metavar="NAME", help=f"The SASL mechanism: {', '.join(_MECHANISMS)}.")
    ] = None,
    sasl_user: Annotated[
        str | None, Option(metavar="NAME", help="The SASL user, or the OAuth client id.")
    ] = None,
    sasl_password: Annotated[
        str | None,
        Option(
            metavar="TEXT",
            help="The SASL password, or the OAuth client secret. Safer in the variable "
            "STREAM_COMM_SASL_PASSWORD.",
        ),
    ] = None,
    oauth: OAuth | None,
    kerberos_service: Annotated[
        str, Option(metavar="NAME", help="For GSSAPI: the brokers' service name.")
    ] = Connection.kerberos_service,
) -> Connection:
    addresses = tuple(address.strip() for address in brokers.split(","))
    for address in addresses:
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < int(match["port"] or 9092) < 65536:
            # The message does not quote the address, since people put passwords in addresses.
            raise InputError("--brokers takes HOST:PORT, or several with commas between them")
    if tls_key and not tls_cert:
        raise InputError("--tls-key needs --tls-cert")
    mechanism = sasl_mechanism and sasl_mechanism.upper()
    tls = tls or bool(tls_ca or tls_cert) or mechanism == "AWS_MSK_IAM"
    _check_login(mechanism, sasl_user, sasl_password, oauth, tls)
    files = tls_ca, tls_cert, tls_key, tls_key_password
    login = mechanism, sasl_user, sasl_password
    return Connection(addresses, tls, *files, *login, oauth, kerberos_service)


def registry_options(
    schema_registry: Annotated[
        str | None,
        Option(metavar="URL", help="Read Avro, Protobuf and JSON Schema with this registry."),
    ] = None,
    schema_registry_user: Annotated[
        str | None, Option(metavar="NAME", help="The registry's user, or API key.")
    ] = None,
    schema_registry_password: Annotated[
        str | None,
        Option(
            metavar="TEXT",
            help="The registry's password. Safer in the variable "
            "STREAM_COMM_SCHEMA_REGISTRY_PASSWORD.",
        ),
    ] = None,
) -> RegistryAccess | None:
    login = schema_registry_user, schema_registry_password
    if any(login) and not (all(login) and schema_registry):
        raise InputError(
            "a registry's login needs all of --schema-registry, --schema-registry-user and "
            "--schema-registry-password"
        )
    if schema_registry is None:
        return None
    _check_url(schema_registry, "--schema-registry", sends_secret=any(login))
    return RegistryAccess(schema_registry, *login)


def _check_login(
    mechanism: str | None, user: str | None, password: str | None, oauth: OAuth | None, tls: bool
) -> None:
    if mechanism and mechanism not in _MECHANISMS:
        raise InputError(f"--sasl-mechanism is one of {', '.join(_MECHANISMS)}")
    if mechanism and mechanism not in _WITH_PASSWORD:
        if user or password:
            raise InputError(f"{mechanism} takes no --sasl-user or --sasl-password")
    elif any(sasl := (mechanism, user, password)) and not all(sasl):
        raise InputError("SASL needs all of --sasl-mechanism, --sasl-user and --sasl-password")
    if (mechanism == "OAUTHBEARER") != (oauth is not None):
        raise InputError("--sasl-mechanism OAUTHBEARER and --oauth-token-url need each other")
    if mechanism in ("PLAIN", "OAUTHBEARER") and not tls:
        secret = "password" if mechanism == "PLAIN" else "token"
        _log.warning("SASL %s without --tls sends the %s unencrypted.", mechanism, secret)


def _check_url(url: str, flag: str, sends_secret: bool) -> None:
    """Refuse what is no HTTP address. No message quotes it, since it may hold a password."""
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not (is_valid and url.isascii() and url.isprintable() and " " not in url):
        raise InputError(f"{flag} takes one address that begins with http:// or https://")
    if "@" in url:
        raise InputError(f"{flag} takes no login in its address: it has options for that")
    if sends_secret and parts.scheme == "http":
        _log.warning("%s with http:// sends the password unencrypted.", flag)
