"""A real Apache Kafka on loopback, for `make kafka`, the tests and the benchmarks.

It needs Java 17 and Maven. Maven fetches the broker once, into the user's cache folder.
"""

import argparse
import hashlib
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Self

POM = Path(__file__).with_name("kafka-pom.xml")
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
START_SECONDS = 120
# The simple compiler and collector start sooner, and leave the other cores to the service.
JAVA_OPTIONS = ("-Xmx768m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Dlog4j2.level=INFO")

PROPERTIES = """
process.roles=broker,controller
node.id=1
controller.listener.names=CONTROLLER
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT
controller.quorum.bootstrap.servers=127.0.0.1:{controller_port}
listeners={listeners},CONTROLLER://127.0.0.1:{controller_port}
advertised.listeners={listeners}
log.dirs={folder}/data
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
group.initial.rebalance.delay.ms=0
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=3000
log.cleaner.backoff.ms=500
log.cleaner.dedupe.buffer.size=33554432
"""

SECURE_PROPERTIES = """
ssl.keystore.type=PKCS12
ssl.keystore.location={folder}/broker.p12
ssl.keystore.password={password}
sasl.enabled.mechanisms=SCRAM-SHA-512
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=\
org.apache.kafka.common.security.scram.ScramLoginModule required;
"""


class UnavailableError(RuntimeError):
    """This machine cannot run the broker."""


class LocalKafka:
    """One broker. With `secure` it has a second address, for TLS and SCRAM-SHA-512."""

    def __init__(self, folder: Path, port: int | None = None, secure: bool = False) -> None:
        self._folder, self._jars = folder, _fetch_jars()
        self._properties, self._log = folder / "server.properties", folder / "broker.log"
        self._process: subprocess.Popen[bytes] | None = None
        free_port, secure_port, controller_port = free_ports(3)
        self.address = f"127.0.0.1:{port or free_port}"
        self.secure_address = f"127.0.0.1:{secure_port}"
        self.user, self.password = "tester", secrets.token_hex(12)
        self.certificate = folder / "broker.pem"

        properties, listeners, users = PROPERTIES, f"PLAINTEXT://{self.address}", []
        if secure:
            self._make_certificate()
            properties += SECURE_PROPERTIES
            listeners += f",SASL_SSL://{self.secure_address}"
            users = ["--add-scram", f"SCRAM-SHA-512=[name={self.user},password={self.password}]"]
        self._properties.write_text(
            properties.format(
                folder=folder.as_posix(),
                listeners=listeners,
                controller_port=controller_port,
                password=self.password,
            )
        )
        formatting = ["format", "--standalone", "-t", "c" + secrets.token_hex(10) + "A"]
        _run(*self._java("kafka.tools.StorageTool"), *formatting, "-c", self._properties, *users)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        with self._log.open("wb") as log:
            command = [*self._java("kafka.Kafka"), str(self._properties)]
            self._process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        deadline = time.monotonic() + START_SECONDS
        while b"Kafka Server started" not in self._log.read_bytes():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                errors = [line for line in self._log.read_text().splitlines() if line[:1] != "\t"]
                raise UnavailableError("Kafka did not start:\n" + "\n".join(errors[-6:]))
            time.sleep(0.1)

    def kill(self) -> None:
        """Stop as in a crash. The data stays, for `start`."""
        if self._process:
            self._process.kill()
            self.wait()

    def wait(self) -> None:
        assert self._process
        self._process.wait()

    def _java(self, main_class: str) -> list[str]:
        return ["java", *JAVA_OPTIONS, "-cp", f"{self._jars}/*", main_class]

    def _make_certificate(self) -> None:
        store = ["-keystore", str(self._folder / "broker.p12"), "-storepass", self.password]
        names = ["-dname", "CN=localhost", "-ext", "SAN=ip:127.0.0.1", "-ext", "BC=ca:true"]
        _run("keytool", "-genkeypair", "-keyalg", "EC", *names, *store)
        _run("keytool", "-exportcert", "-rfc", "-file", self.certificate, *store)


def free_ports(count: int) -> list[int]:
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [held.getsockname()[1] for held in sockets]
    for held in sockets:
        held.close()
    return ports


def _fetch_jars() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "stream-comm")
    jars = cache / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    if not jars.exists():
        print("Fetching Apache Kafka with Maven, this once.", file=sys.stderr)
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            draft = Path(scratch, "jars")
            options = ["-DincludeScope=runtime", f"-DoutputDirectory={draft}"]
            _run("mvn", "--batch-mode", "--quiet", "--file", POM, COPY_JARS, *options)
            if not jars.exists():
                draft.rename(jars)
    return jars


def _run(program: str, *arguments: object) -> None:
    path = shutil.which(program)
    if path is None:
        raise UnavailableError(f"a local Kafka needs Java 17 and Maven: {program} is not on PATH")
    done = subprocess.run([path, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise UnavailableError(f"{program} failed:\n{(done.stdout + done.stderr)[-2000:]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory() as folder, LocalKafka(Path(folder), port) as broker:
            print(f"Kafka is at {broker.address}. Ctrl-C stops it and drops its data.", flush=True)
            broker.wait()
    except KeyboardInterrupt:
        pass
    except UnavailableError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
