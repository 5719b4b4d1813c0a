import json
from dataclasses import replace

import numpy as np
import pytest

from stream_comm.support.errors import InputError
from stream_comm.synthetic.contacts import DAY, Habits, contacts
from stream_comm.synthetic.drift import FIRST_TIME, SHAPE, drift

DISJOINT = replace(SHAPE, overlapping=0)


def log_of(**habits):
    return contacts(drift(DISJOINT, ["birth"]), DISJOINT, Habits(**habits))


def test_the_nights_are_silent_and_the_phases_are_whole_days():
    log = log_of(days=3, night=10)
    day, second = np.divmod(log.times - FIRST_TIME, DAY)
    assert (np.diff(log.times) >= 0).all() and 13.9 * 3600 < second.max() < 14 * 3600
    assert [sorted(set(day[it.start : it.end].tolist())) for it in log.phases] == [
        [0, 1, 2],
        [3, 4, 5],
    ]
    newcomers = np.flatnonzero(np.maximum(log.sources, log.targets) >= DISJOINT.nodes)
    assert newcomers.min() >= log.phases[1].start


def test_with_no_bursts_the_meetings_have_the_degree_and_the_mixing():
    log = log_of(days=1, burst=1, activity_exponent=100)
    start = log.phases[0]
    home = np.empty(DISJOINT.nodes, int)
    home[list(map(int, start.truth.names))] = start.truth.home
    across = home[log.sources[: start.end]] != home[log.targets[: start.end]]
    assert 2 * start.end / DISJOINT.nodes == pytest.approx(DISJOINT.degree, rel=0.07)
    assert across.mean() == pytest.approx(DISJOINT.mixing, abs=0.01)


def test_bursts_add_repeats_but_no_pairs_and_activity_adds_hubs():
    def pairs(log):
        return np.unique(np.sort(np.column_stack((log.sources, log.targets))), axis=0)

    calm, bursty = log_of(burst=1, activity_exponent=100), log_of(activity_exponent=100)
    assert len(bursty) > 3 * len(calm) and len(pairs(bursty)) == pytest.approx(
        len(pairs(calm)), rel=0.02
    )
    hubs = log_of(burst=1, activity_exponent=2)
    assert np.bincount(pairs(hubs).ravel()).max() > 2 * np.bincount(pairs(calm).ravel()).max()


def test_the_command_writes_it_and_refuses_too_much(cli):
    lines = cli("generate", "drift", "--days", 1, "--story", "", "--burst", 2).out.splitlines()
    assert {json.loads(line)["op"] for line in lines} == {"add"}
    assert "over 100,000,000 events" in cli("generate", "drift", "--days", 9999).err
    with pytest.raises(InputError, match="night"):
        Habits(night=24)
