"""Communities from seed nodes and random walks, solved exactly (Dreier et al. 2014).

A seed has a given *affinity* to each community, and all other nodes are *free*. A walk from a free
node ends at the first seed that it meets. The node's affinity to a community is the expected
affinity of that seed. With L the graph's Laplacian and A its adjacency matrix,

    L[free, free] affinity[free] = A[free, seeds] affinity[seeds]

On the path a-b-c-d, where a is a seed of red and d of blue, b gets 2/3 for red and 1/3 for blue.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, cg, splu

from stream_comm.graph.finished import FinishedGraph
from stream_comm.methods.result import MethodResult
from stream_comm.support.arrays import Bools, Float64s, Floats, Int64s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_count, check_flag, check_number
from stream_comm.support.wording import Option

MAX_AFFINITIES = 100_000_000  # nodes times labels: the table is dense, and takes 800 MB
FEW_LABELS = 4  # with at most this many, `classify` may give a node every community
_MAX_TO_FACTOR = 500  # free nodes: up to here, factoring is quicker than conjugate gradients
# Conjugate gradients need more iterations only on long, thin graphs, which are cheap to factor.
_MAX_ITERATIONS = 2000
_DIGITS = 8  # of an affinity that count in comparisons; the solver gives about 11
_UNSOLVABLE = "the weights differ too much for the walks to be solved"


def random_walk(
    graph: FinishedGraph,
    seeds: Mapping[str, Mapping[str, float]],
    rounds: int = 1,
    overlap: bool = False,
    growth: float = 0.1,
) -> MethodResult:
    """Spread the seeds' labels over the graph by random walks (Dreier et al. 2014).

    A node joins the community of its highest affinity or, with `overlap`, all above the widest gap
    in its affinities. A node that can reach no seed gets no community. After each round but the
    last, the members of highest affinity become seeds too: the fraction `growth` of each community.
    Their affinities are 0 or 1 from then on, also in the result.

    The table of affinities is dense, so nodes times labels may be at most MAX_AFFINITIES.
    """
    check_count("rounds", rounds)
    check_flag("overlap", overlap)
    check_number("growth", growth, 0, 1)
    labels, affinity, is_seed = _seed_table(graph, seeds)
    # The user's seeds always belong to their strongest labels.
    pinned = (affinity > 0) & (affinity == affinity.max(axis=1, keepdims=True))
    for rounds_left in reversed(range(rounds)):
        solve_affinities(graph.matrix, affinity, is_seed)
        rounded = affinity.round(_DIGITS)
        member = classify(rounded, overlap) | pinned
        new_seeds = _choose_new_seeds(rounded, member, is_seed, growth)
        if rounds_left == 0 or len(new_seeds) == 0:
            break
        affinity[new_seeds], is_seed[new_seeds] = member[new_seeds], True
    node, community = np.nonzero(member)
    names = dict(enumerate(labels))
    return MethodResult(node, community, rounded[node, community], names, csr_array(affinity))


def solve_affinities(matrix: csr_array, affinity: Float64s, is_seed: Bools) -> None:
    """Fill in the free nodes' rows of `affinity`. Skip those that can reach no seed."""
    _, component = connected_components(matrix, directed=False)
    free = np.flatnonzero(np.isin(component, component[is_seed]) & ~is_seed)
    if len(free) == 0:
        return
    # Scaling by the strengths keeps the system symmetric, and hubs from slowing the solver down.
    root = np.sqrt(matrix.sum(axis=1)[free])
    rows = diags_array(1 / root) @ matrix[free]
    system = (eye_array(len(free)) - rows[:, free] @ diags_array(1 / root)).tocsr()
    factors = _lu_factors(system) if len(free) <= _MAX_TO_FACTOR else None

    def solve(column: Floats) -> Float64s:
        nonlocal factors
        from_seeds = rows @ (column * is_seed)
        if factors is None:
            found, failed = cg(
                system, from_seeds, column[free] * root, rtol=1e-12, maxiter=_MAX_ITERATIONS
            )
            if not failed:
                return found / root
            factors = _lu_factors(system)
        return factors.solve(from_seeds) / root

    # Every walk ends at some seed. If the solver says otherwise, rounding has swallowed the edges
    # that lead there.
    if not np.allclose(solve(is_seed * 1.0), 1, atol=1e-3):
        raise InputError(_UNSOLVABLE)
    for column in affinity.T:
        column[free] = np.clip(solve(column), 0, 1)


def classify(affinity: Float64s, overlap: bool) -> Bools:
    """Return whether each node is in each community.

    A node is in the community of its highest affinity. With `overlap`, it is in all above the
    widest gap in its sorted affinities: 0.4, 0.35, 0.1, 0.1 and 0.05 give the first two.
    """
    nodes, labels = affinity.shape
    if not overlap:
        return (np.arange(labels) == affinity.argmax(axis=1)[:, None]) & (affinity > 0)
    falling = np.sort(affinity, axis=1)[:, ::-1]
    if labels <= FEW_LABELS:
        falling = np.pad(falling, ((0, 0), (0, 1)))  # the gap to 0 may then be the widest
    widest = (falling[:, :-1] - falling[:, 1:]).round(_DIGITS).argmax(axis=1)
    return (affinity >= falling[np.arange(nodes), widest][:, None]) & (affinity > 0)


def _lu_factors(system: csr_array) -> SuperLU:
    try:
        return splu(system.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:
        raise InputError(_UNSOLVABLE) from None


def _seed_table(
    graph: FinishedGraph, seeds: Mapping[str, Mapping[str, float]]
) -> tuple[list[str], Float64s, Bools]:
    """Return the labels, a table of nodes by labels with the seeds' affinities, and a seed mask."""
    number = graph.numbers(seeds)
    labels = sorted({label for name in number for label in seeds[name]})
    if not labels:
        raise InputError(Option("seeds"), " gives no node a label")
    if len(graph.names) * len(labels) > MAX_AFFINITIES:
        raise InputError(
            f"random-walk holds at most {MAX_AFFINITIES:,} affinities, and ",
            Option("seeds"),
            f" asks for {len(labels):,} labels times {len(graph.names):,} nodes; ",
            Option("method", "auto"),
            " has no limit",
        )
    column = {label: index for index, label in enumerate(labels)}
    affinity = np.zeros((len(graph.names), len(labels)), order="F")
    is_seed = np.zeros(len(graph.names), bool)
    for name, node in number.items():
        is_seed[node] = True
        for label, value in seeds[name].items():
            affinity[node, column[label]] = value
    return labels, affinity, is_seed


def _choose_new_seeds(affinity: Float64s, member: Bools, is_seed: Bools, growth: float) -> Int64s:
    """Choose each community's best free members, as many as `growth` times its size."""
    chosen = []
    for column, members in zip(affinity.T, member.T, strict=True):
        free = np.flatnonzero(members & ~is_seed)
        wanted = int(np.ceil(round(growth * members.sum(), _DIGITS)))
        chosen.append(free[np.argsort(-column[free], kind="stable")[:wanted]])
    return np.unique(np.concatenate(chosen))
