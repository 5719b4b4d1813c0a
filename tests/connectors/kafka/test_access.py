"""ACLs and client certificates, on Apache Kafka."""

import ssl

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from stream_comm.journal.brokers import Connection
from stream_comm_connectors.remote import tls_context
from tests.streams import clique, write_events
from tools.audit import check_once

pytestmark = pytest.mark.slow


def documented(topic):
    """The permissions that docs/logins.md lists."""
    outputs = [
        f"{topic}.{it}"
        for it in ("memberships", "journal", "state", "communities", "quality", "rejected")
    ]
    return {
        *(("TOPIC", name, "READ") for name in (topic, *outputs[:3])),
        *(("TOPIC", name, operation) for name in outputs for operation in ("WRITE", "CREATE")),
        ("TRANSACTIONAL_ID", f"{topic}.state", "WRITE"),
        ("GROUP", f"stream-comm.{topic}", "READ"),
    }


@pytest.fixture
def as_guest(broker, admin, feed, cli):
    def run(permissions):
        acls = [
            ACL(
                f"User:{broker.guest}",
                "*",
                ACLOperation[operation],
                ACLPermissionType.ALLOW,
                ResourcePattern(ResourceType[kind], name, ACLResourcePatternType.LITERAL),
            )
            for kind, name, operation in permissions
        ]
        assert not admin.create_acls(acls)["failed"]
        where = "--brokers", broker.secure_address, "--topic", feed.topic, "--out", feed.out
        user = "--sasl-user", broker.guest, "--sasl-password", broker.password
        flags = "--tls-ca", broker.certificate, "--sasl-mechanism", "scram-sha-512"
        return cli("run", *where, *user, *flags, "--stop-at-end", "--give-up-after", "100s")

    return run


def test_the_documented_acls_do_where_small_message_limits_cannot_be_asked_for(
    feed, admin, as_guest
):
    small = {"configs": {"max.message.bytes": "20000", "cleanup.policy": "compact"}}
    admin.create_topics({f"{feed.topic}.memberships": small}, wait_for_metadata=True)
    feed.produce(
        [{"source": n, "target": n + 1} for n in range(3000)], "--events-per-message", 3000
    )
    outcome = as_guest(documented(feed.topic))
    assert outcome.status == 0 and "warning" not in outcome.err, outcome.err
    check_once(feed.address, feed.topic, feed.out)


@pytest.mark.parametrize(
    ("suffix", "missing"),
    [
        ("", "TOPIC READ"),
        (".quality", "TOPIC WRITE"),
        (".state", "TRANSACTIONAL_ID WRITE"),
        (".journal", "TOPIC CREATE"),
    ],
)
def test_a_missing_permission_is_said_and_not_waited_out(feed, as_guest, suffix, missing):
    feed.produce(clique("a"))
    (kind, operation), name = missing.split(), feed.topic + suffix
    outcome = as_guest(
        documented(feed.topic) - {(kind, name, operation)} | {(kind, name, "DESCRIBE")}
    )
    assert (
        outcome.status == 1 and "cannot be used" in outcome.err and "Authorization" in outcome.err
    )


def test_without_the_group_only_lag_tools_miss_out(feed, as_guest):
    feed.produce(clique("a"))
    outcome = as_guest({it for it in documented(feed.topic) if it[0] != "GROUP"})
    assert outcome.status == 0 and "will not show our lag" in outcome.err


def test_a_client_certificate_and_a_home_made_authority(broker, feed, cli, tmp_path):
    flags = (
        "--brokers",
        broker.certificate_address,
        "--topic",
        feed.topic,
        "--tls-ca",
        broker.certificate,
    )
    own = "--tls-cert", broker.client_certificate
    assert (
        cli("produce", write_events(tmp_path / "in.jsonl", clique("a")), *flags, *own).status == 0
    )
    assert cli("run", *flags, *own, "--stop-at-end").status == 0
    assert len(feed.memberships()) == 5
    refused = cli("run", *flags, "--stop-at-end", "--give-up-after", "20s")
    assert refused.status == 1 and "cannot be used" in refused.err and "certificate" in refused.err
    context = tls_context(Connection(("",), True, broker.certificate))
    assert context.check_hostname and not context.verify_flags & ssl.VERIFY_X509_STRICT
