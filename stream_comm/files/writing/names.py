"""The two result files that give the names of nodes and of communities, for those who have any."""

from collections.abc import Iterable, Iterator

from stream_comm.display.nesting import Nesting
from stream_comm.display.node_table import NAME
from stream_comm.display.overview import Overview


def node_rows(overview: Overview) -> Iterator[Iterable[object]]:
    """Yield the rows of named_nodes.csv: each node with its name, its home and its attributes."""
    cover, table = overview.cover, overview.captions.nodes
    attributes = [it for it in table.columns if it != NAME]
    yield "node", "name", "community", "description", *attributes
    homes = overview.communities(slice(None))
    described = {it["id"]: it["description"] for it in homes}
    for node, home in zip(cover.node[cover.is_home].tolist(), cover.home.tolist(), strict=True):
        id_ = cover.names[node]
        cells = map(table.attributes_of(id_).get, attributes)
        yield id_, table.name_of(id_), home, described[home], *cells


def community_rows(nesting: Nesting) -> Iterator[Iterable[object]]:
    """Yield the rows of named_communities.csv: each community of each level, largest first."""
    yield "community", "level", "size", "description", "name", "label", "traits", "leaders"
    for level in sorted(nesting.levels, key=abs):
        for it in nesting.communities(level, slice(None)):
            traits = "; ".join(f"{each['attribute']}={each['value']}" for each in it["traits"])
            called = it["description"], it["name"], it["label"]
            yield it["id"], level, it["size"], *called, traits, "; ".join(it["leader_names"])
