import ast
import subprocess
import sys
from pathlib import Path

import pytest

from stream_comm_connectors.kafka import client, internals


def test_every_private_name_that_the_client_uses_is_checked():
    nodes = list(ast.walk(ast.parse(Path(client.__file__).read_text("utf-8"))))
    names = {it.attr for it in nodes if isinstance(it, ast.Attribute)}
    private = {it for it in names if it.startswith("_") and not it.startswith("__")}
    assert private - set(" ".join(internals.USED.values()).split()) == {"_enqueue", "_unconfirmed"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rename", "named"),
    [
        ("import kafka.producer.sender as it; del it.Sender._can_split", "Sender._can_split"),
        ("import kafka.net.compat as it; del it.KafkaNetClient", "KafkaNetClient"),
    ],
)
def test_a_renamed_one_stops_the_command_before_it_connects(rename, named):
    command = "sys.exit(main(['run', '--brokers', '127.0.0.1:1', '--topic', 'edges']))"
    code = f"import sys; from stream_comm.cli.main import main; {rename}; {command}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert f"{named}, which stream-comm needs" in done.stderr
