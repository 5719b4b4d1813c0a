"""The options that say how to reach Kafka, for `run` and `produce`."""

import logging
import re
from pathlib import Path
from typing import Annotated

from typer import Option

from stream_comm.journal.brokers import Connection
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_ADDRESS = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w-]{1,63}(\.[\w-]{1,63})*\.?)(:(?P<port>\d+))?")

Topic = Annotated[str, Option(metavar="T", help="The Kafka topic that holds the events.")]


def connection_options(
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
    sasl_user: Annotated[str | None, Option(metavar="NAME", help="The SASL user.")] = None,
    sasl_password: Annotated[
        str | None,
        Option(
            metavar="TEXT",
            help="The SASL password. Safer in the variable STREAM_COMM_SASL_PASSWORD.",
        ),
    ] = None,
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
    sasl = mechanism, sasl_user, sasl_password
    if any(sasl) and not all(sasl):
        raise InputError("SASL needs all of --sasl-mechanism, --sasl-user and --sasl-password")
    if mechanism and mechanism not in _MECHANISMS:
        raise InputError(f"--sasl-mechanism is one of {', '.join(_MECHANISMS)}")
    tls = tls or bool(tls_ca or tls_cert)
    if mechanism == "PLAIN" and not tls:
        _log.warning("SASL PLAIN without --tls sends the password unencrypted.")
    return Connection(addresses, tls, tls_ca, tls_cert, tls_key, tls_key_password, *sasl)
