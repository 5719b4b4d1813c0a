"""Advice works when it is followed.

Each case runs `replay`, finds its advice in what is said, and runs again with those flags. The last
tests show that no advice of the readers lacks a case, and that every flag in a message exists.
"""

import ast
import json
import re
import shlex
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import stream_comm
from stream_comm.cli.main import COMMANDS, command_group
from stream_comm.support.wording import Option
from tests.files.exports import (
    HOSTS,
    NUMBERS,
    PAIRS,
    PEOPLE,
    json_lines,
    lines,
    neighbours,
    records,
)
from tests.files.reading import written
from tests.test_released_names import flags

PACKAGE = Path(stream_comm.__file__).parent


class Case(NamedTuple):
    content: str | bytes
    advice: str  # the flags as the message has them
    follow: str = ""  # the same, if the user has a name or a value to fill in
    given: str = ""  # the flags of the first run. Those that the second has again are replaced
    graph: tuple[int, int, float] = (8, 13, 13)  # the nodes, the edges and their weight at the end
    name: str = "edges.txt"


def events(make=lambda u, v: {}, pairs=PAIRS):
    return records(lambda u, v: {"source": u, "target": v} | make(u, v), pairs)


def in_two_eras(form, old, new):
    """The first clique at an old time, and the rest at a new one, which a window keeps."""
    return lines(form.replace("T", old), PAIRS[:6]) + lines(form.replace("T", new), PAIRS[6:])


def graphml(nodes, edges):
    return f"<graphml><graph>{nodes}{edges}</graph></graphml>"


HEAD, RECENT, HEAVY = "source,target,", (5, 7, 7), (8, 13, 65)
JUMP = "--max-time-jump 99y"
JSON_TIME = '{{"source": "{0}", "target": "{1}", "ts": T}}'
FILLER = "ann,bo,x\n" * 40_000  # more than the sample
LABELLED = lines('<node id="{n}" label="{0}"/>', zip(PEOPLE))
XML_EDGES = lines('<edge source="{0}" target="{1}"/>', NUMBERS)
MATRIX = [[int((u, v) in PAIRS or (v, u) in PAIRS) for v in PEOPLE] for u in PEOPLE]
MATRIX = "".join(",".join(map(str, row)) + "\n" for row in [PEOPLE, *MATRIX])
RAGGED = "".join(" ".join([u, *vs]) + "\n" for u, vs in neighbours().items())
METIS = "8 13\n" + "".join(
    " ".join(str(1 + u + v - at) for u, v in NUMBERS if at in (u, v)) + "\n" for at in range(8)
)
RUSSIAN = lines("Иван{0},Иван{1}").encode("cp1251")
SIGNS = [(*pair, "+-"[at % 5 == 4]) for at, pair in enumerate(PAIRS)]
D3 = {"nodes": [{"name": name} for name in PEOPLE], "links": events(pairs=NUMBERS)}

