"""Run `stream-comm`, and kill it for real at one point of its work.

python -m tests.crash MODULE:CLASS.FUNCTION before|after NTH_CALL ARGUMENTS...
"""

import os
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path
from pkgutil import resolve_name

from stream_comm.cli.main import main
from stream_comm.service import commit


def crash_at(point, when, nth, *arguments):
    command = [sys.executable, "-m", "tests.crash", point, when, nth, *arguments]
    root = Path(__file__).parent.parent
    done = subprocess.run(list(map(str, command)), cwd=root, capture_output=True, timeout=300)
    assert done.returncode == -signal.SIGKILL, f"{point} was not reached: {done.stderr.decode()}"


def _arm(point, when, nth):
    owner_name, name = point.rsplit(".", 1)
    owner = resolve_name(owner_name)
    function, calls = getattr(owner, name), count(1)

    def fatal(*arguments, **keywords):
        is_due = next(calls) == nth
        if is_due and when == "before":
            os.kill(os.getpid(), signal.SIGKILL)
        result = function(*arguments, **keywords)
        if is_due:
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(owner, name, fatal)


if __name__ == "__main__":
    commit._AHEAD = 1  # a transaction for each turn, so that their count does not follow the timing
    _arm(sys.argv[1], sys.argv[2], int(sys.argv[3]))
    sys.exit(main(sys.argv[4:]))
