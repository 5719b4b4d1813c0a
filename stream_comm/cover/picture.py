"""The picture that a notebook shows: a circle for each of the largest communities, as SVG."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.support.arrays import Array, places_in

MOST_CIRCLES = 60

_WIDTH, _MOST_HEIGHT, _CAPTION, _LARGEST_RADIUS = 640, 340, 44, 70  # pixels
_AROUND = np.exp(2j * np.pi * np.arange(36) / 36)  # points of the plane are complex numbers
_GOLDEN_ANGLE = 137.508  # so that a community has the colour that it has on the page


def picture(rows: Rows, names: Sequence[str], labels: Mapping[int, str], caption: str) -> str:
    ids, sizes = np.unique(rows.community, return_counts=True)
    shown = np.argsort(-sizes, kind="stable")[:MOST_CIRCLES]
    key = "Area is size, and a line is shared members."
    key += f" These are the {len(shown)} largest." * (len(shown) < len(ids))
    parts, height = [], float(_CAPTION)
    if len(shown):
        shared = _shared(rows, ids[shown])
        centre, radius, height = _fitted(_packed(np.sqrt(sizes[shown]), shared), sizes[shown])
        parts = [_line(centre[a], centre[b], shared[a, b]) for a, b in np.argwhere(np.triu(shared))]
        for id_, at, r in zip(ids[shown].tolist(), centre, radius, strict=True):
            members = rows.node[rows.community == id_]
            parts.append(
                _circle(id_, labels, [names[it] for it in members[:5]], len(members), at, r)
            )
        parts.append(f'<text x="8" y="34" fill="#888">{key}</text>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height:.0f}" '
        f'font-family="sans-serif" font-size="12"><text x="8" y="16" fill="#888" '
        f'font-weight="bold">{escape(caption.strip("<>"))}</text>{"".join(parts)}</svg>'
    )


def _shared(rows: Rows, ids: Array) -> Array:
    """For each two of these communities, the nodes with their home in one that are in the other."""
    home = rows.home[np.cumsum(rows.is_home) - 1]
    ends = np.array([places_in(ids, it[~rows.is_home]) for it in (home, rows.community)])
    shared = np.zeros((len(ids), len(ids)), int)
    np.add.at(shared, tuple(ends[:, (ends >= 0).all(axis=0)]), 1)
    return shared + shared.T


def _packed(radius: Array, shared: Array) -> Array:
    """Each circle goes where there is room, as near as it can to those it shares members with."""
    centre, radius = np.zeros(len(radius), complex), radius + 0.2 * np.median(radius)
    for new in range(1, len(radius)):
        reach = radius[:new] + radius[new]
        places = (centre[:new, None] + reach[:, None] * _AROUND).ravel()
        distance = np.abs(places[:, None] - centre[:new])
        cost = np.hypot(places.real / 2, places.imag)  # which makes it wider than high
        cost += distance @ shared[new, :new] / max(shared[new, :new].sum(), 1)
        centre[new] = places[
            np.where((distance >= 0.999 * reach).all(axis=1), cost, np.inf).argmin()
        ]
    return centre


def _fitted(centre: Array, sizes: Array) -> tuple[Array, Array, float]:
    """The centres and radii in pixels, and the picture's height."""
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
    id_: int, labels: Mapping[int, str], first: list[str], size: int, at: complex, radius: float
) -> str:
    name = labels.get(id_, f"#{id_}")
    tip = f"{name}, {size:,} members: {', '.join(first)}" + ", ..." * (size > len(first))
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
