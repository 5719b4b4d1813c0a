import doctest

import pytest

import stream_comm.api.engine
from stream_comm import Engine, InputError
from tests.engine.graphs import planted, sets_of


def test_the_example_in_the_docstring():
    assert doctest.testmod(stream_comm.api.engine) == (0, 3)


def test_a_loaded_engine_goes_on_as_the_saved_one(tmp_path):
    edges, _ = planted(nodes=500)
    engine = Engine(seed=3)
    engine.update(edges[:2500])
    engine.save(tmp_path / "state")
    loaded = Engine.load(tmp_path / "state")
    assert loaded.update(edges[2500:]) == engine.update(edges[2500:])
    assert loaded.resolve() == engine.resolve()


@pytest.mark.parametrize(
    ("bad", "cause"),
    [(("c", "d"), "no time"), (("c", "d", 1, 1e9), "ahead"), (("c", "d", -1, 5), "weight")],
)
def test_one_bad_event_refuses_the_whole_update(bad, cause):
    engine = Engine(window="1h", max_time_jump="1y")
    engine.update([("a", "b", 1, 0)])
    with pytest.raises(InputError, match=cause):
        engine.update([("b", "c", 1, 1), bad])
    assert sets_of(engine) == {frozenset("ab")}


def test_a_removal_needs_no_time():
    engine = Engine(window="1h")
    engine.update([("a", "b", 1, 0), {"op": "remove", "node": "a"}])
    assert sets_of(engine) == set()


def test_what_does_not_exist_is_empty():
    engine = Engine()
    assert (engine.communities_of("a"), engine.members(1), engine.update([])) == ([], [], [])
    engine.update([(1, 2)])
    assert (engine.communities_of("a"), engine.members(0), engine.members(9)) == ([], [], [])


@pytest.mark.parametrize(
    "setting",
    [
        {"resolution": 0},
        {"resolution": "high"},
        {"seed": -1},
        {"repeats": "max"},
        {"resolve": "no"},
        {"overlap_factor": -1},
    ],
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Engine(**setting)


def test_a_flag_is_true_or_false_and_not_any_text():
    with pytest.raises(InputError, match="common_nodes"):
        stream_comm.evaluate([["a"]], [["a"]], common_nodes="no")
