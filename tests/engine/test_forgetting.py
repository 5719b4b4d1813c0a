"""Old edges stop counting when new ones disagree, or by a half-life, and otherwise never."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from stream_comm import Engine, InputError
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.model import budgets
from stream_comm.model.change.g_test import g_test
from tests.engine.graphs import (
    announced,
    clique,
    group,
    ids_of,
    meetings,
    of_type,
    planted,
    sets_of,
    sizes_under_new_nodes,
)
from tools.pretend_cluster import pretend_host

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DAY = 86400
A, B, C, D = (group(name, 20) for name in "abcd")


def homes(engine):
    return {frozenset(it) for it in engine.cover().partition().values()}


def followed(engine, events):
    return announced(engine.update(events, batch_size=100))


CHANGES = {
    "move": ([A, B, C, D], [A[2:], B + A[:2], C, D], []),
    "merge": ([A, B, C, D], [A + B, C, D], ["merge"]),
    "split": ([A + B, C, D], [A, B, C, D], ["split"]),
}


@pytest.mark.parametrize("window", [None, "30d"])
@pytest.mark.parametrize("change", CHANGES)
def test_after_sixty_days_a_change_shows_within_eight(change, window):
    before, after, told = CHANGES[change]
    engine, unfading = Engine(window=window), Engine(window=window, half_life="none")
    for each in engine, unfading:
        assert {event for event, *_ in followed(each, meetings(before, 0, 60))} <= {
            "birth",
            "merge",
        }
        assert homes(each) == set(map(frozenset, before))
    assert [event for event, *_ in followed(engine, meetings(after, 60, 8, 1))] == told
    assert homes(engine) == set(map(frozenset, after))
    followed(unfading, meetings(after, 60, 8, 1))
    assert change == "merge" or homes(unfading) == set(map(frozenset, before))
    for name in "edges", "total_weight":
        assert engine.quality()[name] == unfading.quality()[name]


def test_a_group_forms_of_old_members_and_another_scatters():
    engine, new = Engine(), A[:4] + B[:4] + C[:4]
    followed(engine, meetings([A, B, C, D], 0, 60))
    [d], rest = ids_of(engine, "d0"), [A[4:] + D[:7], B[4:] + D[7:14], C[4:] + D[14:]]
    told = followed(engine, meetings([*rest, new], 60, 15, 1)) + announced(engine.resolve())
    assert homes(engine) == set(map(frozenset, [*rest, new]))
    # Members go one by one, so a remnant may merge, and the new group may gather in an old one.
    ending, beginning = sorted(told, key=lambda it: it[-1])
    assert ending[0] in ("death", "merge") and ending[-1] == d
    assert beginning[0] in ("birth", "split") and beginning[-1] == ids_of(engine, "a0")[0]


def test_where_nothing_changes_nothing_is_said_and_nothing_is_forgotten():
    engine = Engine()
    followed(engine, meetings([A, B, C, D], 0, 30))
    records = engine.update(meetings([A, B, C, D], 30, 150, 1), batch_size=100) + engine.resolve()
    assert announced(records) == [] and len(of_type(records, "membership")) <= 8
    assert engine.quality()["lookback_seconds"] > 170 * DAY


def test_a_mover_with_few_partners_stays_moved():
    def days(first, partners):
        pairs = clique(A) + clique(B) + [("x", it) for it in partners] + clique(C)
        return [
            (*it, 1, day * DAY + at)
            for day in range(first, first + 20)
            for at, it in enumerate(pairs)
        ]

    engine = Engine()
    engine.update(days(0, A[:8]), batch_size=200)
    records = of_type(engine.update(days(20, B[:5]), batch_size=200), "membership")
    assert ids_of(engine, "x") == ids_of(engine, "b0") and records[-1]["ts"] < 25 * DAY


def test_a_visit_is_not_held_against_a_node():
    engine = Engine()
    followed(engine, meetings([A, B, C, D], 0, 60))
    home = ids_of(engine, "a0")
    visit = [("a0", it, 1, 60 * DAY + at) for at, it in enumerate(B[:6] * 8)]
    engine.update(visit + [(*it, 1, 60 * DAY + 50) for it in pairwise(A[1:])])
    assert ids_of(engine, "a0")[0] == ids_of(engine, "b0")[0]
    engine.update([("a0", it, 1, 60 * DAY + 60 + at) for at, it in enumerate(A[1:7] * 3)])
    assert ids_of(engine, "a0")[0] == home[0]


@pytest.mark.parametrize("is_mutual", [False, True])
def test_an_old_follow_still_holds(is_mutual):
    """Years later x follows only another group, while its first one goes on following."""
    old, new = clique(A[:12]) + [("x", it) for it in A[:12]], [("x", it) for it in B[:12]]
    follows = old + clique(C) + clique(B) + new + [it for it in clique(A) if it not in old]
    follows = [it for u, v in follows for it in [(u, v), (v, u)][: 1 + is_mutual]]
    engine = Engine()
    engine.update([(*it, 1, DAY * at) for at, it in enumerate(follows)], batch_size=10)
    engine.resolve()
    assert set(ids_of(engine, "x")) == {*ids_of(engine, "a0"), *ids_of(engine, "b0")}


@pytest.mark.parametrize("pourings", [1, 3])
@pytest.mark.parametrize("is_mutual", [False, True])
def test_a_snapshot_sorted_by_source_loses_nothing(pourings, is_mutual):
    """Names follow the communities, and each event has the time at which it was sent."""
    edges, truth = planted(overlapping=0.2)
    number = np.empty(len(truth.names), int)
    number[np.array(truth.names, int)[np.argsort(truth.home, kind="stable")]] = range(len(number))
    edges = np.sort(number[edges])
    edges = np.unique(np.vstack([edges, edges[:, ::-1]][: 1 + is_mutual]), axis=0)
    edges = np.vstack([edges] * pourings)
    events = np.column_stack((edges, np.ones(len(edges)), 1.7e9 + np.arange(len(edges)) / 1000))
    engine, unfading = Engine(), Engine(half_life="none")
    for each in engine, unfading:
        each.update(events)
        each.resolve()
    assert len(sets_of(engine) & sets_of(unfading)) >= 0.9 * len(sets_of(unfading))
    assert engine._core.read(lambda core: core.state()[1]["graph.evidence.share"].mean()) > 0.995


def test_a_log_sorted_by_source_ends_like_one_sorted_by_time():
    engine = Engine()
    engine.update(sorted(meetings([A, B, C, D], 0, 60)), batch_size=100)
    engine.resolve()
    assert sets_of(engine) == set(map(frozenset, (A, B, C, D)))


def test_it_goes_on_from_a_checkpoint_as_if_unbroken():
    events = meetings([A + B, C, D], 0, 30) + meetings([A, B, C[2:], D + C[:2]], 30, 10, 1)
    for settings in {}, {"half_life": "3d", "window": "5d"}:
        engine, records = Engine(**settings), []
        for start in range(0, len(events), 400):
            engine = pickle.loads(pickle.dumps(engine))
            records += engine.update(events[start : start + 400], batch_size=100)
        unbroken = Engine(**settings)
        parts = (events[start : start + 400] for start in range(0, len(events), 400))
        assert records == [it for part in parts for it in unbroken.update(part, batch_size=100)]
        assert "split" in [event for event, *_ in announced(records)]


def test_a_batch_that_is_tested_in_parts_forgets_the_same(monkeypatch):
    before, after, logs = meetings([A, B, C, D], 0, 30), [A[5:], B + A[:5], C, D], []
    monkeypatch.setattr(budgets, "REVIEWED_ARCS", 0.0)  # or the limit would stop those tests
    for arcs in 50, 10**6:
        monkeypatch.setattr(budgets, "MOST_TESTED", arcs)
        engine = Engine()
        logs.append(list(engine.update(before + meetings(after, 30, 10, 1), batch_size=200)))
        assert homes(engine) == set(map(frozenset, after))
    assert logs[0] == logs[1]


@pytest.mark.parametrize("half_life", ["auto", 3.0 * DAY])
def test_any_number_of_shards_forget_alike(half_life):
    after = [A, B, C[2:], D + C[:2]]
    events, logs = as_batch(meetings([A + B, C, D], 0, 30) + meetings(after, 30, 12, 1)), []
    for shards in 1, 3:
        core = Core(Settings(half_life=half_life), host=pretend_host(shards))
        logs.append([it for changes in core.follow(events, 100) for it in changes])
        assert set(map(frozenset, core.view().cover().partition().values())) == {
            *map(frozenset, after)
        }
    assert logs[0] == logs[1]


def test_an_edge_leaves_seven_half_lives_after_its_last_event():
    engine = Engine(half_life="1d")
    engine.update([(*it, 1, 0) for it in clique(A)] + [(*it, 1, 3 * DAY) for it in clique(B)])
    edges = []
    for day in 6.9, 7.2, 9.9, 10.2:
        engine.advance(day * DAY)
        edges.append(engine.quality()["edges"])
    assert edges == [380, 190, 190, 0] and engine.quality()["nodes"] == 0


def test_under_a_half_life_the_recent_side_wins():
    cliques = [(*it, 1, day * DAY) for day in range(5) for it in clique(A) + clique(B)]
    ties = [("x", it, 1, 0) for it in A[:12]] + [("x", it, 1, 4 * DAY) for it in B[:4]]
    for half_life, home in ("1d", "b0"), ("1y", "a0"), ("none", "a0"):
        engine = Engine(half_life=half_life)
        engine.update(sorted(cliques + ties, key=lambda it: it[3]))
        engine.resolve()
        assert ids_of(engine, "x")[0] == ids_of(engine, home)[0]


def test_with_a_half_life_and_no_window_memory_stays_flat():
    engine = Engine(half_life=20)
    held = sizes_under_new_nodes(engine)
    assert engine.quality()["edges"] == 1400 and max(held[16:]) <= 1.05 * max(held[8:16])
    assert 20 <= engine.quality()["lookback_seconds"] <= 140


def test_with_none_nothing_outlasts_the_window():
    engine = Engine(window="1h", half_life="none")
    engine.update([(*it, 1, 0) for it in clique(A) + clique(B)])
    ids = [ids_of(engine, it)[0] for it in ("a0", "b0")] if engine.resolve() else []
    told = announced(engine.advance(7200) + engine.resolve())
    assert told == [("death", it) for it in sorted(ids)] and len(ids) == 2
    assert engine.quality()["lookback_seconds"] == 3600


def test_what_a_half_life_refuses():
    with pytest.raises(InputError, match="no time, and a half-life needs one"):
        Engine(half_life="1d").update([("a", "b")])
    with pytest.raises(InputError, match=r"half_life: 'never' .* or say auto or none"):
        Engine(half_life="never")


@pytest.mark.parametrize("recent", [(4, 0), (7, 3)])
@pytest.mark.parametrize("older", [(6, 24), (1, 99)])
def test_the_g_test_is_scipys(recent, older):
    statistic = chi2_contingency([recent, older], correction=False, lambda_="log-likelihood")[0]
    samples = (float(it) for row in (recent, older) for it in (sum(row), row[0] / sum(row)))
    assert g_test(*samples) == pytest.approx(statistic / 2, rel=1e-6)
