"""Wrong times cost at most their own events, and real pauses are followed."""

import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from stream_comm import Engine
from stream_comm.events.python import as_batch
from stream_comm.graph import timeline
from stream_comm.graph.changing import ChangingGraph
from tests.graph.test_changing import weights_of

NOW, HOUR, MONTH = 1_700_000_000, 3600, 30 * 86400
CLOCK_ERRORS = [30 * 60, 2 * HOUR, MONTH, 70 * 12 * MONTH, -2 * HOUR, -NOW]


def feed(name, start, count, step=1):
    """Return `count` edges between new nodes that start with `name`, `step` seconds apart."""
    return [(f"{name}{n}", f"{name}{n}'", 1, start + step * n) for n in range(count)]


def replayed(events, batch_size, graph=None, partitions=None):
    """Apply the events in batches. Now and then, save and restore the graph as after a crash."""
    graph, batch = graph or ChangingGraph(HOUR, votes_on_times=True), as_batch(events)
    if partitions:
        busy = tuple(sorted(set(partitions)))
        batch = replace(batch, partition=np.array(partitions, np.int32), busy_partitions=busy)
    for number, start in enumerate(range(0, len(events), batch_size)):
        graph.apply(batch.part(start, start + batch_size))
        if number % 97 < 3:
            meta, arrays = graph.state()
            graph = ChangingGraph(HOUR, votes_on_times=True)
            graph.restore(json.loads(json.dumps(meta, allow_nan=False)), arrays)
    return graph


def ended(graph):
    """Tell the graph that the input has ended, and let its window follow."""
    graph.apply(as_batch([]))  # no partition is busy
    graph.accept_times(math.inf, however_few=False)
    graph.apply(as_batch([]))
    return graph


def edges_from(graph, name):
    """Count the edges in the window that came from the feed of this name."""
    return sum(min(edge).startswith(name) for edge in weights_of(graph))


@pytest.mark.parametrize("batch_size", [7, 1000])
@pytest.mark.parametrize("run", [1, 12])
@pytest.mark.parametrize("place", [0, 1, 20, 700, 1490, 1500])
@pytest.mark.parametrize("error", CLOCK_ERRORS)
def test_a_few_wrong_times_cost_no_other_event(error, place, run, batch_size):
    good = feed("a", NOW, 1500)
    events = [*good[:place], *feed("x", NOW + place + error, run), *good[place:]]
    graph = ended(replayed(events, batch_size))
    assert edges_from(graph, "a") == 1500 and graph.clock.time == NOW + 1499


@pytest.mark.parametrize("share", [0.1, 0.4])
@pytest.mark.parametrize("partitioned", [False, True])
@pytest.mark.parametrize("error", CLOCK_ERRORS)
def test_a_producer_with_a_bad_clock_costs_no_other_event(error, partitioned, share):
    rng, events, partitions = random.Random(0), [], []
    for second in range(4 * HOUR):
        is_bad = rng.random() < share
        events.append(
            (f"{'x' if is_bad else 'a'}{second}", f"z{second}", 1, NOW + second + is_bad * error)
        )
        partitions.append(0 if is_bad else rng.choice([1, 2]))
    graph = ended(replayed(events, 100, partitions=partitions if partitioned else None))
    recent = {source for source, *_ in events[-HOUR:] if source[0] == "a"}
    assert recent <= {min(edge) for edge in weights_of(graph)}
    assert edges_from(graph, "a") <= len(recent) * 1.2
    assert edges_from(graph, "x") <= 1.6 * share * HOUR + partitioned * timeline.MAX_WAITING_TIMES


@pytest.mark.parametrize("batch_size", [1, 300])
@pytest.mark.parametrize("pause", [20 * 60, 2 * HOUR, 100 * 12 * MONTH])
def test_a_real_pause_is_followed_before_the_end(pause, batch_size):
    events = feed("a", NOW, 1500) + feed("b", NOW + 1500 + pause, 1200)
    graph, exact = replayed(events, batch_size), ChangingGraph(HOUR)
    exact.apply(as_batch(events))
    assert weights_of(graph) == weights_of(exact) and graph.clock.doubted == graph.clock.late == 0


