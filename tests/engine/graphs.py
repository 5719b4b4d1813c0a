"""Small graphs whose communities are plain, and ways to read what the engine made of them."""

import pickle
import random
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np

from stream_comm import Engine
from stream_comm.scores.agreement import agreement
from stream_comm.synthetic.lfr import Shape, lfr

SHAPE = Shape(nodes=1500, degree=16, max_degree=40, mixing=0.3, min_size=20, max_size=80)


def group(prefix, size):
    return [f"{prefix}{number}" for number in range(size)]


def clique(nodes):
    return list(combinations(nodes, 2))


def removals(edges):
    return [{"op": "remove", "source": u, "target": v} for u, v in edges]


def planted(seed=0, **changes):
    graph = lfr(replace(SHAPE, **changes), seed=seed)
    return np.column_stack((graph.sources, graph.targets)), graph.truth


def blocks(nodes, edges, noise=0.15, seed=0, size=30):
    """Random edges, of which all but the `noise` lie inside the runs of `size` nodes."""
    draw = np.random.default_rng(seed)
    source = draw.integers(nodes, size=edges)
    near = source // size * size + draw.integers(size, size=edges)
    anyone = draw.integers(nodes, size=edges)
    return np.column_stack((source, np.where(draw.random(edges) < noise, anyone, near)))


def solved(events, **settings):
    engine = Engine(**settings)
    engine.update(events)
    engine.resolve()
    return engine


def score(engine, truth):
    return agreement(engine.cover(), truth)["onmi_lfk"]


def sets_of(engine):
    return {frozenset(members) for members in engine.cover().communities().values()}


def ids_of(engine, node):
    return [membership.id for membership in engine.communities_of(node)]


def of_type(records, kind):
    return [record for record in records if record["type"] == kind]


def announced(records):
    return [
        (r["event"], r["id"], *r.get("from", r.get("into", []))[1:])
        for r in of_type(records, "community")
    ]


def folded(records):
    """The communities and the homes that a reader of the change log holds."""
    latest = {record["node"]: record["communities"] for record in of_type(records, "membership")}
    members, homes = defaultdict(set), defaultdict(set)
    for node, communities in latest.items():
        for place, community in enumerate(communities):
            members[community["id"]].add(node)
            if place == 0:
                homes[community["id"]].add(node)
    return dict(members), dict(homes)


def meetings(groups, first_day, days, seed=0):
    """Each day, every node meets four of its group, and one in five meets anyone."""
    draw, everyone, events = random.Random(seed), [it for own in groups for it in own], []
    for day in range(first_day, first_day + days):
        pairs = [(it, draw.choice(own)) for own in groups for it in own * 2]
        pairs += [draw.sample(everyone, 2) for _ in range(len(everyone) // 10)]
        draw.shuffle(pairs)
        events += [(*it, 1, day * 86400 + at) for at, it in enumerate(pairs)]
    return events


def sizes_under_new_nodes(engine):
    """Feed it a path of ever-new nodes. Returns its pickle's size after each 1,000 events."""
    held = []
    for start in range(0, 24_000, 1000):
        number = np.arange(start, start + 1000)
        engine.update(np.column_stack((number, number + 1, np.ones(1000), number / 10)))
        held.append(len(pickle.dumps(engine)))
    return held
