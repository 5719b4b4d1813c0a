"""Imports point one way, the guide to the code is true, and the docs' links lead somewhere."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
GUIDE = (ROOT / "docs" / "internals" / "architecture.md").read_text("utf-8")


def imports_in(folder):
    """Each file, and each module that it imports from `stream_comm`."""
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            modules = [node.module] if isinstance(node, ast.ImportFrom) else []
            modules += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            yield from ((path, module) for module in modules if module.startswith("stream_comm"))


def test_each_package_imports_only_those_below_it_in_the_guide():
    order = re.findall(r"^\| `(\w+)/` \|", GUIDE, re.MULTILINE)
    assert set(order) == {path.parent.name for path in ROOT.glob("stream_comm/*/__init__.py")}
    for place, package in enumerate(order):
        allowed = tuple(f"stream_comm.{name}" for name in order[place:])
        for path, module in imports_in(ROOT / "stream_comm" / package):
            assert module.startswith(allowed), f"{path} imports {module}"


def test_connectors_know_nothing_of_the_service_or_the_commands():
    above = "stream_comm.cli", "stream_comm.api", "stream_comm.service"
    assert [it for it in imports_in(ROOT / "connectors") if it[1].startswith(above)] == []


def test_no_package_below_the_service_spells_a_flag():
    """Python's users would get that message too. It must carry an `Option` instead."""
    spelled = []
    for path in ROOT.glob("stream_comm/*/**/*.py"):
        if path.relative_to(ROOT).parts[1] not in ("cli", "service"):
            nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            texts = (it for it in nodes if isinstance(it, ast.Constant) and it not in docstrings)
            spelled += [
                (path.name, text.value)
                for text in texts
                if isinstance(text.value, str) and re.search(r"(^|[ (])--[a-z]{3}", text.value)
            ]
    assert spelled == []


def test_every_file_that_the_guide_names_exists():
    folders = ["stream_comm", "connectors", "tests", "benchmarks", "docs", "tools"]
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.*")]
    named = re.findall(r"`([\w/]+\.(?:py|js|css|md))`", GUIDE)
    assert len(named) > 50
    assert [name for name in named if not any(it.endswith(f"/{name}") for it in files)] == []


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings}


def test_every_link_in_the_docs_leads_to_a_page_and_a_heading():
    broken, count = [], 0
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target, count = page.parent / path if path else page, count + 1
            if not target.exists() or (anchor and anchor not in anchors_in(target)):
                broken.append((page.name, path, anchor))
    assert count > 200 and broken == []
