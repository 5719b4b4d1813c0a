"""Strays, surges and lulls in streams whose groups and rhythm are known."""

import math
import pickle
import random

import pytest

from stream_comm import Engine
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from tests.engine.graphs import clique, group, ids_of, of_type
from tools.pretend_cluster import pretend_host

HOUR, GROUPS, SIZE = 3600, 10, 30


def chatter(hours, busy=lambda group, hour: 1, seed=0):
    """Groups whose members mostly write to each other, ten times as much by day as by night."""
    rng, events = random.Random(seed), []
    for minute in range(60 * hours):
        rate = 1.1 - 0.9 * math.cos(2 * math.pi * minute / (24 * 60))
        for own in range(GROUPS):
            for _ in range(int(rate * busy(own, minute / 60) + rng.random())):
                other = rng.randrange(GROUPS) if rng.random() < 0.02 else own
                ends = (SIZE * it + rng.randrange(SIZE) for it in (own, other))
                events.append((*ends, 1, 60 * minute))
    return events


def with_burst(events, node, targets, hour):
    burst = [(node, other, 1, hour * HOUR + 60 * at) for at, other in enumerate(targets)]
    return sorted(events + burst, key=lambda event: event[3])


def signals_of(events, **settings):
    engine = Engine(**{"signals": True, "batch_span": "10m"} | settings)
    return of_type(engine.update(events), "signal"), engine


def test_days_and_nights_raise_nothing():
    assert signals_of(chatter(72))[0] == []


def test_a_stray_is_told_once_with_its_numbers():
    strangers = range(35, 300, 30)
    (signal,), engine = signals_of(with_burst(chatter(40), 0, strangers, 36))
    assert (signal["signal"], signal["node"], signal["seq"]) == ("stray", "0", 1)
    assert signal["home"] == ids_of(engine, 0)[0] and int(signal["last_stranger"]) in strangers
    assert signal["seen"] >= 4 > 10 * signal["expected"]
    assert signal["seconds"] == 60 * (signal["seen"] - 1) and signal["ts"] < 36.5 * HOUR


def test_a_scan_within_one_batch_is_not_excused_by_the_communities_that_it_joins():
    rng, groups = random.Random(1), [range(start, start + 25) for start in (0, 25, 50, 75)]
    calm = [(*rng.sample(rng.choice(groups), 2), 1, second) for second in range(2 * HOUR)]
    _, engine = signals_of(calm, batch_span="1m")
    (home,) = ids_of(engine, 0)
    scan = [(0, other, 1, 2 * HOUR) for other in rng.sample(range(25, 100), 24)]
    (signal,) = of_type(engine.update(scan), "signal")
    assert len(ids_of(engine, 0)) == 4 and (signal["node"], signal["home"]) == ("0", home)


def test_a_scan_of_addresses_that_were_never_seen_is_a_stray():
    (signal,), _ = signals_of(with_burst(chatter(40), 0, range(1000, 1030), 36))
    assert (signal["signal"], signal["node"]) == ("stray", "0")


def test_a_new_host_that_scans_at_once_is_a_stray():
    (signal,), _ = signals_of(with_burst(chatter(40), "new", range(5, 300, 30), 36))
    assert (signal["signal"], signal["node"]) == ("stray", "new")


def test_a_newcomer_who_meets_its_whole_group_at_once_is_no_stray():
    events = with_burst(chatter(40), "new", [0, 1], 30)
    assert signals_of(with_burst(events, "new", range(2, 30), 36))[0] == []


def test_a_node_that_always_writes_to_strangers_stops_being_news():
    events, rng = chatter(72), random.Random(1)
    for hour in range(10, 70, 2):
        events = with_burst(events, 0, rng.sample(range(30, 300), 5), hour)
    hours = [it["ts"] / HOUR for it in signals_of(events)[0]]
    assert 2 <= len(hours) <= 8 and max(hours) < 30


def test_the_factor_asks_for_more_or_fewer():
    events = chatter(40)
    for node, count in enumerate([2, 3, 4, 5, 6, 9]):
        events = with_burst(events, node, range(35 + node, 300, 30)[:count], 30 + node)
    counts = [len(signals_of(events, signal_factor=it)[0]) for it in (0.4, 1, 3)]
    assert counts[0] < counts[1] < counts[2]


@pytest.mark.parametrize(("factor", "told"), [(5, "surge"), (1000, "surge"), (0, "lull")])
def test_one_communitys_change_of_traffic_is_told_once_and_of_it_alone(factor, told):
    end = 59 if factor == 1000 else 62
    events = chatter(66, lambda own, hour: factor if own == 3 and 58.8 <= hour < end else 1)
    signals, engine = signals_of(events)
    (signal,) = [it for it in signals if it["signal"] != "stray"]
    assert (signal["signal"], signal["id"]) == (told, ids_of(engine, 3 * SIZE)[0])
    assert 58.8 <= signal["ts"] / HOUR < 60.5
    assert signal["usual_share"] == pytest.approx(1 / GROUPS, rel=0.2)
    assert not 0.5 <= signal["seen"] / signal["expected"] <= 2


