"""A cover on its way to the workers: without its unused room, or only the rows that changed."""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import Memberships, new_memberships
from stream_comm.support.arrays import Float64s, Int32s, Ints


class PackedCover(NamedTuple):
    """The rows of some nodes, and the totals of all communities."""

    changed: Int32s | None  # the nodes whose rows these are; None for all
    home: Int32s
    held: Ints
    overlapping: Ints  # those of the nodes that have `extras`
    extras: Int32s
    totals: tuple[Int32s, Float64s, Float64s]  # size, volume and load


def packed(cover: Memberships, changed: Int32s | None = None) -> PackedCover:
    """Pack the rows of the `changed` nodes, or of all nodes."""
    nodes = slice(None) if changed is None else changed
    held = cover.held[nodes]
    overlapping = np.flatnonzero(held > 1) if changed is None else changed[held > 1]
    extras = cover.extras[1 : max(held.max(initial=0), 1), overlapping]
    totals = cover.size, cover.volume, cover.load
    return PackedCover(changed, cover.home[nodes], held, overlapping, extras, totals)


def unpacked(new: PackedCover, old: Memberships | None = None) -> Memberships:
    """Return a packed cover as a whole one. If it has only some rows, write them into `old`."""
    cover = old if old and new.changed is not None else new_memberships(len(new.home), 0)
    nodes = slice(None) if new.changed is None else new.changed
    cover.home[nodes], cover.held[nodes] = new.home, new.held
    cover.extras[1 : len(new.extras) + 1, new.overlapping] = new.extras
    return Memberships(*cover[:3], *new.totals)
