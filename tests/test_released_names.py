"""Every name that a release offered is still there. tests/storage tries the state that it wrote.

A file in tests/released is never edited. `python -m tests.test_released_names` prints the next one.
"""

import inspect
import re
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import stream_comm
from stream_comm.api.detection import METHODS
from stream_comm.cli.main import COMMANDS, command_group, main
from stream_comm.cli.topics import topic_options
from tests.service.http.serving import serving, two_groups
from tests.streams import drifting_events, log_in, summary_in, write_events

DOCS = Path(__file__).parent.parent / "docs"
RELEASES = sorted(Path(__file__).with_name("released").glob("*.txt"))
# The name of a schema is in no request or answer, so a field may move to another.
MOVED = {"json Items_str_.items": "json FoundNodes.items"}


def flags(command, words):
    for option in command.params:
        if option.param_type_name == "option":
            yield from (f"{words} {flag}" for flag in option.opts + option.secondary_opts)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from flags(subcommand, f"{words} {name}")


def arguments(name, function):
    """With the place of each that may be given without its name."""
    yield name
    for place, it in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({it.name})" if it.kind is it.KEYWORD_ONLY else f"{name}({place}: {it.name})"


def python_names():
    yield from (f"stream_comm.{name}" for name in stream_comm.__all__)
    for name in "Engine", "detect", "evaluate", "read", "timeline":
        yield from arguments(name, getattr(stream_comm, name))
    for name, method in inspect.getmembers(stream_comm.Engine, callable):
        yield from () if name.startswith("_") else arguments(f"Engine.{name}", method)
    for name, method in METHODS.items():
        yield from (f"detect {name}({it})" for it in list(inspect.signature(method).parameters)[1:])
    engine, edges = stream_comm.Engine(), [("a", "b"), ("b", "c")]
    engine.update(edges)
    yield from (f"Membership.{name}" for name in engine.communities_of("a")[0]._fields)
    pages = "".join((DOCS / page).read_text("utf-8") for page in ("python.md", "methods.md"))
    public = set(re.findall(r"`(\w+)[`(]", pages))  # only what the docs name is promised
    for result in engine.cover(), stream_comm.detect(edges):
        yield from (f"{type(result).__name__}.{name}" for name in dir(result) if name in public)
    yield from (f"score {name}" for name in stream_comm.evaluate([["a"]], [["a"]], edges))


def http_names():
    with serving() as served:
        served.send(two_groups())
        api, metrics = served.http.get("openapi.json").json(), served.http.get("metrics").text
    yield from re.findall(r"^# TYPE (stream_comm_\w+ \w+)", metrics, re.MULTILINE)
    for path, verbs in api["paths"].items():
        for verb, route in verbs.items():
            yield f"{verb} {path}"
            yield from (f"{verb} {path} {it['name']}" for it in route.get("parameters", ()))
    for name, schema in api["components"]["schemas"].items():
        yield from (f"json {name}.{field}" for field in schema["properties"])


def output_names(folder):
    events, out = write_events(folder / "events.jsonl", drifting_events()), folder / "out"
    with redirect_stdout(None):
        assert main(["replay", str(events), "--batch-size", "250", "--out", str(out)]) == 0
    yield from (f"file {path.name}" for path in out.iterdir())
    yield from (f"summary {field}" for field in summary_in(out))
    yield from (f"{it['type']} record {field}" for it in log_in(out) for field in it)
    topics = dict(vars(topic_options(["T"])))
    (topics["input"],) = topics.pop("inputs")
    yield from (f"kafka {role} {name}" for role, name in topics.items())


def offered():
    with tempfile.TemporaryDirectory() as folder:
        commands = flags(command_group(COMMANDS), "stream-comm")
        return {*commands, *python_names(), *http_names(), *output_names(Path(folder))}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_released_name_is_lost(release):
    released = {MOVED.get(it, it) for it in release.read_text("utf-8").splitlines()}
    assert len(released) > 500 and released - offered() == set()


if __name__ == "__main__":
    print(*sorted(offered()), sep="\n")
