"""Scores of how well two covers agree. Each is 1 for equal covers.

All but Omega are computed from the number of nodes that each pair of communities shares. Pairs that
share no node are never looked at.
"""

from itertools import chain
from math import fsum

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.special import entr

from stream_comm.cover.named import Cover
from stream_comm.scores.omega import omega
from stream_comm.scores.tables import labels_of, members_of, numbering, overlaps, table_of
from stream_comm.support.arrays import Float64s, Int64s


def agreement(found: Cover, truth: Cover, common_nodes: bool = False) -> dict[str, float | None]:
    """Return every score of agreement between two covers, by its name.

    The covers are compared over the nodes of either, or with `common_nodes` only over those of
    both. NMI and ARI are for partitions, and are None if a node has several communities.
    """
    in_found, in_truth = members_of(found), members_of(truth)
    names = (
        filter(set(in_truth).__contains__, in_found) if common_nodes else chain(in_found, in_truth)
    )
    number = numbering(names)
    found_table, true_table = table_of(found, number), table_of(truth, number)
    shared = (found_table.T @ true_table).tocoo()
    are_partitions = not overlaps(found_table) and not overlaps(true_table)
    omega_index = omega(found_table, true_table)
    found_sizes, true_sizes = found_table.sum(axis=0), true_table.sum(axis=0)
    scores = {
        "nmi": _nmi(found_table, true_table) if are_partitions else None,
        "ari": omega_index if are_partitions else None,  # on partitions, Omega equals ARI
        "omega": omega_index,
        **_overlapping_nmi(shared, found_sizes, true_sizes, len(number)),
        **_best_match_f1(shared, found_sizes, true_sizes),
        **_overlap_detection(found_table, true_table),
    }
    if shared.nnz == 0 and (in_found or in_truth):
        # Covers with no node in common agree on nothing, though neither contradicts the other.
        return {name: None if score is None else 0.0 for name, score in scores.items()}
    return scores


def _nmi(found: csr_array, truth: csr_array) -> float:
    """Return twice the mutual information over the sum of the entropies (Danon et al. 2005)."""
    nodes = found.shape[0]

    def entropy(label: Int64s) -> float:
        return fsum(entr(np.unique(label, return_counts=True)[1] / nodes))

    left, right = labels_of(found), labels_of(truth)
    entropy_sum = entropy(left) + entropy(right)
    joint_entropy = entropy(left * (nodes + truth.shape[1]) + right)
    return max(2 * (entropy_sum - joint_entropy) / entropy_sum, 0.0) if entropy_sum else 1.0


def _overlapping_nmi(
    shared: coo_array, found_sizes: Float64s, true_sizes: Float64s, nodes: int
) -> dict[str, float]:
    """Return two variants of NMI for covers.

    They are those of Lancichinetti, Fortunato and Kertesz (2009), and of McDaid, Greene and Hurley
    (2011). `shared` counts the common nodes of each found and each true community.
    """
    if shared.nnz == 0:
        return {"onmi_lfk": 1.0, "onmi_mcdaid": 1.0}
    sides = [
        _entropies(shared, found_sizes, true_sizes, nodes),
        _entropies(shared.T, true_sizes, found_sizes, nodes),
    ]
    # A community of all nodes holds no information. Only another such community explains it.
    unexplained_if_whole = float(min(found_sizes.max(), true_sizes.max()) < nodes)
    unexplained = [
        np.divide(
            conditional,
            entropy,
            out=np.full(len(conditional), unexplained_if_whole),
            where=entropy > 0,
        ).mean()
        for entropy, conditional in sides
    ]
    information = sum(fsum(entropy - conditional) for entropy, conditional in sides) / 2
    larger_entropy = max(fsum(entropy) for entropy, _ in sides)
    return {
        "onmi_lfk": float(1 - sum(unexplained) / 2),
        "onmi_mcdaid": float(information / larger_entropy) if larger_entropy else 1.0,
    }


def _entropies(
    shared: coo_array, sizes: Float64s, other_sizes: Float64s, nodes: int
) -> tuple[Float64s, Float64s]:
    """Return each community's entropy, and its conditional entropy given its best match.

    A community is taken as a yes-or-no variable over the nodes. Its best match is the community of
    the other cover that leaves the least entropy.
    """

    def term(count: Float64s) -> Float64s:
        return entr(count / nodes)

    both, size, other = shared.data, sizes[shared.row], other_sizes[shared.col]
    agree = term(both) + term(nodes - size - other + both)
    differ = term(size - both) + term(other - both)
    given_other = np.maximum(agree + differ - (term(other) + term(nodes - other)), 0)
    entropy = term(sizes) + term(nodes - sizes)
    conditional = entropy.copy()
    is_match = agree >= differ  # else a community would be explained by its complement
    np.minimum.at(conditional, shared.row[is_match], given_other[is_match])
    return entropy, conditional


def _best_match_f1(
    shared: coo_array, found_sizes: Float64s, true_sizes: Float64s
) -> dict[str, float]:
    """Return the mean best-match F1 of the true communities, and its symmetric variant."""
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


def _overlap_detection(found: csr_array, truth: csr_array) -> dict[str, float]:
    """Score how well the found cover tells which nodes are in several communities."""
    in_found, in_truth = np.diff(found.indptr) > 1, np.diff(truth.indptr) > 1
    correct, neither_has_any = int((in_found & in_truth).sum()), not (in_found | in_truth).any()

    def correct_over(total: float) -> float:
        return float(correct / total if total else neither_has_any)

    return {
        "overlap_precision": correct_over(in_found.sum()),
        "overlap_recall": correct_over(in_truth.sum()),
        "overlap_f1": correct_over((in_found.sum() + in_truth.sum()) / 2),
    }
