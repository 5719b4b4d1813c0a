"""What the commands tell a broker's connector: how to get there, and which topics to use."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from stream_comm.events.values import shown
from stream_comm.support.errors import InputError


@dataclass(frozen=True)
class OAuth:
    """Where OAUTHBEARER gets its tokens, and what goes to the broker with them."""

    token_url: str
    scope: str | None = None
    extensions: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class RegistryAccess:
    """The address of a schema registry, and its login."""

    url: str
    user: str | None = None
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Connection:
    """The brokers' addresses, and the settings of TLS and SASL."""

    addresses: tuple[str, ...]
    tls: bool = False
    ca: Path | None = None
    certificate: Path | None = None
    key: Path | None = None
    key_password: str | None = field(default=None, repr=False)
    mechanism: str | None = None  # of SASL
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    oauth: OAuth | None = None
    kerberos_service: str = "kafka"


@dataclass(frozen=True)
class Topics:
    """The names of the topics and the consumer group that one service uses."""

    inputs: tuple[str, ...]
    memberships: str
    communities: str
    quality: str
    rejected: str
    journal: str  # the steps of each transaction
    state: str  # compacted: the owner, the last progress, and pins and names by request
    group: str  # the consumer group, which is not a topic
    levels: str | None = None
    signals: str | None = None
    heartbeats: str | None = None  # this and the next are for instances with standbys
    checkpoints: str | None = None

    def __post_init__(self) -> None:
        outputs = (name for role, name in vars(self).items() if role not in ("inputs", "group"))
        names = [*self.inputs, *(name for name in outputs if name is not None)]
        for name in names:
            check_topic_name(name)
            if names.count(name) > 1:
                raise InputError(f"the topic {name} is named for two purposes")


def check_topic_name(name: str) -> None:
    if not re.fullmatch(r"[\w.-]{1,249}", name, re.ASCII) or name in (".", ".."):
        raise InputError(
            f"{shown(name)} is no topic name: use up to 249 letters, digits, '.', '_' and '-'"
        )
