import json
import re
import shlex
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.programs import program

pytestmark = pytest.mark.slow


def test_the_demo_tells_its_story_though_its_port_is_taken(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, out, err = cli("demo", "--seconds", 0, "--listen", port, "--out", tmp_path)
    assert status == 0
    assert "http://127.0.0.1:" in err and f":{port}/" not in err
    told = [line.split()[2] for line in out.splitlines() if line.startswith("day ")]
    assert {"move", "merge", "split", "birth", "death", "stray", "surge"} <= set(told)
    assert "Malik Berg now belongs with [Research]" in out
    assert float(out.partition("ONMI ")[2][:5]) > 0.9
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert f"{summary['events']:,} messages" in out


def test_the_examples_of_the_api_work_on_a_demo_that_stays():
    page = (Path(__file__).parents[3] / "docs" / "http.md").read_text("utf-8")
    examples, curl = re.findall(r"^curl (.*)", page, re.MULTILINE), program("curl")
    command = [Path(sys.executable).with_name("stream-comm"), "demo", "--seconds=0", "--stay"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--listen=0"], **pipes) as demo:
        try:
            address = next(line for line in demo.stderr if "http://" in line).split()[-1]
            next(line for line in demo.stderr if "Ctrl-C" in line)
            for example in examples:
                words = shlex.split(example.replace("http://127.0.0.1:8080/", address))
                subprocess.run([curl, "--fail", "--noproxy", "*", *words], check=True)
        finally:
            demo.send_signal(signal.SIGINT)
        assert "ONMI" in demo.stdout.read()
    assert (len(examples), demo.returncode) == (3, 0)
