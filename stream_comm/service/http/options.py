"""Where the service listens, and whom it lets in. This imports no web server."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from stream_comm.support.errors import InputError, ServiceError

_ADDRESS = re.compile(r"(?:(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[\w.-]*)):)?(?P<port>\d{1,5})", re.A)
_NAME = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*", re.A)
_TOKEN = re.compile(r"[!-~]{16,1000}")


class CannotListen(ServiceError):
    """The port is taken, or the address is not of this machine."""


@dataclass(frozen=True)
class WebOptions:
    """The checked values of `--listen`, `--token` and `--allow-host`."""

    host: str = "127.0.0.1"
    port: int = 0  # any free one
    token: str | None = field(default=None, repr=False)
    names: frozenset[str] = frozenset()  # allowed host names, besides addresses and localhost

    @classmethod
    def of(
        cls, listen: str | None, token: str | None, names: Sequence[str] | None
    ) -> "WebOptions | None":
        """Check the command's options. Return None if there is no `--listen`."""
        if listen is None:
            return None
        address = _ADDRESS.fullmatch(listen)
        if not address or int(address["port"]) > 65535:
            raise InputError(f"--listen takes HOST:PORT, such as 127.0.0.1:8080, not {listen!r}")
        if token is not None and not _TOKEN.fullmatch(token.strip()):
            raise InputError("--token takes 16 to 1,000 ASCII characters, and no space")
        allowed = [name.strip().lower() for each in names or () for name in each.split(",")]
        for name in allowed:
            if not _NAME.fullmatch(name):
                raise InputError(f"--allow-host takes a host name with no port, not {name!r}")
        host = address["ipv6"] or address["host"] or cls.host
        return cls(host, int(address["port"]), token and token.strip(), frozenset(allowed))
