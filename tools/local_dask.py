"""A Dask scheduler and workers as users start them, in processes of their own, on loopback."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

from distributed import Client

from tools.local_kafka import free_ports

_DASK = Path(sys.executable).with_name("dask")
_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class LocalDask:
    """A context manager. `settings` are environment variables for all its processes."""

    def __init__(self, folder: Path, protocol: str = "tcp", **settings: str) -> None:
        self._port = free_ports(1)[0]
        self.address = f"{protocol}://127.0.0.1:{self._port}"
        self.workers: list[subprocess.Popen] = []
        self._folder, self._protocol, self._settings = folder, protocol, settings
        self._started: list[subprocess.Popen] = []

    def __enter__(self) -> "LocalDask":
        self.start_scheduler()
        return self

    def __exit__(self, *failure: object) -> None:
        self.kill(*self._started)

    def start_scheduler(self) -> None:
        self.scheduler = self._start([_DASK, "scheduler", "--port", self._port])

    def add_workers(self, count: int, **settings: str) -> None:
        flags = "--no-nanny", "--nthreads", 1, "--memory-limit", 0, "--local-directory"
        command = [_DASK, "worker", self.address, *flags, self._folder]
        self.workers += [self._start(command, **settings) for _ in range(count)]

    def have_workers(self, count: int) -> None:
        """Start or end some, and wait until the scheduler has just so many."""
        self.kill(*self.workers[count:])
        self.add_workers(count - len(self.workers))
        self.wait_for_workers()

    def wait_for_workers(self) -> None:
        deadline = time.monotonic() + 120
        with Client(self.address, timeout=60, set_as_default=False) as client:
            while len(client.nthreads()) != len(self.workers):
                if time.monotonic() > deadline:
                    raise TimeoutError(f"the workers have not come: see the logs in {self._folder}")
                time.sleep(0.05)

    def kill(self, *processes: subprocess.Popen) -> None:
        for process in processes:
            process.kill()
            process.wait()
        self.workers = [worker for worker in self.workers if worker not in processes]

    def _start(self, command: list[object], **settings: str) -> subprocess.Popen:
        words = [*map(str, command), *_LOOPBACK, "--protocol", self._protocol]
        with (self._folder / f"dask-{len(self._started)}.log").open("wb") as log:
            environment = os.environ | self._settings | settings
            self._started.append(subprocess.Popen(words, stdout=log, stderr=log, env=environment))
        return self._started[-1]


def peak_mb(process: subprocess.Popen) -> float:
    """Of one that still runs, on Linux."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) / 1024
