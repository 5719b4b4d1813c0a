"""The JSON that the API takes and gives. A later version of the service may add fields."""

from typing import Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from stream_comm.service.http.guard import Writes

Item = TypeVar("Item")


class Problem(BaseModel):
    """Why a request failed."""

    detail: str


class Moment(BaseModel):
    """The point in the stream at which an answer was true."""

    seq: int = Field(description="The last record of the change log that this reflects.")
    events: int = Field(description="How many events had been read.")
    ts: float | None = Field(description="Event time, in epoch seconds.")


class Items(BaseModel, Generic[Item]):
    """A whole list."""

    items: list[Item]


class ItemsAtMoment(Moment, Items[Item], Generic[Item]):
    """A whole list, and when it was true."""


class Page(Items[Item], Generic[Item]):
    """A part of a list."""

    total: int
    next: int | None = Field(description="The offset of the next page, if there is one.")


class PageAtMoment(Moment, Page[Item], Generic[Item]):
    """A part of a list, and when it was true."""


class FoundNodes(Page[str]):
    """The ids that a search has found, the closest matches first."""

    names: list[str | None] = Field(description="For each of the items.")


class Place(Moment):
    """A moment of the history, and the first and the last that it has."""

    first: Moment
    last: Moment


class Sizes(BaseModel):
    """The numbers of members of the smallest, the median and the largest community."""

    min: int
    median: int
    max: int


class Quality(BaseModel):
    """The size of the graph, and how well the communities fit it."""

    model_config = ConfigDict(extra="allow")
    nodes: int
    edges: int
    communities: int
    modularity: float
    conductance: float
    overlapping_share: float
    clear_structure: bool
    sizes: Sizes
    churn: float


class QualityRecord(Moment, Quality):
    """The quality at one point in the stream."""


class LifecycleRecord(Moment):
    """A birth, merge, split or death. A merge also lists ids in `from`, and a split in `into`."""

    model_config = ConfigDict(extra="allow")
    event: Literal["birth", "merge", "split", "death"]
    id: int
    size: int


class SignalRecord(BaseModel):
    """A `stray` with its `node`, or a `surge` or `lull` with a community's `id`."""

    model_config = ConfigDict(extra="allow")
    signal: Literal["stray", "surge", "lull"]
    seen: int | float
    expected: float
    seq: int = Field(description="Signals have a count of their own.")
    events: int
    ts: float | None


class Behind(BaseModel):
    """How far a standby is behind the leader."""

    events: int = Field(description="Committed by the leader, and not yet applied here.")
    seconds: float = Field(description="Since this instance last had all that was committed.")


class Status(Moment):
    """How far the service is, and what it is doing."""

    rejected: int
    filtered: int
    role: Literal["leader", "standby"]
    leader: str | None = Field(description="With --standby: the leader's process and host.")
    standbys: int | None = Field(description="With --standby: others that could take over at once.")
    behind: Behind | None = Field(description="Null unless this instance is a standby.")
    unready: str | None = Field(description="Why the service is not ready, or null.")
    resolving: bool
    ended: bool = Field(description="The input has no more events, and its last re-solve is done.")
    kinds: list[str] = Field(description="The two of --bipartite, or none.")
    history: bool = Field(description="Whether a history is kept.")
    signals: bool = Field(description="Whether signals are raised.")
    writes: Writes = Field(description="Whether writes are open, need the token, or are off.")
    quality: Quality


class Sample(BaseModel):
    """The throughput over about a second."""

    time: float = Field(description="By the clock, in epoch seconds.")
    rate: float = Field(description="Events a second.")
    lag: int = Field(description="Kafka messages not yet read.")


class Membership(BaseModel):
    """One of a node's communities."""

    id: int
    label: str | None
    strength: float = Field(description="Its share of the node's weight into its communities.")
    weight: float | None = Field(description="The node's edge weight into it. Null with `at`.")


class Node(Moment):
    """A node and its communities."""

    node: str
    name: str | None = Field(description="From --nodes, or from a graph file.")
    attributes: dict[str, str]
    communities: list[Membership] = Field(description="Home first.")
    levels: dict[int, int] = Field(description="Its community at each level; at 0, its home.")
    pinned: list[str] = Field(description="Its labels, if it is a seed.")


class OfKind(BaseModel):
    """A community's members of one kind."""

    size: int
    leaders: list[str]


class Trait(BaseModel):
    """A value that sets a community's members apart, beyond chance."""

    attribute: str
    value: str
    share: float = Field(description="Of the members that are in the table of nodes.")


