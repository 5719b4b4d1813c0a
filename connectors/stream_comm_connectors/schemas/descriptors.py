"""Turning a Protobuf schema into the descriptor by which the protobuf library reads its messages.

A registry gives a schema either compiled, in base64, or as the text of a .proto file. That text
goes through protoc, which grpcio-tools holds.
"""

import base64
import binascii
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool
from google.protobuf.message import DecodeError

from stream_comm.support.errors import InputError, ServiceError
from stream_comm_connectors.schemas.registry import Schema

# Google's well-known types, which a schema may import with no reference. Each follows its imports.
_WELL_KNOWN = (
    "any source_context type api descriptor duration empty field_mask struct timestamp wrappers"
)
# Confluent's registry has these built in too, and does not hand them out.
_UNAVAILABLE_TYPES = (".confluent.", ".google.type.")
_OWN_NAME = "stream-comm-schema.proto"


def file_descriptor(schema: Schema) -> Any:
    """Return the schema's FileDescriptor. Raise InputError if it does not compile."""
    files: dict[str, Any] = {}
    for name in _WELL_KNOWN.split():
        known = import_module(f"google.protobuf.{name}_pb2").DESCRIPTOR
        files[known.name] = descriptor_pb2.FileDescriptorProto.FromString(known.serialized_pb)
    for name, text in (schema.references | {_OWN_NAME: schema.text}).items():
        if name not in files:
            files[name] = _unpacked(text) or _compiled(text, files.values())
            files[name].name = name
            _drop_missing_imports(files[name], files)
    pool = descriptor_pool.DescriptorPool()
    try:
        for file in files.values():
            pool.Add(file)
    except TypeError as error:
        raise InputError(str(error)[:200]) from None
    return pool.FindFileByName(_OWN_NAME)


def _unpacked(text: str) -> Any:
    """Return the FileDescriptorProto that this is in base64, or None."""
    try:
        return descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except (binascii.Error, ValueError, DecodeError):
        return None


def _compiled(text: str, imports: Iterable[Any]) -> Any:
    """Compile a .proto file. protoc has its own process, since it reports on standard error."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / _OWN_NAME).write_text(text, "utf-8")
        known = descriptor_pb2.FileDescriptorSet(file=imports)
        (folder / "in").write_bytes(known.SerializeToString())
        flags = "--proto_path=.", "--descriptor_set_in=in", "--descriptor_set_out=out"
        command = [sys.executable, "-m", "grpc_tools.protoc", *flags, _OWN_NAME]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode not in (0, 1) or "Traceback" in done.stderr:  # no fault of the schema
            raise ServiceError(f"protoc did not run to its end: {done.stderr[-200:]}")
        if done.returncode:
            complaint = " ".join(done.stderr.replace(f"{_OWN_NAME}:", "line ").split())
            raise InputError(f"protoc says: {complaint[:200]}")
        return descriptor_pb2.FileDescriptorSet.FromString((folder / "out").read_bytes()).file[0]


def _drop_missing_imports(file: Any, available: dict[str, Any]) -> None:
    """Leave out the imports that we lack. A field of their types stays in place, as raw bytes."""
    if missing := [name for name in file.dependency if name not in available]:
        for name in missing:
            file.dependency.remove(name)
        file.ClearField("public_dependency")
        messages = [*file.message_type]
        for message in messages:
            messages += message.nested_type
            for field in message.field:
                if field.type_name.startswith(_UNAVAILABLE_TYPES):
                    field.ClearField("type_name")
                    field.type = field.TYPE_BYTES
