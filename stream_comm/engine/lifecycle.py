"""Which community keeps which id, and which births, deaths, merges and splits are reported.

A node's *home* is its main community. A community's *clarity* says how far it is beyond what chance
gives, and from 1 up it is *clear*: see `model/description_length.py`.

Communities change in many small steps, and fragments come and go between them. Now and then a
*re-solve* improves all of them at once, and is reviewed here. Comparing each review
with the one before would report all of that noise. Two rules prevent it:

- Events speak only of *announced* communities. A community is announced once it has been clear for
  long enough: the clearer it is, the fewer re-solves it must last. Until then it is a *candidate*.
- Each node remembers its *last home*: the announced community that was last its home. Counting the
  nodes by last home and present home gives the *flows*, which show what became of each announced
  community, however many steps that took.

Say that 7, 8 and 9 are announced, and a re-solve ends with four very clear communities, A to D:

    last home    A    B    C    D
    7           10
    8            5         1
    9                 7    5
    none                        8

`review` then takes these steps:

1. Pass on the ids, the largest flow first. A gets 7 and B gets 9. Nothing is left for 8, since an
   id follows only its largest flow, and A is taken.
2. Announce the communities that have proved themselves: C and D, with the new ids 10 and 11.
3. Explain each id that ended. Most members of 8 are in A, so that is a *merge* of 8 into 7. Had
   they scattered, it would be a *death*.
4. Explain each announcement. Most members of C come from 9, which lives on, so that is a *split*
   of 9 into 9 and 10. No announced community gave most of D, so 11 is a *birth*.
5. Update the registry and each node's last home, for the next review.

New batches give out ids while a re-solve runs. So `review` gives a new community a negative,
*provisional* id, which `with_real_ids` replaces when the result is adopted.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_comm.engine.counters import Plan
from stream_comm.model import thresholds
from stream_comm.model.matching import Overlaps, match, overlaps_of
from stream_comm.support.arrays import NONE, Bools, Float64s, Int32s, Int64s, Ints, indexes_in
from stream_comm.support.sums import counted, summed

# In place of a last home: the node is new since the last review, or it is older and has none.
_NEVER_REVIEWED, _NO_LAST_HOME = 0, -1
_FIRST_PROVISIONAL = -2  # community c has the provisional id _FIRST_PROVISIONAL - c

_Event = dict[str, Any]


class Registry(NamedTuple):
    """The announced communities and the candidates. Checkpoints store the fields by name."""

    announced: Int64s  # ids, in rising order once none is provisional
    size: Int64s  # for each of those: how many nodes had their home there when it was last clear
    candidates: Int64s  # ids that were clear at the last review and are not announced yet
    clear_for: Float64s  # for each candidate: its age, as `_age_of_candidates` measures it


class Review(NamedTuple):
    """What one re-solve's cover means for ids and lifecycles."""

    ids: Int64s  # for each community. A new community's id is provisional
    last_home: Int64s  # for each node
    registry: Registry
    events: list[_Event]


def empty_registry() -> Registry:
    return Registry(*(np.zeros(0, dtype) for dtype in ("i8", "i8", "i8", "f8")))


