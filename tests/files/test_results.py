import csv
import json

import numpy as np
import pytest

from stream_comm.cover.named import Cover
from stream_comm.files.writing import lines
from stream_comm.files.writing.results import write_results
from stream_comm.support.atomic import replacing
from stream_comm.support.errors import ServiceError

NO_EDGES = np.zeros(0, int), np.zeros(0, int), np.zeros(0)


def one_community(names, label):
    count = len(names)
    return Cover(np.arange(count), np.full(count, 4), names, np.ones(count), {4: label})


def rows(folder):
    with (folder / "memberships.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("rows_at_once", [1, 3, 1000])
def test_files_hold_the_cover(tmp_path, monkeypatch, rows_at_once):
    monkeypatch.setattr(lines, "ROWS_AT_ONCE", rows_at_once)
    node, community = np.array([0, 1, 1, 2]), np.array([3, 8, 3, 8])
    cover = Cover(node, community, ["a", "Zoë", "007"], np.float32([1, 0.7, 0.3, 1]), {8: "art"})
    out = tmp_path / "new" / "out"
    write_results(out, cover, {"nodes": 3}, NO_EDGES)
    assert (out / "cover.cmty").read_text("utf-8") == "a\tZoë\nZoë\t007\n"
    assert (out / "partition.cmty").read_text("utf-8") == "a\nZoë\t007\n"
    assert json.loads((out / "summary.json").read_text()) == {"nodes": 3}
    assert rows(out) == [
        ["node", "community", "strength", "label"],
        ["a", "3", "1", ""],
        ["Zoë", "8", "0.7", "art"],
        ["Zoë", "3", "0.3", ""],
        ["007", "8", "1", "art"],
    ]


def test_an_empty_cover_gives_empty_files(tmp_path):
    write_results(tmp_path, one_community([], "gone"), {}, NO_EDGES)
    assert (tmp_path / "cover.cmty").read_text() == ""
    assert len(rows(tmp_path)) == 1


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    formulas = ["=1+1", "+1", "-1", "@sum", "'quoted"]
    awkward = ["a,b", 'say "hi"', "a;=1+1", " =1+1", "a-b"]
    write_results(tmp_path, one_community(formulas + awkward, "=A1,B1"), {}, NO_EDGES)
    assert [row[0] for row in rows(tmp_path)[1:]] == ["'" + text for text in formulas] + awkward
    assert {row[3] for row in rows(tmp_path)[1:]} == {"'=A1,B1"}
    assert '"a;=1+1"' in (tmp_path / "memberships.csv").read_text()


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(ServiceError, match=r"cannot write .*taken"):
        write_results(tmp_path / "taken", one_community(["a"], ""), {}, NO_EDGES)


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    path = tmp_path / "cover.cmty"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), replacing(path) as file:
        file.write(b"new")
        raise OSError("full")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("cover.cmty", "old")]
