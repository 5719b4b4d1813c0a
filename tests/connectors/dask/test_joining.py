"""What can be wrong with a cluster is said plainly, before any event is read."""

import re
import shutil
import subprocess
from pathlib import Path

import dask.config as dask_config
import pytest

import stream_comm
from stream_comm.cluster import cluster
from stream_comm.support import extras
from stream_comm_connectors.dask import scheduler
from tests.programs import program
from tests.streams import clique, examples_in, write_events
from tools.local_dask import LocalDask
from tools.local_kafka import free_ports

pytestmark = pytest.mark.slow


@pytest.fixture
def replay(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "_CONNECT_SECONDS", 2)
    file = write_events(tmp_path / "in.jsonl", clique("a"))

    def run(*flags, status):
        outcome = cli("replay", file, *flags)
        assert outcome.status == status and "Traceback" not in outcome.err, outcome.err
        return outcome.err

    return run


def test_flags_that_make_no_sense(replay, monkeypatch):
    assert "needs --dask" in replay("--dask-workers", 2, status=2)
    assert "secret" not in replay("--dask", "tcp://me:secret@127.0.0.1:1", status=2)
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert "stream-comm[dask]" in replay("--dask", "local", status=2)


def test_no_scheduler(replay):
    address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    assert f"scheduler at {address} cannot be reached" in replay("--dask", address, status=1)


def test_too_few_workers(replay, dask, monkeypatch):
    monkeypatch.setattr(cluster, "START_SECONDS", 0.5)
    dask.have_workers(2)
    assert "2 of the 3 workers" in replay("--dask", dask.address, "--dask-workers", 3, status=1)


@pytest.mark.parametrize(("kept", "words"), [("*.py", "has stream-comm 0."), ("", "has no stream")])
def test_a_worker_with_another_version(replay, dask, tmp_path, kept, words):
    other = tmp_path / "other" / "stream_comm"
    other.mkdir(parents=True)
    if kept:
        shutil.copytree(Path(stream_comm.__file__).parent, other, dirs_exist_ok=True)
    with (other / "__init__.py").open("a") as file:
        file.write("# edited\n")
    dask.add_workers(1, PYTHONPATH=str(other.parent))
    dask.wait_for_workers()
    try:
        assert words in replay("--dask", dask.address, status=1)
    finally:
        dask.kill(dask.workers[-1])


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs Linux")
def test_a_state_folder_that_is_not_shared(replay, dask, tmp_path, monkeypatch):
    """That path leads each process to a folder of its own."""
    dask.have_workers(2)
    monkeypatch.chdir(tmp_path)
    said = replay("--dask", dask.address, "--state", "/proc/self/cwd/unshared", status=2)
    assert "is not shared with the worker tcp://127.0.0.1:" in said
    assert not list((tmp_path / "unshared").glob("*checkpoint*"))


def test_tls_as_the_docs_set_it_up(replay, tmp_path, monkeypatch):
    program("openssl")
    script = next(it for it in examples_in("scale.md", "sh") if "openssl" in it)
    shown = subprocess.check_output(["bash", "-ec", f"{script}\nenv"], cwd=tmp_path, text=True)
    settings = dict(re.findall(r"^(DASK_\w+)=(.*)", shown, re.MULTILINE))
    secure = LocalDask(tmp_path, "tls", **settings)
    with secure:
        keys = {name[5:].lower().replace("__", "."): value for name, value in settings.items()}
        with dask_config.set(keys):
            secure.have_workers(2)
            assert "2 Dask workers" in replay("--dask", secure.address, status=0)
        for address in secure.address, secure.address.replace("tls", "tcp"):
            assert "cannot be reached" in replay("--dask", address, status=1)
