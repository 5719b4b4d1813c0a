"""OAuth and Kerberos on Apache Kafka; AWS IAM and Event Hubs' handshake against mocks."""

import base64
import json
import os
import shutil
import socket
import struct
import subprocess
import time
from importlib.util import find_spec
from urllib.parse import parse_qs

import pytest
from botocore.auth import SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from kafka import KafkaAdminClient, errors

from benchmarks.service import Service
from tests.connectors.kafka.conftest import Feed, local_kafka
from tests.connectors.kafka.servers import https_server, kafka_server
from tests.streams import clique
from tools.audit import check_once
from tools.local_kafka import free_ports

pytestmark = pytest.mark.slow

SECRET = "s3cret/of the+client"
API_VERSIONS, SASL_HANDSHAKE, SASL_AUTHENTICATE = 18, 17, 36


class TokenServer:
    """Gives unsigned tokens, whose subject, scope and expiry the broker checks."""

    def __init__(self, user):
        self.user, self.seconds, self.outages, self.given = user, 600, 0, 0

    def __call__(self, request):
        self.outages -= 1
        if self.outages >= 0:
            return 503, {}
        login = base64.b64decode(request.headers["Authorization"].removeprefix("Basic "))
        form = parse_qs(request.body.decode())
        if login != b"app:s3cret%2Fof+the%2Bclient" or form["grant_type"] != ["client_credentials"]:
            return 401, {"error": "invalid_client", "error_description": login.decode()}
        self.given += 1
        claims = {"sub": self.user, "scope": form["scope"], "exp": time.time() + self.seconds}
        parts = (json.dumps(it).encode() for it in ({"alg": "none"}, claims))
        token = "".join(base64.urlsafe_b64encode(it).decode().rstrip("=") + "." for it in parts)
        return 200, {"access_token": token, "expires_in": self.seconds}


@pytest.fixture
def oauth(broker, feed):
    """The token server, and the flags of `run` that use it."""
    with https_server(tokens := TokenServer(broker.user), broker.own_certificate) as url:
        yield (
            tokens,
            [
                *("--brokers", broker.secure_address, "--tls-ca", broker.certificate),
                *(
                    "--sasl-mechanism",
                    "oauthbearer",
                    "--sasl-user",
                    "app",
                    "--sasl-password",
                    SECRET,
                ),
                *(
                    "--oauth-token-url",
                    url,
                    "--oauth-scope",
                    "kafka",
                    "--oauth-extension",
                    "pool=a",
                ),
            ],
        )


def test_a_token_server_is_waited_for_and_all_clients_share_a_token(feed, oauth):
    tokens, flags = oauth
    feed.produce(clique("a"))
    tokens.outages = 2
    feed.run(*flags)
    assert len(feed.memberships()) == 5 and tokens.given == 1


def test_tokens_are_renewed_while_events_flow(feed, oauth, tmp_path):
    tokens, flags = oauth
    tokens.seconds = 4
    feed.produce(clique("first"))
    with Service(feed.address, feed.topic, tmp_path / "log", *flags, "--out", feed.out) as service:
        rounds = 0
        while tokens.given < 5:
            rounds += 1
            feed.send(clique(f"g{rounds}_"))
            service.wait_until(lambda n=rounds: service.committed_events() == 10 * (n + 1), 60)
            time.sleep(0.5)
        service.stop()
    check_once(feed.address, feed.topic, feed.out)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [(("--sasl-password", "s3cret"), "invalid_client"), (("--oauth-scope", "mail"), "scope")],
)
def test_a_refusal_of_the_token_server_or_the_broker_ends_the_command(feed, oauth, wrong, cause):
    error = feed.run(*oauth[1], *wrong, status=1).err
    assert "cannot be used" in error and cause in error and "s3cret" not in error


def test_a_broker_that_drops_the_newest_handshake_as_event_hubs_does(feed):
    def relay(key, version, request):
        if key == API_VERSIONS and version > 3:
            return None
        with socket.create_connection(feed.address.split(":")) as link, link.makefile("rb") as file:
            link.sendall(len(request).to_bytes(4) + request)
            return file.read(int.from_bytes(file.read(4)))

    feed.produce(clique("a"))
    with kafka_server(relay) as address:
        with pytest.raises(errors.KafkaError):  # so the mock does have that fault
            KafkaAdminClient(bootstrap_servers=address, bootstrap_timeout_ms=500)
        outcome = feed.run("--brokers", address)
    assert "waiting" not in outcome.err and len(feed.memberships()) == 5


