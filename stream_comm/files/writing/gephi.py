"""GEXF, the format that Gephi opens: of the graph itself, and of its communities."""

import colorsys
import re
from collections.abc import Iterator
from html import escape

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.display.overview import Overview
from stream_comm.engine.changes.records import Record

_NOT_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_GOLDEN_ANGLE = 137.508  # degrees: hues this far apart never repeat. The page uses the same


def community_graph(map_: Record, cover: Cover) -> Iterator[str]:
    """A node for each community of level 0 on the map, and an edge for each link."""
    above = [f"level_{level}" for level in cover.hierarchy if level > 0]
    types = {"members": "integer", "leaders": "string", "parts": "integer"}
    types |= {f"{kind}_members": "integer" for kind in cover.kinds}
    yield _head(node=types | dict.fromkeys(above, "long"), edge={"shared": "integer"})
    largest = max((community["size"] for community in map_["communities"]), default=1)
    for community in map_["communities"]:
        id_, size = community["id"], community["size"]
        groups, group = {}, id_
        for name in above:
            if (group := cover.parents.get(group)) is not None:
                groups[name] = group
        leaders = _text(", ".join(community["leaders"]))
        kinds = {f"{kind}_members": community["kinds"][kind]["size"] for kind in cover.kinds}
        parts = community["children"]
        values = _values(members=size, leaders=leaders, parts=parts, **kinds, **groups)
        yield (
            f'<node id="{id_}" label="{_text(community["label"] or f"#{id_}")}">{values}'
            f'{_color(id_)}<viz:size value="{5 + 45 * (size / largest) ** 0.5:.1f}"/></node>\n'
        )
    yield "</nodes>\n<edges>\n"
    # Gephi drops an edge of weight 0, which a link of shared members alone would have.
    least = min((link["weight"] for link in map_["links"] if link["weight"]), default=1)
    for number, link in enumerate(map_["links"]):
        yield (
            f'<edge id="{number}" source="{link["source"]}" target="{link["target"]}" '
            f'weight="{link["weight"] or least}">{_values(shared=link["shared"])}</edge>\n'
        )
    yield _TAIL


def node_graph(overview: Overview) -> Iterator[str]:
    """Every node, in the colour of its home, and every edge of the overview."""
    others = {f"level_{n}": ids.tolist() for n, ids in overview.cover.other_levels.items()}
    types = {"home": "long", "communities": "string", "home_label": "string"}
    kinds = overview.cover.kinds
    types |= {"kind": "string"} if kinds else {}
    yield _head(node=types | dict.fromkeys(others, "long"), edge={})
    ids = overview.cover.community.tolist()
    starts = np.searchsorted(overview.cover.node, np.arange(len(overview.cover.names) + 1)).tolist()
    described: dict[tuple[object, ...], str] = {}  # few nodes have a set of their own
    for node, (name, *path) in enumerate(zip(overview.cover.names, *others.values(), strict=True)):
        own = tuple(ids[starts[node] : starts[node + 1]])
        kind = {"kind": name.partition(":")[0]} if kinds else {}
        key = own, tuple(path), *kind.values()
        if own and key not in described:
            label = _text(overview.cover.labels.get(own[0], ""))
            levels = {level: id_ for level, id_ in zip(others, path, strict=True) if id_ >= 0}
            listed = " ".join(map(str, own))
            values = _values(home=own[0], communities=listed, home_label=label, **kind, **levels)
            described[key] = values + _color(own[0])
        yield f'<node id="{node}" label="{_text(name)}">{described.get(key, "")}</node>\n'
    yield "</nodes>\n<edges>\n"
    columns = (column.tolist() for column in overview.edges)
    yield "".join(map(_EDGE.__mod__, zip(range(len(overview.edges[0])), *columns, strict=True)))
    yield _TAIL


_EDGE = '<edge id="%d" source="%d" target="%d" weight="%.9g"/>\n'
_TAIL = "</edges>\n</graph>\n</gexf>\n"


def _head(**attributes: dict[str, str]) -> str:
    declared = "".join(
        f'<attributes class="{owner}">'
        + "".join(f'<attribute id="{n}" title="{n}" type="{t}"/>' for n, t in types.items())
        + "</attributes>\n"
        for owner, types in attributes.items()
        if types
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gexf xmlns="http://www.gexf.net/1.2draft" xmlns:viz="http://www.gexf.net/1.2draft/viz" '
        f'version="1.2">\n<graph defaultedgetype="undirected">\n{declared}<nodes>\n'
    )


def _values(**values: object) -> str:
    each = "".join(f'<attvalue for="{name}" value="{value}"/>' for name, value in values.items())
    return f"<attvalues>{each}</attvalues>"


def _color(id_: int) -> str:
    hue = id_ * _GOLDEN_ANGLE % 360 / 360
    red, green, blue = (round(255 * part) for part in colorsys.hls_to_rgb(hue, 0.62, 0.7))
    return f'<viz:color r="{red}" g="{green}" b="{blue}"/>'


def _text(text: str) -> str:
    return text if text.isalnum() else escape(_NOT_XML.sub("\ufffd", text))