CASES = [
    # Times
    Case(
        HEAD + "time\n" + in_two_eras("{0},{1},T", "1990", "2020"),
        "--time-format '%Y'",
        given=f"--window 2y {JUMP}",
        graph=RECENT,
    ),
    Case(HEAD + "time\n" + in_two_eras("{0},{1},T", "1990", "2020"), "--time-format s"),
    Case(
        in_two_eras("{0} {1} T", "1990", "2020"), "--columns source,target,time --time-format '%Y'"
    ),
    Case(
        in_two_eras("{0} {1} T", "1990", "2000"),
        "--columns source,target,weight",
        graph=(8, 13, 25940),
    ),
    Case(
        in_two_eras(JSON_TIME, "20230303", "20240303"),
        "--time-format '%Y%m%d'",
        given=f"--window 90d {JUMP}",
        graph=RECENT,
    ),
    Case(
        in_two_eras(JSON_TIME, "202303031015", "202303031215"),
        "--time-format '%Y%m%d%H%M'",
        given=f"--window 1h {JUMP}",
        graph=RECENT,
    ),
    Case(
        in_two_eras(JSON_TIME, "1700000000000", "1700009000000"),
        "--time-format ms",
        given=f"--window 1h {JUMP}",
        graph=RECENT,
    ),
    Case(
        in_two_eras(JSON_TIME, '"3.1.24"', '"5.1.24"'),
        "--time-format",
        "--time-format %d.%m.%y",
        f"--window 1d {JUMP}",
        RECENT,
    ),
    Case(
        in_two_eras("{0},{1},T", "01/02/2024", "01/03/2024"),
        "--time-format '%d/%m/%Y'",
        given=f"--window 9d {JUMP}",
        graph=RECENT,
    ),
    Case(
        in_two_eras("{0},{1},T", "01/02/2024", "01/03/2024"),
        "--time-format '%m/%d/%Y'",
        given=f"--window 2d {JUMP}",
    ),
    Case(HEAD + "date\n" + lines("{0},{1},45322.5"), "--time-format s"),
    Case(
        HEAD + "ts\n" + in_two_eras("{0},{1},T", "1", "40"),
        "--window",
        "--window 30",
        f"--window 30d {JUMP}",
        RECENT,
    ),
    Case(
        HEAD + "seen\n" + lines("{0},{1},1700000000"),
        "--field ts=NAME",
        "--field ts=seen",
        "--window 1h",
    ),
    Case(
        HEAD + "seen\n" + lines("{0},{1},1700000000"),
        "--columns",
        "--columns source,target,time",
        "--window 1h",
    ),
    Case(
        HEAD + "ts\n" + lines("{0},{1},1700000000") * 9 + "a,b,1700090000\n",
        "--max-time-jump",
        JUMP,
        "--window 1h",
        (2, 1, 1),
    ),
    # Columns and headers
    Case(lines("{0} knows {1}"), "--columns source,_,target"),
    Case(lines("2 eni-1 {0} {1} 443 1709460000 OK", HOSTS), "--columns _,_,source,target,_,time"),
    Case(lines("{n},1{0},1{1}", NUMBERS), "--columns _,source,target"),
    Case(
        "x,y,z\n" + lines("{0},{1},1", NUMBERS),
        "--field source=NAME",
        "--field source=x --field target=y",
    ),
    Case("x,y,z\n" + lines("{0},{1},a"), "--columns", "--columns source,target --header"),
    Case(
        lines("{0},{1}"), "--columns", "--columns source,target --field source=", "--field source=x"
    ),
    Case(
        HEAD + "count,value\n" + lines("{0},{1},5,1"),
        "--field weight=NAME",
        "--field weight=count",
        graph=HEAVY,
    ),
    Case(HEAD + "weight\n" + lines("{0},{1},-1"), "--columns source,target"),
    Case("source,target\n" + lines("{0},{1},x"), "--columns", "--columns source,target"),
    Case("0,1\n" + lines("1{0},1{1}", NUMBERS), "--header"),
    Case("rang,called\n" + lines("{0},{1}"), "--header"),
    Case("x,y,z\n" + lines("{0},{1},a"), "--header", given="--columns source,target"),
    Case("0,1\n" + lines("1{0},1{1}", NUMBERS), "--no-header", graph=(10, 14, 14)),
    Case("8 13\n" + lines("{0} {1} 5", NUMBERS), "--header", graph=HEAVY),
    Case("8 8 13\n" + lines("{0} {1}", NUMBERS), "--header"),
    Case("13\n" + lines("{0} {1}", NUMBERS), "--header"),
    Case(lines("{0},{1}") + "Total,13\n", "--format table", graph=(10, 14, 14)),
    Case(lines("{0},{1}") + "oops\n", "--skip-bad-lines"),
    # Values
    Case(lines("{0};{1};5.000"), "--decimal '.'", graph=HEAVY),
    Case(lines("{0}\t{1}\t5,000"), "--decimal ','", graph=HEAVY),
    Case(
        "from,to\n" + "".join(f"{u},{';'.join(vs)}\n" for u, vs in neighbours().items()),
        "--split ';'",
    ),
    Case(RUSSIAN, "--encoding", "--encoding cp1251"),
    Case(
        lines('{{"source": "Иван{0}", "target": "Иван{1}"}}').encode("cp1251"),
        "--encoding",
        "--encoding cp1251",
    ),
    Case(
        '<?xml version="1.0" encoding="mine"?>' + graphml("", XML_EDGES),
        "--encoding",
        "--encoding utf-8",
    ),
    Case("user,item\n" + lines("{0},{1}", NUMBERS), "--bipartite user,item", graph=(14, 13, 13)),
    Case(
        "from,to\n" + lines("{0},{1}") + "ann,[deleted]\n",
        "--where 'NAME!=[deleted]'",
        "--where to!=[deleted]",
    ),
    # Ops
    Case(HEAD + "type\n" + lines("{0},{1},{2}", SIGNS), "--field op="),
    Case(
        json_lines(records(lambda u, v, sign: {"from": u, "to": v, "type": sign}, SIGNS)),
        "--field op=",
    ),
    Case(lines("{2} {0} {1}", SIGNS), "--columns _,source,target"),
    Case(HEAD + "type\n" + FILLER + "ann,bo,delete\n", "--field op=", graph=(2, 1, 40_001)),
    Case(
        HEAD + "type\n" + FILLER + "a,b,x\nann,bo,deleted_user\n",
        "--field op=NAME and --remove-when",
        "--field op=type --remove-when deleted_user",
        graph=(2, 1, 1),
    ),
    Case(HEAD + "op\n" + lines("{0},{1},meet"), "--add-when", "--add-when meet"),
    Case(
        HEAD + "op\na,b,+\na,b,part\n" + lines("{0},{1},+"), "--remove-when", "--remove-when part"
    ),
    Case(
        HEAD + "verb\na,b,x\na,b,part\n" + lines("{0},{1},x"),
        "--field op=NAME",
        "--field op=verb",
        "--remove-when part",
    ),
    Case(
        "a,b,x\na,b,part\n" + lines("{0},{1},x"),
        "--columns",
        "--columns source,target,op",
        "--remove-when part --columns source,target",
    ),
    Case(
        json_lines(events(lambda u, v: {"e": {"verb": "like"}})),
        "--field op=PATH",
        "--field op=e.verb",
        "--op-weight like=5",
        HEAVY,
    ),
    Case(HEAD + "kind\n" + lines("{0},{1},a"), "--where", "--where kind=a", "--where kind=b"),
    # Formats
    Case(MATRIX, "--format matrix"),
    Case(MATRIX, "--directed", given="--format matrix", graph=(8, 13, 26)),
    Case(RAGGED, "--format adjacency"),
    Case(METIS, "--format metis"),
    Case(RAGGED, "--columns", "--columns source,target,_,_", graph=(8, 7, 7)),
    Case(lines("{0} {1}"), "--format table", name="edges.graph"),
    Case(json_lines(events()) + "oops\n", "--format jsonl", given="--format json --skip-bad-lines"),
    Case(graphml(LABELLED, XML_EDGES), "--field node=label"),
    Case(
        f'<gexf>{LABELLED}{XML_EDGES * 800}<node id="9"/>{XML_EDGES}</gexf>',
        "--field node=id",
        graph=(8, 13, 13 * 801),
    ),
    # JSON
    Case(
        json_lines(records(lambda u, v: {"p": u, "target": v})),
        "--field source=NAME",
        "--field source=p",
    ),
    Case(
        json_lines([*events(lambda u, v: {"is": "call"}), {"is": "note"}]),
        "--where",
        "--where is=call",
    ),
    Case(
        json_lines([{"type": "stats"}, *events(lambda u, v: {"type": "flow"})]), "--where type=flow"
    ),
    Case(
        json_lines(events(lambda u, v: {"callCount": 5})), "--field weight=callCount", graph=HEAVY
    ),
    Case(json_lines(events(lambda u, v: {"value": 5})), "--field weight="),
    Case(json.dumps({"calls": events(), "mails": events()[:2]}), "--field source=calls.source"),
    Case(json.dumps(D3), "--field node="),
]


