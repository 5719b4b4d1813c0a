"""How far two covers agree. Each score is 1 for equal covers.

All but Omega come from the number of nodes that each two communities share, and only pairs that
share some are ever looked at.
"""

from itertools import chain
from math import fsum

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.special import entr

from stream_comm.cover.named import Cover
from stream_comm.scores.omega import omega
from stream_comm.scores.tables import labels_of, members_of, numbering, overlaps, table_of
from stream_comm.support.arrays import Array, Float64s


def agreement(found: Cover, truth: Cover, common_nodes: bool = False) -> dict[str, float | None]:
    """Over the nodes of either cover, or only those of both.

    NMI and ARI are for partitions, and None if a node has several communities.
    """
    in_found, in_truth = members_of(found), members_of(truth)
    names = (
        filter(set(in_truth).__contains__, in_found) if common_nodes else chain(in_found, in_truth)
    )
    number = numbering(names)
    ours, theirs = table_of(found, number), table_of(truth, number)
    shared = (ours.T @ theirs).tocoo()
    are_partitions = not overlaps(ours) and not overlaps(theirs)
    pairs = omega(ours, theirs)
    scores = {
        "nmi": _nmi(ours, theirs) if are_partitions else None,
        "ari": pairs if are_partitions else None,  # of which Omega is the generalisation
        "omega": pairs,
        **_overlapping_nmi(shared, ours.sum(axis=0), theirs.sum(axis=0), len(number)),
        **_best_match_f1(shared, ours.sum(axis=0), theirs.sum(axis=0)),
        **_overlapping_nodes(ours, theirs),
    }
    if shared.nnz == 0 and (in_found or in_truth):
        # Covers with no node in common agree on nothing, though neither contradicts the other.
        return {name: None if score is None else 0.0 for name, score in scores.items()}
    return scores


def _nmi(ours: csr_array, theirs: csr_array) -> float:
    """Twice the mutual information, over the sum of the entropies (Danon et al. 2005)."""
    nodes = ours.shape[0]

    def entropy(label: Array) -> float:
        return fsum(entr(np.unique(label, return_counts=True)[1] / nodes))

    left, right = labels_of(ours), labels_of(theirs)
    apart = entropy(left) + entropy(right)
    together = entropy(left * (nodes + theirs.shape[1]) + right)
    return max(2 * (apart - together) / apart, 0.0) if apart else 1.0


def _overlapping_nmi(
    shared: coo_array, found_sizes: Float64s, true_sizes: Float64s, nodes: int
) -> dict[str, float]:
    """Of Lancichinetti, Fortunato and Kertesz (2009), and of McDaid, Greene and Hurley (2011)."""
    if shared.nnz == 0:
        return {"onmi_lfk": 1.0, "onmi_mcdaid": 1.0}
    sides = [
        _entropies(shared, found_sizes, true_sizes, nodes),
        _entropies(shared.T, true_sizes, found_sizes, nodes),
    ]
    # A community of all nodes holds no information. Only another such community explains it.
    lone_whole = float(min(found_sizes.max(), true_sizes.max()) < nodes)
    unexplained = [
        np.divide(left, entropy, out=np.full(len(left), lone_whole), where=entropy > 0).mean()
        for entropy, left in sides
    ]
    information = sum(fsum(entropy - left) for entropy, left in sides) / 2
    most = max(fsum(entropy) for entropy, _ in sides)
    return {
        "onmi_lfk": float(1 - sum(unexplained) / 2),
        "onmi_mcdaid": float(information / most) if most else 1.0,
    }


def _entropies(
    shared: coo_array, sizes: Float64s, others: Float64s, nodes: int
) -> tuple[Float64s, Float64s]:
    """Each community's entropy, and what is left of it given the best one of the other cover."""

    def term(count: Float64s) -> Float64s:
        return entr(count / nodes)

    both, size, other = shared.data, sizes[shared.row], others[shared.col]
    agree = term(both) + term(nodes - size - other + both)
    differ = term(size - both) + term(other - both)
    given_other = np.maximum(agree + differ - (term(other) + term(nodes - other)), 0)
    entropy = term(sizes) + term(nodes - sizes)
    left = entropy.copy()
    is_match = agree >= differ  # else a community would be explained by its complement
    np.minimum.at(left, shared.row[is_match], given_other[is_match])
    return entropy, left


def _best_match_f1(
    shared: coo_array, found_sizes: Float64s, true_sizes: Float64s
) -> dict[str, float]:
    if shared.nnz == 0:
        return {"f1": 1.0, "f1_symmetric": 1.0}
    f1 = 2 * shared.data / (found_sizes[shared.row] + true_sizes[shared.col])
    of_found, of_true = np.zeros(len(found_sizes)), np.zeros(len(true_sizes))
    np.maximum.at(of_found, shared.row, f1)
    np.maximum.at(of_true, shared.col, f1)
    return {
        "f1": float(of_true.mean()),
        "f1_symmetric": float(of_true.mean() + of_found.mean()) / 2,
    }


def _overlapping_nodes(ours: csr_array, theirs: csr_array) -> dict[str, float]:
    said, real = np.diff(ours.indptr) > 1, np.diff(theirs.indptr) > 1
    right, neither_has_any = int((said & real).sum()), not (said | real).any()

    def share(of: float) -> float:
        return float(right / of if of else neither_has_any)

    return {
        "overlap_precision": share(said.sum()),
        "overlap_recall": share(real.sum()),
        "overlap_f1": share((said.sum() + real.sum()) / 2),
    }
