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
    typer.Option(metavar="DIR", help="Write it here with its truth. Otherwise it is only printed."),
]
Seed = Annotated[int, typer.Option(help="The random seed.")]


def _shape_options(usual: Shape) -> Callable[..., Shape]:
    def shape(
        nodes: Annotated[int, typer.Option(help="How many nodes.")] = usual.nodes,
        degree: Annotated[float, typer.Option(help="The mean degree.")] = usual.degree,
        max_degree: Annotated[int, typer.Option(help="The highest degree.")] = usual.max_degree,
        mixing: Annotated[
            float, typer.Option(help="The share of a node's edges that leave its communities.")
        ] = usual.mixing,
        min_size: Annotated[int, typer.Option(help="Of a community.")] = usual.min_size,
        max_size: Annotated[int, typer.Option(help="Of a community.")] = usual.max_size,
        overlapping: Annotated[
            float, typer.Option(help="The share of nodes in several communities.")
        ] = usual.overlapping,
        memberships: Annotated[
            int, typer.Option(help="How many communities each of those has.")
        ] = usual.memberships,
        degree_exponent: Annotated[
            float, typer.Option(help="Of the power law of the degrees.")
        ] = usual.degree_exponent,
        size_exponent: Annotated[
            float, typer.Option(help="Of the power law of the sizes.")
        ] = usual.size_exponent,
        groups: Annotated[
            str, typer.Option(metavar="N[,M]", help="Plant levels: N groups of communities, in M.")
        ] = "",
        group_share: Annotated[
            float, typer.Option(help="Of the edges that leave a level, the share in the next.")
        ] = usual.group_share,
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
    """An LFR benchmark graph: edges.txt and truth.cmty."""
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
        int | None, typer.Option(help="Make it a log of contacts, with so many days a phase.")
    ] = None,
    burst: Annotated[
        float, typer.Option(help="With --days: the mean number of events when friends meet.")
    ] = Habits.burst,
    night: Annotated[
        float, typer.Option(help="With --days: the hours of each day in which nothing happens.")
    ] = Habits.night,
    activity_exponent: Annotated[
        float, typer.Option(help="With --days: of the power law of how often nodes meet.")
    ] = Habits.activity_exponent,
    seed: Seed = 0,
) -> None:
    """A stream in which communities change: events.jsonl, truth.cmty and phases.jsonl."""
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
    _write(folder / "truth.cmty", _lines(truth))
    for level in {1, 2} - truth.other_levels.keys():
        (folder / f"truth-{level}.cmty").unlink(missing_ok=True)  # of an earlier graph
    for level in truth.other_levels:
        _write(folder / f"truth-{level}.cmty", _lines(truth.hierarchy[level]))


def _lines(cover: Cover) -> Iterator[bytes]:
    return ("\t".join(members).encode() + b"\n" for members in cover.communities().values())


def _write(path: Path, pieces: Iterable[bytes]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.writelines(pieces)
