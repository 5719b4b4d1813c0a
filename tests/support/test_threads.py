"""Parallel work, the backlog of a background thread, and the limits on cores."""

import threading

import pytest

from stream_comm.service.backlog import Backlog
from stream_comm.service.runtime import Runtime
from stream_comm.support.background import in_background
from stream_comm.support.cores import cpu_limits, in_parallel


def test_pieces_run_at_the_same_time_and_come_back_in_order(cores):
    cores(3)
    meeting = threading.Barrier(3, timeout=60)

    def work(pieces):
        meeting.wait()  # once for each thread
        for piece in pieces:
            yield sum(in_parallel(iter, [piece] * 3))

    assert in_parallel(work, range(50)) == [3 * piece for piece in range(50)]


def test_a_helpers_failure_reaches_the_caller(cores):
    cores(2)
    caller, failed = threading.current_thread(), threading.Event()

    def work(pieces):
        for piece in pieces:
            if threading.current_thread() is not caller:
                failed.set()
                raise MemoryError
            yield failed.wait(60) and piece

    with pytest.raises(MemoryError):
        in_parallel(work, range(5))


def test_a_backlog_takes_together_what_came_meanwhile_and_holds_back_the_rest():
    done, began, may_end = [], threading.Event(), threading.Event()
    backlog = Backlog(
        lambda items: (began.set(), may_end.wait(60), done.append(items)), 10, Runtime()
    )
    backlog.add("a", 100)
    assert began.wait(60)
    backlog.add("b", 5)
    backlog.add("c", 5)
    held_back = in_background(lambda: backlog.add("d", 1))
    with pytest.raises(TimeoutError):
        held_back.result(0.05)
    may_end.set()
    held_back.result(60)
    backlog.wait()
    assert done == [["a"], ["b", "c"], ["d"]]


def test_a_backlog_does_nothing_after_a_failure():
    seen = []
    backlog = Backlog(lambda items: seen.extend(items) or 1 / 0, 10, Runtime())
    backlog.add("a", 1)
    for call in backlog.finish, lambda: backlog.add("b", 1):
        with pytest.raises(ZeroDivisionError):
            call()
    backlog.wait()
    assert seen == ["a"]


@pytest.mark.parametrize(
    ("groups", "files", "limits"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, [1.5]),
        ("0::/", {"cpu.max": "max 100000"}, []),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 100000"}, [2]),
        ("3:cpu,cpuacct:/docker/x", {"cpu/cpu.cfs_quota_us": 3, "cpu/cpu.cfs_period_us": 1}, [3]),
        ("3:cpu:/a", {"cpu/a/cpu.cfs_quota_us": -1, "cpu/a/cpu.cfs_period_us": 100000}, []),
    ],
)
def test_the_limits_of_both_versions_of_cgroups(tmp_path, groups, files, limits):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert list(cpu_limits(tmp_path)) == limits
