"""However the graph is copied for a re-solve, and whatever is freed, the records are the same."""

import numpy as np
import pytest

from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.graph import blocks as pool
from stream_comm.graph import local_store
from stream_comm.support import allocator
from tests.engine.graphs import blocks

EDGES = blocks(1500, 30_000)
EVENTS = as_batch(np.column_stack((EDGES, 1 + EDGES[:, 0] % 3, np.arange(len(EDGES)))))


def whole_log(waits, works_late=False, prepares=False):
    """Each re-solve is adopted a batch after it began, and works before that batch or after."""
    core, log = Core(Settings(window=12_000)), []
    for first in range(0, len(EVENTS), 3000):
        log += core.apply(EVENTS.part(first, first + 2000))
        if prepares:
            core.prepare_copy("resolve")()
        log += core.pin({str(first // 100): ["a"]})
        work = core.begin_resolve(final=False, waits=waits)
        resolved = None if works_late else work()
        log += core.view().neighbors_of("7", slice(3))[0]
        log += core.apply(EVENTS.part(first + 2000, first + 3000))
        log += core.adopt(work() if works_late else resolved)
    return log


@pytest.fixture(scope="module")
def usual():
    return whole_log(waits=True)


def test_a_resolve_sees_the_graph_as_it_was_frozen_however_late_it_works(usual):
    assert whole_log(waits=False, works_late=True) == usual


def test_memory_that_was_prepared_changes_no_resolve(usual, monkeypatch):
    monkeypatch.setattr(local_store, "_QUICK_COPY_BYTES", 0)
    assert whole_log(waits=False, works_late=True, prepares=True) == usual


@pytest.mark.parametrize("growth", [0, 100, 20_000])
def test_a_checkpoint_is_whole_however_much_the_graph_outgrows_its_memory(growth, monkeypatch):
    monkeypatch.setattr(local_store, "_QUICK_COPY_BYTES", 0)
    core = Core(Settings(window=50_000, directed=True))
    core.apply(EVENTS.part(0, 8000))
    core.prepare_copy("checkpoint")()
    core.apply(EVENTS.part(8000, 8000 + growth))
    (_, prepared), (_, plain) = core.state(), core.state()
    core.apply(EVENTS)
    np.testing.assert_equal(prepared, plain)
    is_in_one_piece = prepared["graph.edges.low"].base is prepared["graph.window.u"].base
    assert is_in_one_piece == (growth <= 100)


def test_a_large_graph_frees_its_memory_and_loses_nothing(usual, monkeypatch):
    monkeypatch.setattr(local_store, "_MANY_EDGES", 0)
    for module in allocator, pool:
        monkeypatch.setattr(module, "PIECE_BYTES", 1 << 14)
    rebuilds, write_arcs = [], local_store.write_arcs
    assert whole_log(waits=True) == usual

    # A reader in the middle of the wait has the arcs rebuilt.
    core = Core(Settings())
    core.apply(EVENTS)
    core.begin_resolve(final=False, waits=True)
    monkeypatch.setattr(local_store, "write_arcs", lambda it: rebuilds.append(write_arcs(it)))
    assert core.view().communities_of("7") and len(rebuilds) == 1