class Community(BaseModel):
    """A community in brief."""

    id: int
    size: int
    label: str | None
    leaders: list[str] = Field(description="Up to three of its best connected members.")
    leader_names: list[str] = Field([], description="Their names, or else their ids.")
    name: str | None = Field(None, description="As a user has given it.")
    traits: list[Trait] = []
    description: str | None = Field(None, description="Its name, or its label, or its traits.")
    trend: float | None = Field(None, description="Recent traffic over its usual share. Level 0.")
    growth: int | None = Field(None, description="The members gained lately. Level 0.")
    level: int
    parent: int | None = Field(description="The community one level up that holds it.")
    children: int = Field(description="How many it holds one level down.")
    kinds: dict[str, OfKind] | None = Field(description="In a two-mode graph. Null with `at`.")


class CommunityAtMoment(Moment, Community):
    """A community in brief, and when that was true."""


class Member(BaseModel):
    """A node of a community."""

    node: str
    name: str | None = None
    strength: float
    home: bool


class Link(BaseModel):
    """What joins two communities."""

    source: int
    target: int
    weight: float = Field(description="The weight of the edges between nodes with these homes.")
    shared: int = Field(description="Nodes that are in both.")


class MappedCommunity(Community):
    """A community on the map."""

    inside: int | None = Field(description="The smallest one on the map that holds it.")


class Map(Moment):
    """The graph of the largest communities."""

    total: int = Field(description="Communities in all, of which these are the largest.")
    sampled: bool = Field(description="Whether the weights are estimated from a sample of edges.")
    communities: list[MappedCommunity]
    links: list[Link]
    nested: list[MappedCommunity] = Field(
        description="The other levels' communities, except any that repeats a parent or only child."
    )
    nested_links: list[Link] = Field(description="The links of the groups above level 0.")


class Neighbor(BaseModel):
    """The far end of one of a node's edges."""

    node: str
    name: str | None
    weight: float
    home: int


class Suggestion(BaseModel):
    """A node that another is likely to meet."""

    node: str
    name: str | None
    score: float = Field(description="Higher is likelier. Compare only those of one answer.")
    reason: str = Field(description="The next fields, in words.")
    via: list[str] = Field(description="Its neighbours through which most walks have come.")
    common: int = Field(description="Neighbours in common, as far as the walks went.")
    community: int | None = Field(description="One that both are in.")


class Nearby(BaseModel):
    """A community that is near a node, or near another community."""

    id: int
    share: float = Field(description="Of the short random walks from there that end in it.")
    description: str | None


class Entry(BaseModel):
    """One of a node's communities, as the change log has it."""

    id: int
    strength: float
    label: str | None = None


class MembershipRecord(Moment):
    """A record of the change log. With no communities, the node has gone."""

    type: Literal["membership"]
    node: str
    communities: list[Entry] = Field(description="Home first.")
    batch: int


class Difference(BaseModel):
    """How one community differs between two times. A node that came and went does not count."""

    id: int
    label: str | None
    description: str | None
    joined: int
    left: int
    size: int = Field(description="At the later time.")


class Diff(PageAtMoment[Difference]):
    """What changed up to this moment."""

    before: Moment


class Move(BaseModel):
    """A node joining or leaving a community."""

    node: str
    name: str | None
    move: Literal["joined", "left"]
    other: int | None = Field(description="Its home before it joined, or after it left, if any.")
    size: int = Field(description="The community's size afterwards.")
    seq: int
    events: int
    ts: float | None


class Size(Moment):
    """A community's number of members at one moment."""

    size: int


class Life(Moment):
    """All that became of a community up to this moment."""

    id: int
    label: str | None
    description: str | None
    largest: int = Field(description="The most members that it had after any batch.")
    faint: bool = Field(description="No lifecycle event has named it.")
    first_seen: Moment
    ended: Moment | None = Field(description="When it lost its last member.")
    fate: Literal["alive", "merged", "left", "dissolved"] = Field(
        description="Its members went into one other, out of the graph, or their separate ways."
    )
    into: int | None = Field(description="The community that it merged into, if any.")
    sizes: list[Size] = Field(description="At about 60 moments of its life, oldest first.")


class Band(BaseModel):
    """A community over time."""

    id: int
    label: str | None
    description: str | None
    sizes: list[int] = Field(description="At each of the moments.")
    new: list[int] = Field(description="For each step: those who joined from outside the graph.")
    gone: list[int] = Field(description="For each step: those who left the graph.")


class Flow(BaseModel):
    """The members of `source` that at the next moment had stayed, or had moved to `target`."""

    step: int = Field(description="The index of the earlier moment.")
    source: int
    target: int
    nodes: int


class Flows(BaseModel):
    """Some communities, and the flows among them."""

    moments: list[Moment]
    communities: list[Band]
    flows: list[Flow]


class Labels(BaseModel):
    """What to pin a node to."""

    model_config = ConfigDict(extra="forbid")
    labels: list[str]


class GivenName(BaseModel):
    """What to call a community."""

    model_config = ConfigDict(extra="forbid")
    name: str


class Seed(BaseModel):
    """A pinned node."""

    node: str
    name: str | None
    labels: list[str]