def follow_advice(case, cli, folder):
    path, given = written(folder, case.content, case.name), shlex.split(case.given)
    assert re.search(re.escape(case.advice) + r"(?![\w=-])", cli("replay", path, *given).err)

    advised = shlex.split(case.follow or case.advice)
    if not case.follow.startswith("--field"):
        for flag in {*given} & {*advised}:
            del given[given.index(flag) : given.index(flag) + 2]
    outcome = cli("replay", path, *given, *advised, "--json")
    assert outcome.status == 0, outcome.err
    summary = json.loads(outcome.out)
    assert (summary["nodes"], summary["edges"], summary["total_weight"]) == case.graph
    assert summary["rejected"] or "warning" not in outcome.err


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.advice)
def test_advice_gives_the_right_graph(case, cli, tmp_path):
    follow_advice(case, cli, tmp_path)


def trees_in(*folders):
    for path in (path for folder in folders for path in folder.rglob("*.py")):
        yield path, ast.parse(path.read_text("utf-8"))


def test_all_advice_of_the_readers_has_a_case(cli, tmp_path, monkeypatch):
    reached, make = set(), Option.__new__

    def noting(*arguments, **keywords):
        caller = sys._getframe(1)
        reached.add((Path(caller.f_code.co_filename).name, caller.f_lineno))
        return make(*arguments, **keywords)

    monkeypatch.setattr(Option, "__new__", noting)
    for case in CASES:
        cli("replay", written(tmp_path, case.content, case.name), *shlex.split(case.given))
    places = {
        (path.name, call.lineno)
        for path, tree in trees_in(PACKAGE / "files", PACKAGE / "events")
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for call in ast.walk(function)
        if isinstance(call, ast.Call) and re.fullmatch(r"Option\(.*of='read'\)", ast.unparse(call))
    }
    # These two only say that an option does not apply, and the third is for Python's tables.
    no_advice = "filters.py", "formats.py", "in_memory.py"
    assert len(places) > 30 and {it for it in places - reached if it[0] not in no_advice} == set()


