import numpy as np
import pytest

from stream_comm.cli.reading import read_cover, read_seed_affinities, read_seeds
from stream_comm.cover.named import Cover
from stream_comm.events.options import ReadOptions
from stream_comm.files.writing.results import write_results
from stream_comm.support.errors import InputError
from tests.files.reading import written


@pytest.mark.parametrize(
    "content",
    [
        "node,label\nZoë,x\nZoë,y\n7,x\nZoë,x\n",
        "Zoë x\nZoë y\n7 x",
        "Seeds;;\r\n;;\r\nLabel;Note;Node\r\nx;;Zoë\r\ny;hm;Zoë\r\nx;; 7 \r\n".encode("cp1252"),
        "Id\tCommunity\nZoe\u0308\tx\nZoë\ty\n7\tx\n".encode("utf-16"),
        "node,community,strength,label\nZoë,1,0.5,x\nZoë,2,0.5,y\n7,1,1,x\n8,3,1,\n",
        "node,label,affinity\nZoë,x,0.5\nZoë,y,\n7,x,1\n7,y,0\n",
    ],
)
def test_seeds_as_people_save_them(tmp_path, content):
    assert read_seeds(written(tmp_path, content)) == {"Zoë": ["x", "y"], "7": ["x"]}


@pytest.mark.parametrize("saved_as", ["cp1251", "utf-8"])
def test_the_encoding_of_the_edges_is_only_a_fallback(tmp_path, saved_as):
    path = written(tmp_path, "Иван,x\n".encode(saved_as))
    assert read_seeds(path, ReadOptions(encoding="cp1251")) == {"Иван": ["x"]}


def test_affinities(tmp_path):
    path = written(tmp_path, "a;x;0,25\na;y;0,75\nb;x\n")
    assert read_seed_affinities(path) == {"a": {"x": 0.25, "y": 0.75}, "b": {"x": 1}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("node,label\na,x\nb\n", "line 3: the label is empty"),
        ("node,label\na,x,y\n", "line 2: more than 2 columns"),
        ("a,x,y\nb,x,z\n", "cannot tell the node and the label"),
        ("node,label,affinity\na,x,2\n", "line 2: the affinity '2'"),
        ("".join(f"a,x{n}\n" for n in range(17)), "node 'a': a seed has at most 16 labels"),
    ],
)
def test_bad_seeds_are_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_seeds(written(tmp_path, content))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.cmty", "1\t2\t3\n\n3\t4\n"),
        ("a.cmty.txt", "# two\r\n1 2 3 \r\n3 4 4\r\n"),
        ("a.txt", "1, 2, 3\n3, 4\n"),
        ("a.txt", "1 x\n2 x\n3 x\n3 y\n4 y\n"),
        ("community.dat", "1\t1 \n2\t1 \n3\t1 2 \n4\t2 \n"),
        ("a.csv", "Id,Label,modularity_class\n1,A,0\n2,B,0\n3,C,0\n3,C,1\n4,D,1\n"),
        ("a.csv", "pupil,form\n1,x\n2,x\n3,x\n3,y\n4,y\n"),
    ],
)
def test_covers(tmp_path, name, content):
    assert list(read_cover(written(tmp_path, content, name)).values()) == [[*"123"], [*"34"]]


def test_our_own_results_are_read_back_exactly(tmp_path):
    names = [
        "# a",
        "=1+1",
        "'q",
        " b ",
        '"c", d',
        "%",
        "#",
        "#e",
        "-1",
        "f\xa0g",
        "h|i",
        "//",
        "node",
    ]
    count = len(names)
    cover = Cover(np.arange(count), np.arange(count) % 2, names, np.ones(count), {})
    write_results(tmp_path, cover, {}, (np.zeros(0, int), np.zeros(0, int), np.zeros(0)))
    for file in ("cover.cmty", "memberships.csv"):
        found = read_cover(tmp_path / file).values()
        assert sorted(map(sorted, found)) == sorted([sorted(names[::2]), sorted(names[1::2])])
