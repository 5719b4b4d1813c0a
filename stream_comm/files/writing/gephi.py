"""Writing GEXF, the format that Gephi opens, for the graph itself and for its communities."""

import colorsys
import re
from collections.abc import Iterator
from html import escape

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.display.node_table import NAME
from stream_comm.display.overview import Overview
from stream_comm.engine.changes.records import Record

_NOT_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_GOLDEN_ANGLE = 137.508  # degrees: hues this far apart never repeat. The page uses the same


def community_graph(map_: Record, cover: Cover) -> Iterator[str]:
    """Yield GEXF with a node for each level-0 community on the map, and an edge for each link."""
    above = [f"level_{level}" for level in cover.hierarchy if level > 0]
    types = {"members": "integer", "leaders": "string", "parts": "integer"}
    types |= {f"{kind}_members": "integer" for kind in cover.kinds}
    is_named = any(it["traits"] for it in map_["communities"])
    types |= {"description": "string"} if is_named else {}
    yield _gexf_head(node=types | dict.fromkeys(above, "long"), edge={"shared": "integer"})
    largest = max((community["size"] for community in map_["communities"]), default=1)
    for community in map_["communities"]:
        id_, size = community["id"], community["size"]
        groups, group = dict[str, object](), id_
        for name in above:
            if (group := cover.parents.get(group)) is not None:
                groups[name] = group
        leaders = _xml_text(", ".join(community["leaders"]))
        if is_named:
            groups["description"] = _xml_text(community["description"] or "")
        kinds = {f"{kind}_members": community["kinds"][kind]["size"] for kind in cover.kinds}
        parts = community["children"]
        values = _attvalues(members=size, leaders=leaders, parts=parts, **kinds, **groups)
        label = _xml_text(community["name"] or community["label"] or f"#{id_}")
        yield (
            f'<node id="{id_}" label="{label}">{values}'
            f'{_color(id_)}<viz:size value="{5 + 45 * (size / largest) ** 0.5:.1f}"/></node>\n'
        )
    yield "</nodes>\n<edges>\n"
    # Gephi drops an edge of weight 0, which a link of shared members alone would have.
    least = min((link["weight"] for link in map_["links"] if link["weight"]), default=1)
    for number, link in enumerate(map_["links"]):
        yield (
            f'<edge id="{number}" source="{link["source"]}" target="{link["target"]}" '
            f'weight="{link["weight"] or least}">{_attvalues(shared=link["shared"])}</edge>\n'
        )
    yield _TAIL


def node_graph(overview: Overview) -> Iterator[str]:
    """Yield GEXF with every node, coloured by its home, and every edge of the overview."""
    other_levels = {f"level_{n}": ids.tolist() for n, ids in overview.cover.other_levels.items()}
    types = {"home": "long", "communities": "string", "home_label": "string"}
    kinds = overview.cover.kinds
    types |= {"kind": "string"} if kinds else {}
    table = overview.captions.nodes
    types |= {"name": "string"} if NAME in table.columns else {}
    yield _gexf_head(node=types | dict.fromkeys(other_levels, "long"), edge={})
    ids = overview.cover.community.tolist()
    starts = np.searchsorted(overview.cover.node, np.arange(len(overview.cover.names) + 1)).tolist()
    xml_by_key: dict[tuple[object, ...], str] = {}  # many nodes have the same attributes
    for node, (name, *path) in enumerate(
        zip(overview.cover.names, *other_levels.values(), strict=True)
    ):
        memberships = tuple(ids[starts[node] : starts[node + 1]])
        kind = {"kind": name.partition(":")[0]} if kinds else {}
        key = memberships, tuple(path), *kind.values()
        if memberships and key not in xml_by_key:
            label = _xml_text(overview.cover.labels.get(memberships[0], ""))
            levels = {level: id_ for level, id_ in zip(other_levels, path, strict=True) if id_ >= 0}
            listed = " ".join(map(str, memberships))
            values = _attvalues(
                home=memberships[0], communities=listed, home_label=label, **kind, **levels
            )
            xml_by_key[key] = values + _color(memberships[0])
        inner = xml_by_key.get(key, "")
        if given := table.name_of(name):
            inner = inner.replace(
                "</att", f'<attvalue for="name" value="{_xml_text(given)}"/></att'
            )
        yield f'<node id="{node}" label="{_xml_text(name)}">{inner}</node>\n'
    yield "</nodes>\n<edges>\n"
    columns = (column.tolist() for column in overview.edges)
    yield "".join(map(_EDGE.__mod__, zip(range(len(overview.edges[0])), *columns, strict=True)))
    yield _TAIL


_EDGE = '<edge id="%d" source="%d" target="%d" weight="%.9g"/>\n'
_TAIL = "</edges>\n</graph>\n</gexf>\n"


def _gexf_head(**attributes: dict[str, str]) -> str:
    """Return the file up to its first node. `node` and `edge` give each attribute's type."""
    declared = "".join(
        f'<attributes class="{owner}">'
        + "".join(
            f'<attribute id="{name}" title="{name}" type="{kind}"/>' for name, kind in types.items()
        )
        + "</attributes>\n"
        for owner, types in attributes.items()
        if types
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gexf xmlns="http://www.gexf.net/1.2draft" xmlns:viz="http://www.gexf.net/1.2draft/viz" '
        f'version="1.2">\n<graph defaultedgetype="undirected">\n{declared}<nodes>\n'
    )


def _attvalues(**values: object) -> str:
    each = "".join(f'<attvalue for="{name}" value="{value}"/>' for name, value in values.items())
    return f"<attvalues>{each}</attvalues>"


def _color(id_: int) -> str:
    """Return the XML element with the colour of the community that has this id."""
    hue = id_ * _GOLDEN_ANGLE % 360 / 360
    red, green, blue = (round(255 * part) for part in colorsys.hls_to_rgb(hue, 0.62, 0.7))
    return f'<viz:color r="{red}" g="{green}" b="{blue}"/>'


def _xml_text(text: str) -> str:
    """Escape text for XML, replacing the characters that XML cannot hold."""
    return text if text.isalnum() else escape(_NOT_XML.sub("\ufffd", text))
