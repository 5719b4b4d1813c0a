"""Nothing that a Python program does leaves an engine in the middle of a batch."""

import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

from stream_comm import Engine, InputError, evaluate
from stream_comm.engine import core
from stream_comm.engine.live.live_cover import LiveCover
from tests.engine.graphs import planted

EDGES = planted()[0]


def interrupt_in(monkeypatch, owner, name, call, number=signal.SIGINT):
    """Signal the main thread during call number `call` of a function.

    That call then blocks until the returned event is set.
    """
    real, calls, may_go_on = getattr(owner, name), [], threading.Event()

    def held(*arguments):
        calls.append(name)
        if len(calls) == call:
            signal.pthread_kill(threading.main_thread().ident, number)
            assert may_go_on.wait(60)
        return real(*arguments)

    monkeypatch.setattr(owner, name, held)
    return may_go_on


@pytest.fixture(autouse=True)
def usual_handlers():
    """A shell's background job ignores SIGINT. SIGTERM gets the handler that many programs have."""

    def leave(*_):
        raise SystemExit

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    before_term = signal.signal(signal.SIGTERM, leave)
    yield
    signal.signal(signal.SIGINT, before)
    signal.signal(signal.SIGTERM, before_term)


@pytest.mark.parametrize(
    ("owner", "name", "number"),
    [
        (LiveCover, "absorb", signal.SIGINT),
        (LiveCover, "publish", signal.SIGTERM),
        (core, "resolve", signal.SIGINT),
        (LiveCover, "adopt", signal.SIGINT),
    ],
)
def test_an_interrupted_update_goes_on_as_if_it_never_was(monkeypatch, owner, name, number):
    unbroken = Engine()
    expected = unbroken.update(EDGES, batch_size=200) + unbroken.resolve()

    engine, may_go_on = Engine(), interrupt_in(monkeypatch, owner, name, 2, number)
    with pytest.raises((KeyboardInterrupt, SystemExit)) as interrupt:
        engine.update(EDGES, batch_size=200)
    may_go_on.set()  # so the interrupt did not wait for the step

    taken = engine.events
    assert 0 < taken < len(EDGES) and taken % 200 == 0
    assert interrupt.value.__notes__ == [f"Engine.update took the first {taken:,} of its events."]
    copy = pickle.loads(pickle.dumps(engine))
    assert engine.update(EDGES[taken:], batch_size=200) + engine.resolve() == expected
    rest = copy.update(EDGES[taken:], batch_size=200) + copy.resolve()
    assert rest == expected[-len(rest) :]


def test_an_interrupted_resolve_is_finished_and_its_records_come_next(monkeypatch):
    engine, unbroken = Engine(), Engine()
    assert engine.update(EDGES) == unbroken.update(EDGES)
    expected = unbroken.resolve()
    may_go_on = interrupt_in(monkeypatch, core, "resolve", 1)
    with pytest.raises(KeyboardInterrupt):
        engine.resolve()
    may_go_on.set()
    assert len(expected) > 0 and engine.update([]) == expected


def test_threads_take_turns():
    engine, parts = Engine(), np.array_split(EDGES, 16)

    def write_and_read(part):
        records = engine.update(part, batch_size=100)
        assert engine.cover().names and engine.quality()["edges"] and pickle.dumps(engine)
        return list(records)

    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(write_and_read, parts))
    alone = Engine()
    for records, part in sorted(zip(answers, parts, strict=True), key=lambda it: it[0][0]["seq"]):
        assert alone.update(part, batch_size=100) == records


def test_an_engine_that_ran_out_of_memory_in_a_batch_refuses_to_go_on(monkeypatch, tmp_path):
    def fail(*_):
        raise MemoryError

    engine = Engine()
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(LiveCover, "absorb", fail)
        engine.update(EDGES)
    for call in engine.resolve, engine.cover, lambda: engine.save(tmp_path / "saved"):
        with pytest.raises(RuntimeError, match="failed in the middle of a batch, with MemoryError"):
            call()


def test_settings_of_any_numeric_type_are_saved():
    given = {"seed": np.int64(3), "resolution": np.float32(1.5), "window": np.uint8(4)}
    given |= {"overlap_factor": Fraction(1, 2), "repeats": np.str_("last"), "directed": np.True_}
    plain = Engine(seed=3, resolution=1.5, window=4, overlap_factor=0.5, repeats="last", directed=1)
    assert pickle.dumps(Engine(**given)) == pickle.dumps(plain)


MASKED = np.ma.array([[1, 2], [2, 9]], mask=[[0, 0], [0, 1]])
NAMED = np.ma.array([(1, 2), (2, 9)], [("source", int), ("target", int)], mask=[(0, 0), (0, 1)])


@pytest.mark.parametrize(
    "events",
    [MASKED, MASKED.astype(str), tuple(MASKED.T), list(MASKED), [*map(tuple, MASKED)], NAMED],
)
def test_a_masked_id_is_missing(events):
    with pytest.raises(InputError, match=r"(event|row) 1: .*target"):
        Engine().update(events)


def test_a_masked_weight_is_not_given_and_a_masked_label_is_none():
    engine = Engine()
    engine.update(np.ma.array([[1, 2, 5], [2, 3, 70]], mask=[[0, 0, 0], [0, 0, 1]]))
    assert engine.quality()["total_weight"] == 6
    assert evaluate(dict(zip("ab", MASKED[1], strict=True)), [["a"]])["f1"] == 1
    with pytest.raises(InputError, match="the node is missing"):
        evaluate(MASKED, [[1]])