@pytest.mark.parametrize("count", [20, 1200, 3000])
def test_a_pause_after_which_only_one_partition_goes_on(count):
    graph = replayed(feed("a", NOW, 900), 100, partitions=[0, 1, 2] * 300)
    graph = ended(replayed(feed("b", NOW + MONTH, count), 100, graph, [1] * count))
    assert (edges_from(graph, "a"), edges_from(graph, "b")) == (0, count)


def test_a_feed_that_is_all_pauses_lags_by_a_few_events_and_ends_exact():
    graph = replayed(feed("a", NOW, 500, step=2 * HOUR), 10)
    assert graph.edge_count <= 33 and ended(graph).edge_count == 1


def test_a_removal_keeps_its_order_with_an_event_that_waits():
    events = [
        dict(zip(("source", "target", "weight", "ts"), event, strict=True))
        for event in feed("a", NOW, 100) + feed("b", NOW + MONTH, 50)
    ]
    events.append({"op": "remove", "source": "b3", "target": "b3'", "ts": NOW + MONTH + 50})
    graph = ended(replayed(events, 10))
    assert (edges_from(graph, "a"), edges_from(graph, "b")) == (0, 49)


def test_an_event_with_a_discarded_time_expires_with_those_around_it_and_is_counted():
    graph = replayed(
        [*feed("a", NOW, 100), *feed("x", NOW + MONTH, 3), *feed("b", NOW + 100, 100)], 101
    )
    assert (edges_from(graph, "x"), graph.clock.doubted) == (3, 3)
    assert edges_from(replayed(feed("c", NOW + 200, HOUR + 100), 101, graph), "x") == 0


@pytest.mark.parametrize("batch_size", [10, 1000])
def test_an_event_with_a_discarded_time_expires_at_any_batch_size(batch_size):
    events = feed("a", NOW, 300, step=36)
    events[50:51] = feed("x", NOW + MONTH, 1)
    assert edges_from(replayed(events, batch_size), "x") == 0


def test_the_waiting_times_are_bounded_even_if_no_side_wins_the_vote():
    graph = replayed(feed("a", NOW, 100), 100)
    for turn in range(60):
        mixed = feed("x", NOW + MONTH + 400 * turn, 400)
        mixed[5::4] = feed(f"b{turn}-", NOW + 100 + 100 * turn, 99)
        graph = replayed(mixed, 400, graph)
        assert len(graph.clock.waiting()) <= timeline.MAX_WAITING_TIMES + 5
    assert graph.clock.doubted > timeline.MAX_WAITING_TIMES and graph.clock.time < NOW + MONTH


def test_a_clock_that_stands_still_cannot_hold_time_for_ever(monkeypatch):
    monkeypatch.setattr(timeline, "MAX_VOTES_SINCE_ADVANCE", 500)
    events = feed("a", NOW, 4 * HOUR)
    events[::2] = feed("x", 0, 2 * HOUR, step=0)
    assert edges_from(replayed(events, 500), "a") == HOUR // 2


def test_a_state_whose_clock_is_wrong_recovers():
    graph = ChangingGraph(HOUR)
    graph.apply(as_batch([*feed("a", NOW, 100), *feed("x", NOW + MONTH, 1)]))
    wrong = ChangingGraph(HOUR, votes_on_times=True)
    wrong.restore(*graph.state())
    recovered = replayed(feed("b", NOW + 100, 1500), 1000, wrong)
    assert edges_from(recovered, "b") == 1500 and recovered.clock.time == NOW + 1599


def test_one_event_far_ahead_advances_an_engine_only_at_the_end_of_an_update(caplog):
    engine = Engine(window="1h")
    engine.update([*feed("a", NOW, 100), *feed("x", NOW + MONTH, 1), *feed("b", NOW + 100, 100)])
    assert engine.quality()["edges"] == 201 and "event 100: its time, 2023-12-14" in caplog.text
    engine.update(feed("c", NOW + 2 * HOUR, 1))
    assert engine.quality()["edges"] == 1
    engine.update(feed("d", NOW, 1))
    assert engine.quality()["edges"] == 1 and "too late for the window" in caplog.text