@pytest.fixture
def msk(broker, feed, monkeypatch, tmp_path):
    """Runs the service against a mock that refuses every login. Gives the error, and the logins."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "eu-west-1")
    for name in "AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE", "BOTO_CONFIG":
        monkeypatch.setenv(name, str(tmp_path / name))
    logins = []

    def answer(key, _, request):
        if key == API_VERSIONS:
            versions = API_VERSIONS, 0, 0, SASL_HANDSHAKE, 0, 1, SASL_AUTHENTICATE, 0, 0, 3, 0, 8
            return request[4:8] + struct.pack(">hi12h", 0, 4, *versions)
        if key == SASL_HANDSHAKE:
            return request[4:8] + struct.pack(">hih11s", 0, 1, 11, b"AWS_MSK_IAM")
        logins.append(json.loads(request[request.index(b'{"version') :]))
        return request[4:8] + struct.pack(">hh13si", 58, 13, b"Access denied", 0)

    def run():
        with kafka_server(answer, broker.own_certificate) as address:
            flags = "--sasl-mechanism", "aws_msk_iam", "--tls-ca", broker.certificate
            return feed.run("--brokers", address, *flags, status=1).err, logins

    return run


def test_the_aws_login_is_signed_as_botocore_signs_it(msk, monkeypatch):
    keys = {"ACCESS_KEY_ID": "MADEUP", "SECRET_ACCESS_KEY": "made/up", "SESSION_TOKEN": "also+up"}
    for name, value in keys.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    error, (login, *_) = msk()
    assert "cannot be used" in error and "Access denied" in error and "made/up" not in error
    signer = SigV4QueryAuth(Credentials(*keys.values()), "kafka-cluster", "eu-west-1", 900)
    request = AWSRequest("GET", "https://127.0.0.1/?Action=kafka-cluster:Connect")
    request.context["timestamp"] = login["x-amz-date"]
    signer._modify_request_before_signing(request)
    text = signer.string_to_sign(request, signer.canonical_request(request))
    assert login["x-amz-signature"] == signer.signature(text, request)


def test_aws_credentials_are_not_looked_for_on_the_network(msk, broker, monkeypatch):
    asked = []
    with https_server(lambda request: asked.append(request) or (404, {}), None) as url:
        monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", url.replace("https", "http"))
        error, logins = msk()
    assert "there are no AWS credentials" in error and not asked and not logins


KERBEROS = """
[libdefaults]
default_realm = TEST
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
qualify_shortname = ""
rdns = false
udp_preference_limit = 1
[realms]
TEST = {{
  kdc = 127.0.0.1:{port}
  kdc_listen = 127.0.0.1:{port}
  kdc_tcp_listen = 127.0.0.1:{port}
  database_name = {folder}/principals
  key_stash_file = {folder}/stash
}}
"""
GSSAPI = """
sasl.enabled.mechanisms=GSSAPI
sasl.kerberos.service.name=kafka
listener.name.sasl_ssl.gssapi.sasl.jaas.config=com.sun.security.auth.module.Krb5LoginModule \
required useKeyTab=true storeKey=true isInitiator=false keyTab="{folder}/broker.keytab" \
principal="kafka/127.0.0.1@TEST";
"""


@pytest.fixture
def realm(tmp_path, monkeypatch):
    """MIT's key distribution centre, with a keytab for the broker and one for the client."""
    if not (find_spec("gssapi") and shutil.which("krb5kdc") and shutil.which("kadmin.local")):
        lack = "this needs MIT Kerberos' server, and the extra `kerberos`"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(lack)
    settings = tmp_path / "krb5.conf"
    settings.write_text(KERBEROS.format(port=free_ports(1)[0], folder=tmp_path))
    for name in "KRB5_CONFIG", "KRB5_KDC_PROFILE":
        monkeypatch.setenv(name, str(settings))
    monkeypatch.setenv("KRB5CCNAME", f"FILE:{tmp_path}/tickets")
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", f"-Djava.security.krb5.conf={settings}")
    subprocess.run(["kdb5_util", "create", "-s", "-P", "master"], check=True)
    for name, keytab in ("kafka/127.0.0.1", "broker"), ("tester", "client"):
        for query in f"addprinc -randkey {name}", f"ktadd -k {tmp_path}/{keytab}.keytab {name}":
            subprocess.run(["kadmin.local", "-q", query], check=True)
    with subprocess.Popen(["krb5kdc", "-n"]) as server:
        yield tmp_path
        server.kill()


def test_kerberos_with_a_keytab_and_a_clear_refusal_without(
    realm, tmp_path_factory, cli, monkeypatch
):
    with local_kafka(tmp_path_factory, secure=True, further=GSSAPI.format(folder=realm)) as broker:
        feed = Feed(broker.address, cli, realm)
        feed.produce(clique("a"))
        flags = "--brokers", broker.secure_address, "--tls-ca", broker.certificate
        monkeypatch.setenv("KRB5_CLIENT_KTNAME", f"{realm}/none.keytab")
        error = feed.run(*flags, "--sasl-mechanism", "gssapi", status=1).err
        assert "cannot be used" in error and "No Kerberos credentials" in error
        monkeypatch.setenv("KRB5_CLIENT_KTNAME", f"{realm}/client.keytab")
        feed.run(*flags, "--sasl-mechanism", "gssapi")
        assert len(feed.memberships()) == 5


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sasl-mechanism oauthbearer --sasl-user a --sasl-password b", "need each other"),
        ("--sasl-mechanism gssapi --sasl-user a", "GSSAPI takes no --sasl-user"),
        ("--oauth-scope a", "need --oauth-token-url"),
        ("--oauth-token-url file:///hidden", "begins with http"),
        ("--schema-registry https://me:hidden@127.0.0.1", "takes no login in its address"),
        ("--schema-registry http://127.0.0.1 --schema-registry-password hidden", "needs all of"),
    ],
)
def test_options_that_do_not_go_together(feed, flags, cause):
    error = feed.run(*flags.split(), status=2).err
    assert cause in error and "hidden" not in error
