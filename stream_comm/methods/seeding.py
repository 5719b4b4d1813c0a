"""Bringing a partition into line with the user's seeds."""

from typing import NamedTuple

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.matching import overlaps_of
from stream_comm.methods.partitions import inner_graph, inside_weight, label_count
from stream_comm.methods.sparse_walk import new_ranked, walk

_FIRM = 0.6  # of a seed's weight in one community, and more than one edge: it is not there by error
_SWEEPS = 30  # a few seeds must reach across a whole community


class Seeds(NamedTuple):
    """A row for each label of each seed, by node. Labels are numbered from 0."""

    node: Array
    label: Array


def follow_seeds(graph: Adjacency, home: Array, seeds: Seeds) -> Array:
    """A partition whose first communities are those of the labels, with the seeds in them.

    A label takes the community where it has most weight, and any other where only it has a firm
    seed. Where several labels take one community, random walks from their seeds divide it.
    """
    labels, count = label_count(seeds.label), label_count(home)
    inside = inside_weight(graph, home)[seeds.node]
    alone = np.bincount(seeds.node)[seeds.node] == 1  # otherwise its home may be any label's
    # A seed speaks for its label once for each edge that ties it to its community.
    votes = np.where(alone, 4 * np.ceil(inside), 1).astype(np.int64) + 1
    claims = overlaps_of(np.repeat(seeds.label, votes), np.repeat(home[seeds.node], votes))
    best = claims.largest_of(claims.old)
    claimants = np.bincount(claims.new[best], minlength=count)

    label_of = labels + np.arange(count)
    firm = alone & (inside > 1.5) & (inside >= _FIRM * graph.strength[seeds.node])
    firm_claims = overlaps_of(seeds.label[firm], home[seeds.node[firm]])
    strongest = firm_claims.largest_of(firm_claims.new)
    label_of[firm_claims.new[strongest]] = firm_claims.old[strongest]
    label_of[claims.new[best]] = claims.old[best]
    labelled = label_of[home].astype(np.int32)

    is_first = np.diff(seeds.node, prepend=NONE) != 0
    labelled[seeds.node[is_first]] = seeds.label[is_first]
    contested = (claimants > 1)[home]
    contested[seeds.node] = False
    if contested.any():
        affinities = new_ranked(len(home), 4)
        affinities.community[seeds.node, 0] = labelled[seeds.node]
        affinities.value[seeds.node, 0] = 1
        walk(inner_graph(graph, home), affinities, np.flatnonzero(contested), _SWEEPS)
        reached = contested & (affinities.community[:, 0] != NONE)
        labelled[reached] = affinities.community[reached, 0]
    return labelled