def review(
    registry: Registry,
    last_home: Int64s,
    home: Int32s,
    ids: Int64s,
    clarity: Float64s,
    size: Int64s,
    plan: Plan,
) -> Review:
    """Give ids to a re-solve's communities, and list the lifecycle events since the last review.

    `last_home` and `home` are for each node. `ids`, `clarity` and `size` are for each community.
    The id is 0 where there is none yet. `size` counts the members with an edge in the window, and
    goes into the events. A split reports the size of the part that keeps the id.
    """
    # In a flow, `old` is an index into `announced`, and `new` is one of the re-solve's communities.
    announced = registry.announced
    has_last_home = np.isin(last_home, announced)
    flows = overlaps_of(np.searchsorted(announced, last_home[has_last_home]), home[has_last_home])
    survivors = summed(flows.old, flows.shared, len(announced))  # old members still in the graph
    residents = counted(home, len(ids))

    # 1. Pass on the ids.
    ids = _pass_on_ids(announced, survivors, flows, ids)

    # 2. Announce the communities that have proved themselves.
    was_announced, is_clear = np.isin(ids, announced), clarity >= 1
    clear_for = _age_of_candidates(registry, ids, plan.progress)
    is_proven = (clarity * (1 + clear_for) >= thresholds.ANNOUNCED_CLARITY) | plan.announces_all
    is_eligible = is_clear & ~was_announced & (size > 0)
    is_newly_announced, is_candidate = is_eligible & is_proven, is_eligible & ~is_proven
    is_announced = was_announced | is_newly_announced

    # 3 and 4. Explain each id that ended, and each announcement.
    events = _deaths_and_merges(registry, survivors, flows, ids, is_announced, size)
    events += _splits_and_births(announced, residents, flows, ids, is_newly_announced, size)

    # 5. Update the registry and the last homes.
    size_when_clear, has_faded = residents.copy(), was_announced & ~is_clear
    size_when_clear[has_faded] = registry.size[np.searchsorted(announced, ids[has_faded])]
    registry = Registry(
        ids[is_announced], size_when_clear[is_announced], ids[is_candidate], clear_for[is_candidate]
    )
    # A node's first home is only a guess, so it normally counts from the node's second review.
    is_home_noted = (last_home != _NEVER_REVIEWED) | is_newly_announced[home] | plan.announces_all
    unchanged = np.where(has_last_home, last_home, _NO_LAST_HOME)
    last_home = np.where(is_announced[home] & is_home_noted, ids[home], unchanged)
    return Review(ids, last_home, registry, events)


def announce_births(registry: Registry, ids: Int64s, size: Int32s) -> tuple[Registry, list[_Event]]:
    """Announce these communities between re-solves, unless they are announced already.

    Return the new registry and the birth events.
    """
    nearest_announced = np.append(registry.announced, NONE)[registry.announced.searchsorted(ids)]
    is_new = nearest_announced != ids
    if not is_new.any():
        return registry, []
    ids, size = ids[is_new], size[is_new]
    announced, sizes = np.append(registry.announced, ids), np.append(registry.size, size)
    order, still_waits = np.argsort(announced), ~np.isin(registry.candidates, ids)
    candidates, clear_for = registry.candidates[still_waits], registry.clear_for[still_waits]
    return Registry(announced[order], sizes[order], candidates, clear_for), _births(ids, size)


def last_homes_after_births(registry: Registry, last_home: Int64s, home_id: Int64s) -> Int64s:
    """Return each node's last home, updated for the births since the last review.

    Such a community is nobody's last home yet. It becomes that of the nodes whose home it is.
    """
    newborn = registry.announced[~np.isin(registry.announced, last_home)]
    return np.where(np.isin(home_id, newborn), home_id, last_home)


def with_real_ids(reviewed: Review, next_id: int) -> Review:
    """Return the review with ids from `next_id` on in place of the provisional ones."""
    new_communities = _FIRST_PROVISIONAL - reviewed.ids[reviewed.ids <= _FIRST_PROVISIONAL]
    id_of_community = np.zeros(new_communities.max(initial=0) + 1, np.int64)
    id_of_community[new_communities] = next_id + np.arange(len(new_communities))

    def real_ids(ids: Int64s) -> Int64s:
        ids, is_provisional = ids.copy(), ids <= _FIRST_PROVISIONAL
        ids[is_provisional] = id_of_community[_FIRST_PROVISIONAL - ids[is_provisional]]
        return ids

    def real_id(id_: int) -> int:
        return int(id_of_community[_FIRST_PROVISIONAL - id_]) if id_ <= _FIRST_PROVISIONAL else id_

    events = [
        event
        | {"id": real_id(event["id"])}
        | {key: [*map(real_id, event[key])] for key in ("from", "into") if key in event}
        for event in reviewed.events
    ]
    announced, size, candidates, clear_for = reviewed.registry
    order = np.argsort(real_ids(announced))
    registry = Registry(real_ids(announced)[order], size[order], real_ids(candidates), clear_for)
    return Review(real_ids(reviewed.ids), real_ids(reviewed.last_home), registry, events)