@pytest.mark.parametrize(
    ("command", "advice", "follow"),
    [
        ("replay FILE --history-dir past", "needs --state", "--state state"),
        ("replay FILE --checkpoint-every 5", "needs --state", "--state state"),
        ("replay FILE --history-mb 5", "without --state", "--state state"),
        ("detect FILE --method clago -k 2 --affinities", "needs --out", "--out out"),
        ("detect FILE --method clag", "needs the option -k", "-k 2"),
        ("evaluate FILE", "give --truth", "--truth edges.txt"),
        ("evaluate FILE", "--graph", "--graph edges.txt"),
        ("generate lfr --max-degree 400", "lower --max-degree", "--max-degree 50"),
    ],
)
def test_advice_on_the_options_ends_the_complaint(
    cli, tmp_path, monkeypatch, command, advice, follow
):
    monkeypatch.chdir(tmp_path)
    words = command.replace("FILE", written(tmp_path, lines("{0} {1}")).name).split()
    assert advice in cli(*words).err
    outcome = cli(*words, *follow.split())
    assert outcome.status == 0 and advice not in outcome.err


def test_every_flag_that_a_message_names_exists():
    known = {it.rpartition(" ")[2] for it in flags(command_group(COMMANDS), "")}
    known |= {"--config", "--topics", "--no-", "--proto", "--descriptor"}  # the last two of protoc
    named = set()
    for _, tree in trees_in(PACKAGE, PACKAGE.parent / "connectors"):
        docstrings = {it.value for it in ast.walk(tree) if isinstance(it, ast.Expr)}
        for it in ast.walk(tree):
            if isinstance(it, ast.Constant) and it not in docstrings:
                named |= set(re.findall(r"(?<![\w!-])--[a-z][a-z-]+", str(it.value)))
    assert len(named) > 40 and named - known == set()
