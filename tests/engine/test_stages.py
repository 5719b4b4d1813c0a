"""The table of stages says what is true, and stages can be switched off through it."""

import inspect

import pytest

from stream_comm.engine.core import Core
from stream_comm.engine.resolve.stages import COVER, LEVELS, OWN_COUNT, USERS_COUNT
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from tests.engine.graphs import clique, group


@pytest.mark.parametrize("first", [OWN_COUNT, USERS_COUNT])
def test_each_stage_takes_what_it_says_and_only_what_is_there_by_then(first):
    there = {"partition", "estimates"}
    for stage in first + COVER + LEVELS:
        _, *parameters = inspect.signature(stage.run).parameters.values()
        needed = {it.name for it in parameters if it.default is it.empty}
        assert needed == set(stage.takes.split()) <= there, stage.name
        there |= set(stage.gives.split())


@pytest.mark.parametrize(("without", "memberships"), [((), 2), (("choose", "consensus"), 1)])
def test_the_stages_that_are_switched_off_do_not_run(without, memberships):
    core = Core(Settings(), without=frozenset(("live propagation", *without)))
    core.apply(as_batch(clique([*group("a", 9), "x"]) + clique([*group("b", 9), "x"])))
    core.resolve(final=True)
    assert len(core.view().communities_of("x")) == memberships
