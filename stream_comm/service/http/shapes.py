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


class Page(Items[Item], Generic[Item]):
    """A part of a list."""

    total: int
    next: int | None = Field(description="The offset of the next page, if there is one.")


class PageAtMoment(Moment, Page[Item], Generic[Item]):
    """A part of a list, and when it was true."""


class Sizes(BaseModel):
    """Of the communities, in members."""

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
    """A merge also has `from`, and a split `into`: the ids involved."""

    model_config = ConfigDict(extra="allow")
    event: Literal["birth", "merge", "split", "death"]
    id: int
    size: int


class Status(Moment):
    """How far the service is, and what it is doing."""

    rejected: int
    unready: str | None = Field(description="Why the service is not ready, or null.")
    resolving: bool
    ended: bool = Field(description="The input has no more events, and writes are refused.")
    history: bool = Field(description="Whether a history is kept.")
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
    strength: float = Field(description="Its part of the node's weight into all of its own.")
    weight: float | None = Field(description="Of the node's edges into it. Null with `at`.")


class Node(Moment):
    """A node and its communities."""

    node: str
    communities: list[Membership] = Field(description="Home first.")
    levels: dict[int, int] = Field(description="Its community at each level; at 0, its home.")
    pinned: list[str] = Field(description="Its labels, if it is a seed.")


class OfKind(BaseModel):
    """A community's members of one kind."""

    size: int
    leaders: list[str]


class Community(BaseModel):
    """A community in brief."""

    id: int
    size: int
    label: str | None
    leaders: list[str] = Field(description="Up to three of its best connected members.")
    level: int
    parent: int | None = Field(description="The community one level up that holds it.")
    children: int = Field(description="How many it holds one level down.")
    kinds: dict[str, OfKind] | None = Field(description="In a two-mode graph. Null with `at`.")


class CommunityAtMoment(Moment, Community):
    """A community in brief, and when that was true."""


class Member(BaseModel):
    """A node of a community."""

    node: str
    strength: float
    home: bool


class Link(BaseModel):
    """What joins two communities."""

    source: int
    target: int
    weight: float = Field(description="Of the edges between nodes that have these two homes.")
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
        description="Of the other levels, without those that repeat a parent or an only child."
    )
    nested_links: list[Link] = Field(description="Between the groups above level 0.")


class Neighbor(BaseModel):
    """The far end of one of a node's edges."""

    node: str
    weight: float
    home: int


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
    """Of one community between two times. Who came and went again meanwhile does not count."""

    id: int
    label: str | None
    joined: int
    left: int
    size: int = Field(description="At the later time.")


class Diff(PageAtMoment[Difference]):
    """What changed up to this moment."""

    before: Moment


class Move(BaseModel):
    """A node joining or leaving a community."""

    node: str
    move: Literal["joined", "left"]
    other: int | None = Field(description="Its home before it joined, or after it left, if any.")
    size: int = Field(description="Of the community afterwards.")
    seq: int
    ts: float | None


class Size(Moment):
    """A community's members at one moment."""

    size: int


class Life(Moment):
    """All that became of a community up to this moment."""

    id: int
    label: str | None
    faint: bool = Field(description="No lifecycle event has named it.")
    first_seen: Moment
    ended: Moment | None = Field(description="When it lost its last member.")
    fate: Literal["alive", "merged", "left", "dissolved"] = Field(
        description="Its members went into one other, out of the graph, or their separate ways."
    )
    into: int | None = Field(description="If it merged.")
    sizes: list[Size] = Field(description="At some sixty moments of its life, oldest first.")


class Band(BaseModel):
    """A community over time."""

    id: int
    label: str | None
    sizes: list[int] = Field(description="At each of the moments.")


class Flow(BaseModel):
    """Members of `source` at one moment that at the next stayed, or had their home in `target`."""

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


class Seed(BaseModel):
    """A pinned node."""

    node: str
    labels: list[str]