def traffic_signals(events):
    signals, engine = signals_of(events)
    return [(it["signal"], it["id"]) for it in signals if it["signal"] != "stray"], engine


def test_a_surge_of_the_busiest_community_is_no_lull_of_the_others():
    def busy(own, hour):
        return 1 if own != 3 else 75 if 30 <= hour < 33 else 15

    told, engine = traffic_signals(chatter(36, busy))
    assert told == [("surge", ids_of(engine, 3 * SIZE)[0])]


def test_a_huge_surge_that_lasts_is_told_once():
    told, engine = traffic_signals(
        chatter(60, lambda own, hour: 1 + 999 * (own == 3 and hour > 58))
    )
    # Its few contacts elsewhere double the others' traffic, which may be told too.
    assert told.count(("surge", ids_of(engine, 3 * SIZE)[0])) == 1 and "lull" not in dict(told)


def test_thousands_of_idle_pairs_do_not_hide_a_surge():
    idle = [(f"u{n}", f"v{n}", 1, 0) for n in range(1000)]
    events = chatter(120, lambda own, hour: 5 if own == 3 and 106 <= hour < 112 else 1)
    told, engine = traffic_signals(idle + events)
    assert told == [("surge", ids_of(engine, 3 * SIZE)[0])]


def test_a_merge_is_no_surge():
    def merged(event):
        node, other, weight, time = event
        crosses = time > 30 * HOUR and max(node, other) < 2 * SIZE and time % 120
        return node, (other + SIZE) % (2 * SIZE) if crosses else other, weight, time

    engine = Engine(signals=True, batch_span="10m")
    records = engine.update([*map(merged, chatter(66))])
    assert "merge" in [it["event"] for it in of_type(records, "community")]
    assert [it for it in of_type(records, "signal") if it["signal"] != "stray"] == []


def test_trend_and_growth_put_the_right_community_first():
    events = chatter(36, lambda own, hour: 3 if own == 3 and hour > 35 else 1)
    events += [(f"new{n}", 7 * SIZE + at, 1, 36 * HOUR) for n in range(5) for at in range(3)]
    (engine := Engine(batch_span="10m")).update(events)
    trending, growing = (engine.communities(sort)[0] for sort in ("trend", "growth"))
    assert trending["id"] == ids_of(engine, 3 * SIZE)[0] and 2 < trending["trend"] < 4
    assert (growing["id"], growing["growth"]) == (ids_of(engine, 7 * SIZE)[0], 5)


def test_signals_change_no_other_record_and_go_on_from_a_checkpoint_and_on_shards():
    events = chatter(66, lambda own, hour: 5 if own == 3 and 58 <= hour < 61 else 1)
    events = with_burst(events, 0, range(35, 300, 30), 60)
    whole = list(Engine(signals=True).update(events))
    told = {(it["signal"], it.get("node")) for it in of_type(whole, "signal")}
    assert told >= {("stray", "0"), ("surge", None)}
    assert [it for it in whole if it["type"] != "signal"] == Engine().update(events)

    first = (engine := Engine(signals=True)).update(events[:30_000])
    assert first + pickle.loads(pickle.dumps(engine)).update(events[30_000:]) == whole

    changes = Core(Settings(signals=True), host=pretend_host(2)).follow(as_batch(events))
    assert {(it["signal"], it.get("node")) for each in changes for it in each.signals} == told


def test_memory_stays_flat_under_ever_new_nodes():
    engine, sizes = Engine(signals=True, window=100, half_life="none"), []
    for start in range(0, 30_000, 1000):
        engine.update([(n // 3, n // 3 + 1 + n % 3, 1, n / 10) for n in range(start, start + 1000)])
        sizes.append(len(pickle.dumps(engine)))
    assert max(sizes[20:]) < 1.1 * max(sizes[5:15])


def test_lifecycle_records_name_the_leaders_and_say_who_is_new():
    def told(events):
        return of_type(engine.update(events) + engine.resolve(), "community")

    engine, a, b = Engine(half_life="none"), group("a", 8), group("b", 8)
    births = told([*clique(a), *clique(b), ("a5", "b0"), ("a5", "b1"), ("a2", "b2")])
    assert [it["new_share"] for it in births] == [1, 1]
    assert ["a5", "a2", "a0", "a1", "a3"] in [it["leaders"] for it in births]

    gone = [{"op": "remove", "source": u, "target": v} for u in a[6:] for v in a[:6]]
    (birth,) = told([*gone, *clique(a[6:] + group("c", 6))])
    assert (birth["event"], birth["size"], birth["new_share"]) == ("birth", 8, 0.75)

    (merge,) = told(clique(a[:6] + b))
    (split,) = told([{"op": "remove", "source": u, "target": v} for u in a[:6] for v in b])
    assert len(merge["leaders"]) == 5
    assert sorted((it["size"], it["leaders"][0][0]) for it in split["parts"]) == [
        (6, "a"),
        (8, "b"),
    ]
