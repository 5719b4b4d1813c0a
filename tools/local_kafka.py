"""A real Apache Kafka on loopback, for `make kafka`, the tests and the benchmarks.

It needs Java 17 and Maven. Maven fetches the broker once, into the user's cache folder.
"""

import argparse
import hashlib
import os
import secrets
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

POM = Path(__file__).with_name("kafka-pom.xml")
POLICY = Path(__file__).with_name("StrictPolicy.java")
MAVEN_PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1"
START_SECONDS = 120
# The simple compiler and collector start sooner, and leave the other cores to the service.
JAVA_OPTIONS = ("-Xmx768m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Dlog4j2.level=INFO")

PROPERTIES = """
controller.listener.names=CONTROLLER
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL,\
CONTROLLER:PLAINTEXT,RELAYED:PLAINTEXT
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
ssl.keystore.type=PEM
ssl.keystore.location={folder}/broker.pem
ssl.truststore.type=PEM
ssl.truststore.location={folder}/authority.pem
ssl.client.auth=required
sasl.enabled.mechanisms=SCRAM-SHA-512,OAUTHBEARER
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=\
org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl_ssl.oauthbearer.sasl.jaas.config=\
org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required \
unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";
listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms=3600000
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:tester;User:CN=client
"""

STRICT_PROPERTIES = """
create.topic.policy.class.name=StrictPolicy
transaction.max.timeout.ms=300000
message.max.bytes=131072
auto.leader.rebalance.enable=false
"""


class UnavailableError(RuntimeError):
    """This machine cannot run the broker."""


class Relay:
    """Passes TCP connections on from one address to another, while its context lasts."""

    def __init__(self, address: str, target: str) -> None:
        self.address, self._target = address, target
        self._is_open = threading.Event()
        self._is_open.set()

    def __enter__(self) -> Self:
        self._listener = socket.create_server(_host_and_port(self.address))
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    @contextmanager
    def cut(self) -> Iterator[None]:
        """As in a network partition: nothing arrives and nothing fails, and later all arrives."""
        self._is_open.clear()
        try:
            yield
        finally:
            self._is_open.set()

    def _accept(self) -> None:
        with suppress(OSError):
            while client := self._listener.accept()[0]:
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        target = _host_and_port(self._target)
        with suppress(OSError), client, socket.create_connection(target) as server:
            other = {client: server, server: client}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            while data := (end := select.select(other, [], [])[0][0]).recv(1 << 16):
                self._is_open.wait()
                other[end].sendall(data)


def _host_and_port(address: str) -> tuple[str, int]:
    host, port = address.split(":")
    return host, int(port)


class LocalKafka:
    """One broker, which is its own controller unless it joins that of another, the `first`.

    With `secure` it also has an address for TLS with SCRAM or unsigned OAuth tokens, and one for
    client certificates. Of its two users, `guest` may do only what ACLs allow. `strict` gives it a
    hosted service's limits. `further` are more lines of its settings.
    """

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        secure: bool = False,
        strict: bool = False,
        first: Self | None = None,
        node: int = 1,
        further: str = "",
    ) -> None:
        self._folder, self._jars = folder, _fetch_jars()
        self._properties, self._log = folder / "server.properties", folder / "broker.log"
        self._process: subprocess.Popen[bytes] | None = None
        addresses = [f"127.0.0.1:{free}" for free in free_ports(6)]
        self.address = f"127.0.0.1:{port}" if port else addresses[0]
        self.secure_address, self.certificate_address, controller = addresses[1:4]
        self._relay_addresses = addresses[4:]  # where the relay listens, and the broker behind it
        self.user, self.guest, self.password = "tester", "guest", secrets.token_hex(12)
        self.certificate, self.client_certificate = folder / "authority.pem", folder / "client.pem"
        self.own_certificate = folder / "broker.pem"  # with its key
        self._controller: str = first._controller if first else controller
        self._cluster_id: str = first._cluster_id if first else "c" + secrets.token_hex(10) + "A"

        properties, listeners = PROPERTIES, f"PLAINTEXT://{self.address}"
        formatting = ["--no-initial-controllers" if first else "--standalone"]
        if secure:
            self._make_certificates()
            properties += SECURE_PROPERTIES.format(folder=folder.as_posix())
            listeners += f",SASL_SSL://{self.secure_address},SSL://{self.certificate_address}"
            for user in self.user, self.guest:
                formatting += ["-S", f"SCRAM-SHA-512=[name={user},password={self.password}]"]
        if strict:
            properties += STRICT_PROPERTIES
            _run("javac", "-proc:none", "-cp", f"{self._jars}/*", "-d", folder, POLICY)
        properties += further
        front, back = (f"{listeners},RELAYED://{it}" for it in self._relay_addresses)
        own = {
            "node.id": node,
            "process.roles": "broker" if first else "broker,controller",
            "controller.quorum.bootstrap.servers": self._controller,
            "listeners": back + ("" if first else f",CONTROLLER://{self._controller}"),
            "advertised.listeners": front,
            "log.dirs": f"{folder.as_posix()}/data",
        }
        self._properties.write_text(properties + "".join(f"{k}={v}\n" for k, v in own.items()))
        formatting += ["-t", self._cluster_id, "-c", str(self._properties)]
        _run(*self._java("kafka.tools.StorageTool"), "format", *formatting)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        """Unless it is running."""
        if self._process and self._process.poll() is None:
            return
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

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """It keeps its connections, and answers on none."""
        assert self._process
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def relay(self) -> Relay:
        """A further address, whose clients can be cut off while the others go on."""
        return Relay(*self._relay_addresses)

    def wait(self) -> None:
        assert self._process
        self._process.wait()

    def _java(self, main_class: str) -> list[str]:
        classes = f"{self._jars}/*{os.pathsep}{self._folder}"
        return ["java", *JAVA_OPTIONS, "-cp", classes, main_class]

    def _make_certificates(self) -> None:
        """The authority is a plain `openssl req -x509`, as people make them."""
        new = "req", "-x509", "-newkey", "rsa:2048", "-nodes"
        key = self._folder / "authority.key"
        _run("openssl", *new, "-subj", "/CN=authority", "-keyout", key, "-out", self.certificate)
        for name in "broker", "client":
            both = self._folder / f"{name}.pem"  # the key, and then the certificate
            names = "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"
            signer = "-CA", self.certificate, "-CAkey", key, "-addext", "basicConstraints=CA:false"
            _run("openssl", *new, *names, *signer, "-keyout", both, "-out", both)


def free_ports(count: int) -> list[int]:
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [held.getsockname()[1] for held in sockets]
    for held in sockets:
        held.close()
    return ports


def from_maven(name: str, goal: str, *options: object) -> Path:
    """Return the cache's folder of this name, which the goal of Maven's plugin fills once."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "stream-comm")
    if not (folder := cache / name).exists():
        print(f"Fetching {name} with Maven, this once.", file=sys.stderr)
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            draft = Path(scratch, "files")
            command = "--batch-mode", "--quiet", "--file", POM, f"{MAVEN_PLUGIN}:{goal}"
            _run("mvn", *command, *options, f"-DoutputDirectory={draft}")
            if not folder.exists():
                draft.rename(folder)
    return folder


def _fetch_jars() -> Path:
    name = f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    return from_maven(name, "copy-dependencies", "-DincludeScope=runtime")


def _run(program: str, *arguments: object) -> None:
    path = shutil.which(program)
    if path is None:
        raise UnavailableError(f"this needs {program}, which is not on PATH")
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
