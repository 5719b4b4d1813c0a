"""Weight that is taken back: the graph is what the window's events would give by themselves."""

import random

import pytest

from stream_comm import Engine


def by_hand(events, directed):
    weights = {}
    for event in events:
        ends = event["source"], event["target"]
        side = ends if directed else tuple(sorted(ends))
        change = {"add": 1, "subtract": -1, "remove": -1000}[event["op"]] * event["weight"]
        weights[side] = max(weights.get(side, 0) + change, 0)
    return {side: weight for side, weight in weights.items() if weight}


def random_events(seed, count, nodes="abcd"):
    rng = random.Random(seed)
    for time in range(count):
        source, target = rng.sample(nodes, 2)
        op = rng.choices(["add", "subtract", "remove"], [60, 38, 2])[0]
        yield {
            "op": op,
            "source": source,
            "target": target,
            "weight": rng.randint(1, 4),
            "ts": time,
        }


def size_of(engine):
    quality = engine.quality()
    return quality["edges"], pytest.approx(quality["total_weight"])


@pytest.mark.parametrize("window", [None, 15, 120])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("half_life", ["auto", "none"])
def test_at_each_step_and_across_checkpoints(window, directed, half_life, tmp_path):
    events, rng = [*random_events(window or 0, 600)], random.Random(0)
    engine, done = Engine(window=window, directed=directed, half_life=half_life), 0
    while done < len(events):
        batch = events[done : done + rng.choice([1, 1, 1, 7])]
        engine.update(batch)
        done += len(batch)
        weights = by_hand(events[max(0, done - (window or done)) : done], directed)
        assert size_of(engine) == (len({*map(frozenset, weights)}), sum(weights.values()))
        if rng.random() < 0.03:
            engine.save(tmp_path / "saved")
            engine = Engine.load(tmp_path / "saved")


def test_what_rounding_leaves_is_no_edge_and_an_unknown_edge_is_no_debt():
    edge, engine = {"source": "a", "target": "b"}, Engine()
    engine.update([edge | {"weight": 0.1}, edge | {"weight": 0.2}])
    engine.update([edge | {"op": "subtract", "weight": 0.3}, edge | {"op": "subtract"}])
    assert (engine.quality()["edges"], engine.quality()["nodes"]) == (0, 0)
    engine.update([edge])
    assert size_of(engine) == (1, 1)


def test_a_subtraction_from_before_the_window_leaves_later_weight_alone():
    edge, engine = {"source": "a", "target": "b"}, Engine(window=100)
    engine.update([edge | {"ts": time} for time in range(1000, 1040)])
    engine.update([edge | {"op": "subtract", "ts": 10}])
    assert size_of(engine) == (1, 40)
