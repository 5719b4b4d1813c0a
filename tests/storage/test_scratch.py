import os
import signal
import subprocess
import sys
import tempfile

from stream_comm.storage.scratch import scratch_folder

KILLED = """
import os, signal
from stream_comm.storage.scratch import scratch_folder
with scratch_folder():
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_what_a_kill_left_is_removed_and_what_is_in_use_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with scratch_folder() as first:
        killed = subprocess.run(
            [sys.executable, "-c", KILLED], env=os.environ | {"TMPDIR": tmp_path}
        )
        assert killed.returncode == -signal.SIGKILL and len(list(tmp_path.iterdir())) == 2
        with scratch_folder() as second:
            assert set(tmp_path.iterdir()) == {first, second}
    assert not list(tmp_path.iterdir())
