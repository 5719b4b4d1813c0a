import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from stream_comm.engine.live.host import Host
from stream_comm.events.batch import edge_batch
from stream_comm.events.python import as_batch
from stream_comm.events.texts import pack
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.damping import Damping
from stream_comm.graph.memory import NO_MEMORY, Memory
from tests.naive import NaiveGraph, many_seeds, random_batches
from tools.pretend_cluster import pretend_host


def weights_of(graph):
    """Return the raw weight of each edge in the window, by the set of its ends' names."""
    names, sources, targets, weights = graph.finished()
    edges = zip(sources, targets, weights, strict=True)
    return {frozenset((names[u], names[v])): weight for u, v, weight in edges}


def damped_of(graph):
    """Return the damped weight of each arc, and check each node's degree and strength."""
    found = {}
    for (adjacency, *_), nodes in graph.store.reading(graph.present()):
        for node in nodes.tolist():
            arcs = slice(adjacency.start[node], adjacency.start[node] + adjacency.degree[node])
            weights = adjacency.weights[arcs].astype(float)
            assert adjacency.strength[node] == pytest.approx(weights.sum())
            assert graph.adjacency.degree[node] == len(weights)
            ends = [(node, other) for other in adjacency.neighbors[arcs].tolist()]
            found |= zip(ends, weights, strict=True)
    return found


MEMORY = Memory(
    window=0.0,  # so that what is counted of an edge always follows its weight
    half_life=math.inf,
    half_life_in_windows=1,
    least_share=0.05,
    seconds=400,
    room=2,
    full_half_life=6,
)


def restored(graph, memory, directed):
    copy = ChangingGraph(graph.window, graph.repeats, memory, directed)
    copy.restore(*graph.state())
    return copy


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("repeats", ["add", "last"])
@pytest.mark.parametrize(("window", "memory"), [(None, MEMORY), (50, NO_MEMORY), (50, MEMORY)])
@pytest.mark.parametrize("seed", many_seeds(12))
def test_the_graph_equals_a_naive_model(seed, window, memory, repeats, directed):
    """Every third seed uses shards. Their checkpoints are tested in tests/cluster."""
    is_sharded = seed % 3 == 2
    host = pretend_host(3) if is_sharded else Host()
    graph, model = (
        ChangingGraph(window, repeats, memory, directed, new_store=host.new_store),
        NaiveGraph(window, repeats, directed),
    )
    for number, events in enumerate(random_batches(seed)):
        from_deltas = damped_of(graph)
        for low, high, before, after, *_ in graph.apply(as_batch(events)).deltas.tolist():
            assert from_deltas.get((low, high), 0) == before
            from_deltas[low, high] = from_deltas[high, low] = after
        assert {arc: w for arc, w in from_deltas.items() if w} == damped_of(graph)

        if number % 7 == 3 and not is_sharded:
            before, graph = damped_of(graph), restored(graph, memory, directed)
            assert damped_of(graph) == before
        if number % 11 == 5:
            graph.compact()
        if number % 3 == 1:
            graph.reweigh(Damping(unit=number, typical=0.5, slope=0.2, floor=0.4))
        for event in events:
            model.apply(event)
        expected = model.weights()
        assert weights_of(graph) == pytest.approx(expected, rel=1e-9)
        assert graph.total_weight == pytest.approx(math.fsum(expected.values()), rel=1e-9)
        damped, (unit, typical, slope, floor) = damped_of(graph), graph.damping
        assert len(damped) == 2 * (len(expected) + graph.remembered_count)
        assert graph.node_count == len({node for node, _ in damped})
        assert graph.remembered_count == 0 or (window and memory is MEMORY)
        for low, high, _, _, weight in graph.store.sample(1).tolist():
            wanted = max(typical + slope * (math.log2(1 + weight / unit) - 1), floor)
            assert damped[low, high] == damped[high, low] == pytest.approx(wanted, rel=1e-6)


def bytes_held(graph):
    return len(pickle.dumps(graph))


def chain(first, count, time):
    """Return a batch with a path of `count` edges from node `first`, all at one time."""
    names = [f"node number {first + i + end}" for i in range(count) for end in (0, 1)]
    return edge_batch(pack(names), time=np.full(count, time))


def test_memory_stays_flat_while_ever_new_nodes_pass_through_the_window():
    graph, held = ChangingGraph(window=5), []
    for time in range(300):
        graph.apply(chain(time * 200, 200, time))
        held.append(bytes_held(graph))
    assert max(held[200:]) <= 1.1 * max(held[:100])


def test_memory_is_given_back():
    graph = ChangingGraph(window=5)
    graph.apply(chain(0, 50_000, 0))
    full = bytes_held(graph)
    graph.apply(chain(0, 10, 100))
    graph.compact()
    assert graph.edge_count == 10
    assert bytes_held(graph) < full / 100


def on_partitions(partitions, times, busy):
    names = [name for time in times for name in (f"a{time}", f"b{time}")]
    batch = edge_batch(pack(names), time=np.array(times))
    return replace(batch, partition=np.array(partitions, np.int32), busy_partitions=busy)


def test_event_time_waits_for_the_slowest_busy_partition():
    graph = ChangingGraph(window=10)
    graph.apply(on_partitions([0, 0], [1, 100], busy=(0, 1)))
    assert (graph.clock.time, graph.edge_count) == (None, 2)
    graph.apply(on_partitions([1], [5], busy=(0, 1)))
    assert (graph.clock.time, graph.edge_count) == (5, 3)
    graph.apply(on_partitions([], [], busy=()))
    assert (graph.clock.time, graph.edge_count) == (100, 1)


def test_a_rejected_jump_does_not_hide_the_next_one():
    batch = edge_batch(pack(["a", "b"] * 5), time=np.array([0, 1000, 1001, 90, 180]))
    assert ChangingGraph().clock.jumps(batch, limit=100) == {1: 1000, 2: 1001}
