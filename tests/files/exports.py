"""A small club of two cliques, as other programs would export it."""

import json
import zipfile
from itertools import combinations

import openpyxl

PEOPLE = ["ann", "bo", "cy", "di", "eve", "flo", "gus", "hal"]
NUMBERS = [*combinations(range(4), 2), *combinations(range(4, 8), 2), (3, 4)]
PAIRS = [(PEOPLE[u], PEOPLE[v]) for u, v in NUMBERS]
HOSTS = [(f"10.0.0.{u}", f"10.0.0.{v}") for u, v in NUMBERS]


def lines(form, pairs=PAIRS):
    """A line for each pair. In the form, {0} and {1} are its ends and {n} is its number."""
    return "".join(form.format(*pair, n=n) + "\n" for n, pair in enumerate(pairs))


def records(make, pairs=PAIRS):
    return [make(*pair) for pair in pairs]


def json_lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


def neighbours(pairs=PAIRS):
    return {u: [v for w, v in pairs if w == u] for u, _ in pairs}


def write_all(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path
