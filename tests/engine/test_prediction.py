"""The score with no labels, beside its definition worked out by brute force."""

import math
from itertools import combinations

import numpy as np
import pytest

from stream_comm import Engine
from tests.engine.graphs import ids_of, planted
from tests.engine.test_quality import blocks


@pytest.mark.parametrize(("overlapping", "tolerance"), [(0, 1e-5), (0.2, 0.01)])
def test_it_is_the_divergence_from_a_random_pairing_of_the_ends(overlapping, tolerance):
    """With overlap, chance counts the rare pair that shares two communities twice."""
    edges, _ = planted(nodes=400, overlapping=overlapping, min_size=20, max_size=40)
    engine = Engine(overlap_factor=float(overlapping > 0))
    engine.update(edges[:-400], batch_size=len(edges))
    assert engine.quality()["prediction_bits"] is None
    ends = [set(ids_of(engine, node)) for node in edges[-400:].ravel().tolist()]
    p = np.mean([bool(one & other) for one, other in zip(ends[::2], ends[1::2], strict=True)])
    q = np.mean([bool(one & other) for one, other in combinations(ends, 2)])
    repeats, strangers = (
        edges[:50],
        np.array([[1, 9001], [9002, 9003]]),
    )  # no new pairs of known nodes
    engine.update(np.vstack((repeats, edges[-400:], strangers)))
    bits = p * math.log2(p / q) + (1 - p) * math.log2((1 - p) / (1 - q))
    assert engine.quality()["prediction_bits"] == pytest.approx(bits, rel=tolerance)


def test_a_random_graph_foretells_nothing_whatever_its_modularity():
    engine = Engine()
    engine.update(blocks([2000], degree=6, mixing=1))
    assert engine.quality()["modularity"] > 0.25 and engine.quality()["prediction_bits"] < 0.01
