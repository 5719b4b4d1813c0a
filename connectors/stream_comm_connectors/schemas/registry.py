"""Fetching schemas from a registry that has Confluent's interface."""

from typing import Any, NamedTuple
from urllib.parse import quote

import msgspec

from stream_comm.events.values import shown
from stream_comm.journal.brokers import Connection, RegistryAccess
from stream_comm.support.errors import InputError
from stream_comm_connectors.remote import JsonClient, Remote

_NOT_FOUND_CODES = (40401, 40402, 40403)  # no such subject, version or schema
_REFUSED_SCHEMA = (400, 403, 422)  # statuses that may hold for one schema, or for all
_MAX_REFERENCES = 1000


class _Reference(msgspec.Struct, frozen=True):
    name: str  # by which the referring schema knows it: an Avro type, or a Protobuf file
    subject: str
    version: int


class _Answer(msgspec.Struct, rename="camel"):
    schema: str
    schema_type: str | None = None
    references: list[_Reference] | None = None


class Schema(NamedTuple):
    """A schema, with all that it refers to."""

    kind: str  # "AVRO", "PROTOBUF" or "JSON"
    text: str
    references: dict[str, str]  # their texts by name, each after those that it needs itself


class SchemaRegistry(Remote):
    """A registry, which is waited for while it is down."""

    def __init__(
        self,
        access: RegistryAccess,
        connection: Connection,
        patience: float | None,
        accept_loss: bool,
    ) -> None:
        super().__init__(f"the schema registry at {access.url}", patience)
        self._url = access.url.rstrip("/")
        self._accept_loss = accept_loss
        self._client = JsonClient(connection, access.user, access.password)

    def schema(self, id_: int) -> Schema:
        """Return the schema with this id. Raise InputError if the registry has none."""
        if not 0 < id_ < 2**31:  # which a registry would answer as it does a wrong address
            raise InputError(f"it begins with a zero byte, but {id_} is no schema's id")
        answer = self._get(f"/schemas/ids/{id_}", f"no schema {id_}")
        kind, references = answer.schema_type or "AVRO", dict[str, str]()
        if kind != "JSON":  # which is read without its schema
            self._add_references(answer, references, set())
        return Schema(kind, answer.schema, references)

    def _add_references(self, answer: _Answer, texts: dict[str, str], seen: set[str]) -> None:
        for name, subject, version in map(msgspec.structs.astuple, answer.references or ()):
            if name not in seen:
                seen.add(name)
                if len(seen) > _MAX_REFERENCES:
                    raise InputError(f"its schema refers to over {_MAX_REFERENCES:,} others")
                path = f"/subjects/{quote(subject, safe='')}/versions/{version}"
                referred = self._get(path, f"no version {version} of {shown(subject)}")
                self._add_references(referred, texts, seen)
                texts[name] = referred.schema

    def _get(self, path: str, lack: str) -> _Answer:
        # Confluent's registry then gives Protobuf compiled, with no need for its own imports.
        url = f"{self._url}{path}?format=serialized&deleted=true"
        self.raise_if_interrupted()  # since a batch may have very many unknown ids
        status, body = self.retrying(lambda: self._client.ask(url))
        # A bare 404 is a wrong address, for which no message must be rejected.
        if status == 404 and body.get("error_code") in _NOT_FOUND_CODES:
            raise InputError(f"the schema registry has {lack}")
        if status == 401:
            raise self.refusal("HTTP status 401: check --schema-registry-user and its password")
        if status in _REFUSED_SCHEMA:
            cause = f"refuses {path} with HTTP status {status}"
            if self._accept_loss:
                raise InputError(f"the schema registry {cause}")
            advice = "Check the login, or reject such messages: --accept-loss"
            raise self.refusal(f"it {cause}. {advice}")
        return self._parsed(body, path, status)

    def _parsed(self, body: dict[str, Any], path: str, status: int) -> _Answer:
        try:
            return msgspec.convert(body, _Answer)
        except msgspec.ValidationError:
            raise self.refusal(
                f"{path} gives HTTP status {status} and no schema. Is this the address of "
                "Confluent's interface? Apicurio has it under /apis/ccompat/v7"
            ) from None