def _pass_on_ids(announced: Int64s, survivors: Float64s, flows: Overlaps, ids: Int64s) -> Int64s:
    """Return each community's id: an inherited one, or else its present or a provisional one.

    An announced id follows the largest flow of its members, and not to what they left behind.
    """
    follows_members = np.isin(ids, announced[survivors > 0])
    ids = np.where(follows_members, 0, ids)
    predecessor = match(flows, len(ids))
    inherits = predecessor != NONE
    ids[inherits] = announced[predecessor[inherits]]
    return np.where(ids == 0, _FIRST_PROVISIONAL - np.arange(len(ids)), ids)


def _age_of_candidates(registry: Registry, ids: Int64s, progress: float) -> Float64s:
    """For each community, how much the graph has changed since it became a candidate, or 0.

    The unit is the change that makes one re-solve due. `progress` has passed since the last review.
    """
    row = indexes_in(registry.candidates, ids)
    return np.where(row == NONE, 0, np.append(registry.clear_for, 0)[row] + progress)


def _deaths_and_merges(
    registry: Registry,
    survivors: Float64s,
    flows: Overlaps,
    ids: Int64s,
    is_announced: Bools,
    size: Int64s,
) -> list[_Event]:
    """Return the events of the announced ids that no community has any more.

    One has merged if most of its survivors are in one announced community, and are not too few
    for the size that it had. Otherwise it has died.
    """
    has_ended = ~np.isin(registry.announced, ids)
    has_died = has_ended.copy()
    largest_outflows = flows.largest_of(flows.old)
    absorbed_by: dict[int, list[int]] = {}
    for row in largest_outflows[has_ended[flows.old[largest_outflows]]].tolist():
        old, new, shared = flows.old[row], flows.new[row], flows.shared[row]
        needed = max(thresholds.MAJORITY * survivors[old], thresholds.REMNANT * registry.size[old])
        if is_announced[new] and shared >= needed:
            absorbed_by.setdefault(new, []).append(int(registry.announced[old]))
            has_died[old] = False
    dead = registry.announced[has_died].tolist()
    events = [{"event": "death", "id": id_, "size": 0} for id_ in dead]
    for new, absorbed in absorbed_by.items():
        id_ = int(ids[new])
        events += [{"event": "merge", "id": id_, "from": [id_, *absorbed], "size": int(size[new])}]
    return events


def _splits_and_births(
    announced: Int64s,
    residents: Int64s,
    flows: Overlaps,
    ids: Int64s,
    is_newly_announced: Bools,
    size: Int64s,
) -> list[_Event]:
    """Return the events of the newly announced communities.

    One has split off if most of its residents come from one announced community that lives on.
    Otherwise it is born.
    """
    largest_inflows = flows.largest_of(flows.new)
    community, parent_id = flows.new[largest_inflows], announced[flows.old[largest_inflows]]
    is_majority = flows.shared[largest_inflows] >= thresholds.MAJORITY * residents[community]
    has_split_off = is_newly_announced[community] & is_majority & np.isin(parent_id, ids)
    part, parent_id = community[has_split_off], parent_id[has_split_off]

    parts_of: dict[int, list[int]] = {}
    for parent, part_id in zip(parent_id.tolist(), ids[part].tolist(), strict=True):
        parts_of.setdefault(parent, []).append(part_id)
    is_parent = np.isin(ids, parent_id)
    splits = [
        {"event": "split", "id": id_, "into": [id_, *parts_of[id_]], "size": count}
        for id_, count in zip(ids[is_parent].tolist(), size[is_parent].tolist(), strict=True)
    ]
    is_born = is_newly_announced.copy()
    is_born[part] = False
    return splits + _births(ids[is_born], size[is_born])


def _births(ids: Int64s, size: Ints) -> list[_Event]:
    rows = zip(ids.tolist(), size.tolist(), strict=True)
    return [{"event": "birth", "id": id_, "size": count} for id_, count in rows]
