"""The picture that a notebook shows: a circle for each of the largest communities, as SVG."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
from numpy.typing import NDArray

from stream_comm.cover.rows import Rows
from stream_comm.support.arrays import Float64s, Int64s, Ints, indexes_in

MOST_CIRCLES = 60

_WIDTH, _MOST_HEIGHT, _CAPTION, _LARGEST_RADIUS = 640, 340, 44, 70  # pixels
_Points = NDArray[np.complex128]  # a point of the plane is x + yj
_DIRECTIONS = np.exp(2j * np.pi * np.arange(36) / 36)
_GOLDEN_ANGLE = 137.508  # degrees of hue per id, which gives the colours of the web page


def picture(rows: Rows, names: Sequence[str], labels: Mapping[int, str], caption: str) -> str:
    """Return an SVG image of the largest communities, with lines between those that overlap."""
    ids, sizes = np.unique(rows.community, return_counts=True)
    shown = np.argsort(-sizes, kind="stable")[:MOST_CIRCLES]
    legend = "Area is size, and a line is shared members."
    legend += f" These are the {len(shown)} largest." * (len(shown) < len(ids))
    parts, height = [], float(_CAPTION)
    if len(shown):
        shared = _count_shared_members(rows, ids[shown])
        packed = _pack_circles(np.sqrt(sizes[shown]), shared)
        centre, radius, height = _scale_to_pixels(packed, sizes[shown])
        parts = [_line(centre[a], centre[b], shared[a, b]) for a, b in np.argwhere(np.triu(shared))]
        for id_, at, r in zip(ids[shown].tolist(), centre, radius, strict=True):
            members = rows.node[rows.community == id_]
            examples = [names[node] for node in members[:5]]
            parts.append(_circle(id_, labels, examples, len(members), at, r))
        parts.append(f'<text x="8" y="34" fill="#888">{legend}</text>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height:.0f}" '
        f'font-family="sans-serif" font-size="12"><text x="8" y="16" fill="#888" '
        f'font-weight="bold">{escape(caption.strip("<>"))}</text>{"".join(parts)}</svg>'
    )


def _count_shared_members(rows: Rows, ids: Ints) -> Int64s:
    """For each pair of these communities, count the members of one whose home is the other."""
    home = rows.home[np.cumsum(rows.is_home) - 1]
    ends = np.array([indexes_in(ids, column[~rows.is_home]) for column in (home, rows.community)])
    shared = np.zeros((len(ids), len(ids)), int)
    np.add.at(shared, tuple(ends[:, (ends >= 0).all(axis=0)]), 1)
    return shared + shared.T


def _pack_circles(radius: Float64s, shared: Int64s) -> _Points:
    """Return the circles' centres. Each goes in a free place near those that share members."""
    centre, radius = np.zeros(len(radius), complex), radius + 0.2 * np.median(radius)
    for new in range(1, len(radius)):
        touching_distance = radius[:new] + radius[new]
        places = (centre[:new, None] + touching_distance[:, None] * _DIRECTIONS).ravel()
        distance = np.abs(places[:, None] - centre[:new])
        cost = np.hypot(places.real / 2, places.imag)  # makes the picture wider than high
        cost += distance @ shared[new, :new] / max(shared[new, :new].sum(), 1)
        is_free = (distance >= 0.999 * touching_distance).all(axis=1)
        centre[new] = places[np.where(is_free, cost, np.inf).argmin()]
    return centre


def _scale_to_pixels(centre: _Points, sizes: Int64s) -> tuple[_Points, Float64s, float]:
    """Scale the circles to pixels. Return their centres and radii, and the picture's height."""
    radius = np.sqrt(sizes)
    low = complex((centre.real - radius).min(), (centre.imag - radius).min())
    extent = complex((centre.real + radius).max(), (centre.imag + radius).max()) - low
    scale = min(
        (_WIDTH - 16) / extent.real, _MOST_HEIGHT / extent.imag, _LARGEST_RADIUS / radius[0]
    )
    centre = (centre - low) * scale + complex(8, _CAPTION)
    return centre, radius * scale, _CAPTION + extent.imag * scale + 8


def _line(one: complex, other: complex, shared: int) -> str:
    return (
        f'<path d="M{one.real:.1f} {one.imag:.1f}L{other.real:.1f} {other.imag:.1f}" stroke="#888" '
        f'opacity=".5" stroke-width="{min(shared**0.5, 6):.1f}"/>'
    )


def _circle(
    id_: int, labels: Mapping[int, str], examples: list[str], size: int, at: complex, radius: float
) -> str:
    """Draw one community, with a tooltip, and with its name and size where they fit."""
    name = labels.get(id_, f"#{id_}")
    tip = f"{name}, {size:,} members: {', '.join(examples)}" + ", ..." * (size > len(examples))
    lines = [name[: int(radius / 3.5)], f"{size:,}"][: int(radius > 13) + int(radius > 20)]
    texts = "".join(
        f'<text y="{14 * row - 7 * len(lines) + 11}">{escape(line)}</text>'
        for row, line in enumerate(lines)
    )
    return (
        f'<g transform="translate({at.real:.1f} {at.imag:.1f})" text-anchor="middle" fill="#111">'
        f'<title>{escape(tip)}</title><circle r="{radius:.1f}" '
        f'fill="hsl({id_ * _GOLDEN_ANGLE % 360:.0f},70%,72%)"/>{texts}</g>'
    )
