"""`stream-comm generate`: graphs and streams whose communities are known."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from stream_comm.cli.groups import with_options
from stream_comm.cover.named import Cover
from stream_comm.support.atomic import replacing
from stream_comm.support.errors import InputError
from stream_comm.synthetic import drift as streams
from stream_comm.synthetic import lfr as graphs
from stream_comm.synthetic.contacts import Habits, contacts
from stream_comm.synthetic.lfr import Shape

generate = typer.Typer(
    no_args_is_help=True, help="Make a graph or a stream with known communities."
)

Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Write files here, with the true communities. Otherwise the edges are printed.",
    ),
]
Seed = Annotated[int, typer.Option(help="The random seed.")]


def _shape_options(default: Shape) -> Callable[..., Shape]:
    """Return a function whose parameters are the flags of a Shape, with these defaults."""

    def shape(
        nodes: Annotated[int, typer.Option(help="The number of nodes.")] = default.nodes,
        degree: Annotated[float, typer.Option(help="The mean degree.")] = default.degree,
        max_degree: Annotated[int, typer.Option(help="The highest degree.")] = default.max_degree,
        mixing: Annotated[
            float, typer.Option(help="The share of a node's edges that leave its communities.")
        ] = default.mixing,
        min_size: Annotated[
            int, typer.Option(help="The smallest size of a community.")
        ] = default.min_size,
        max_size: Annotated[
            int, typer.Option(help="The largest size of a community.")
        ] = default.max_size,
        overlapping: Annotated[
            float, typer.Option(help="The share of nodes in several communities.")
        ] = default.overlapping,
        memberships: Annotated[
            int, typer.Option(help="The number of communities of each overlapping node.")
        ] = default.memberships,
        degree_exponent: Annotated[
            float, typer.Option(help="The exponent of the power law of the degrees.")
        ] = default.degree_exponent,
        size_exponent: Annotated[
            float, typer.Option(help="The exponent of the power law of the community sizes.")
        ] = default.size_exponent,
        groups: Annotated[
            str,
            typer.Option(
                metavar="N[,M]",
                help="Put the communities in N groups, and those in M larger groups.",
            ),
        ] = "",
        group_share: Annotated[
            float,
            typer.Option(
                help="With --groups: the share of edges leaving a community that stay in its group."
            ),
        ] = default.group_share,
    ) -> Shape:
        if not re.fullmatch(r"([0-9]{1,9}(,[0-9]{1,9})?)?", groups):
            raise InputError("--groups takes one number or two, as in 12,3")
        levels = tuple(map(int, re.findall("[0-9]+", groups))), group_share
        degrees, sizes = (degree, max_degree, mixing), (min_size, max_size)
        exponents = degree_exponent, size_exponent
        return Shape(nodes, *degrees, *sizes, overlapping, memberships, *exponents, *levels)

    return shape


@generate.command()
@with_options(_shape_options(Shape()))
def lfr(shape: Shape, out: Out = None, seed: Seed = 0) -> None:
    """Generate an LFR benchmark graph: edges.txt and truth.cmty."""
    planted = graphs.lfr(shape, seed)
    if out is None:
        sys.stdout.buffer.writelines(planted.lines())
        return
    _write(out / "edges.txt", planted.lines())
    _write_truth(out, planted.truth)
    nodes, communities = len(planted.truth.names), planted.truth.community.max() + 1
    print(f"{nodes:,} nodes, {len(planted.sources):,} edges, {communities:,} communities")


@generate.command()
@with_options(_shape_options(streams.SHAPE))
def drift(
    shape: Shape,
    out: Out = None,
    story: Annotated[
        str, typer.Option(help=f"The phases after the start, from {', '.join(streams.CHANGES)}.")
    ] = ",".join(streams.STORY),
    churn: Annotated[float, typer.Option(help="The share of edges redrawn in each phase.")] = 0.2,
    days: Annotated[
        int | None,
        typer.Option(help="Generate a log of contacts, in which a phase lasts this many days."),
    ] = None,
    burst: Annotated[
        float, typer.Option(help="With --days: the mean number of events when friends meet.")
    ] = Habits.burst,
    night: Annotated[
        float, typer.Option(help="With --days: the hours of each day in which nothing happens.")
    ] = Habits.night,
    activity_exponent: Annotated[
        float,
        typer.Option(help="With --days: the exponent of the power law of how often nodes meet."),
    ] = Habits.activity_exponent,
    seed: Seed = 0,
) -> None:
    """Generate a stream in which communities change: events.jsonl, truth.cmty and phases.jsonl."""
    changes = [change.strip() for change in story.split(",") if change.strip()]
    stream = streams.drift(shape, changes, churn, seed)
    if days is not None:
        stream = contacts(stream, shape, Habits(days, burst, night, activity_exponent), seed)
    if out is None:
        sys.stdout.buffer.writelines(stream.json_lines())
        return
    _write(out / "events.jsonl", stream.json_lines())
    _write_truth(out, stream.phases[-1].truth)
    _write(out / "phases.jsonl", map(_phase_line, stream.phases))
    for phase in stream.phases:
        print(f"{phase.change:<6}  until event {phase.end:,}")


def _phase_line(phase: streams.Phase) -> bytes:
    return json.dumps(vars(phase) | {"truth": phase.truth.communities()}).encode() + b"\n"


def _write_truth(folder: Path, truth: Cover) -> None:
    """Write the true communities, and a file for each planted level above them."""
    _write(folder / "truth.cmty", _lines(truth))
    for level in {1, 2} - truth.other_levels.keys():
        (folder / f"truth-{level}.cmty").unlink(missing_ok=True)  # left by an earlier graph
    for level in truth.other_levels:
        _write(folder / f"truth-{level}.cmty", _lines(truth.hierarchy[level]))


def _lines(cover: Cover) -> Iterator[bytes]:
    return ("\t".join(members).encode() + b"\n" for members in cover.communities().values())


def _write(path: Path, pieces: Iterable[bytes]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.writelines(pieces)
