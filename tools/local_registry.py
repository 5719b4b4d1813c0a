"""A real schema registry on loopback, for the tests and the benchmarks.

It is Apicurio, with its schemas in memory, behind Confluent's interface. It needs Java and Maven.
"""

import json
import subprocess
import tarfile
import time
import urllib.request
from pathlib import Path
from typing import Self

from tools.local_kafka import (
    JAVA_OPTIONS,
    START_SECONDS,
    UnavailableError,
    free_ports,
    from_maven,
)

VERSION = "2.3.1.Final"
ARTIFACT = f"io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"


class LocalRegistry:
    def __init__(self, folder: Path) -> None:
        (archive,) = from_maven(f"apicurio-{VERSION}", "copy", f"-Dartifact={ARTIFACT}").iterdir()
        self._folder, self._port = folder / "registry", free_ports(1)[0]
        with tarfile.open(archive) as files:
            files.extractall(self._folder, filter="data")
        self.url = f"http://127.0.0.1:{self._port}/apis/ccompat/v6"

    def __enter__(self) -> Self:
        (jar,), log = self._folder.rglob("*-runner.jar"), self._folder / "log"
        address = "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={self._port}"
        with log.open("wb") as file:
            command = ["java", *JAVA_OPTIONS, *address, "-jar", str(jar)]
            self._process = subprocess.Popen(command, stdout=file, stderr=file, cwd=self._folder)
        deadline = time.monotonic() + START_SECONDS
        while b"Listening on" not in log.read_bytes():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.__exit__()
                raise UnavailableError(f"the registry did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.1)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()

    def frame(
        self, subject: str, schema: str, kind: str = "AVRO", references: object = ()
    ) -> bytes:
        """Register a schema, and return the five bytes that its messages begin with."""
        body = json.dumps({"schema": schema, "schemaType": kind, "references": references})
        headers = {"Content-Type": "application/vnd.schemaregistry.v1+json"}
        url = f"{self.url}/subjects/{subject}/versions"
        with urllib.request.urlopen(urllib.request.Request(url, body.encode(), headers)) as answer:
            return json.load(answer)["id"].to_bytes(5)
