"""Measure, and write docs/benchmarks.md: python -m benchmarks.run [SECTION...] [--public FOLDER]

Each section runs alone in a process of its own, and keeps its figures in build/benchmarks, so that
one can be measured again without the others.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmarks.page import write_pages

ROOT = Path(__file__).parent.parent
FIGURES = ROOT / "build" / "benchmarks"


def measure(section: str, arguments: tuple[Any, ...]) -> None:
    figures = import_module(f"benchmarks.{section}").measure(*arguments)
    (FIGURES / f"{section}.json").write_text(json.dumps(figures, indent=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="all unless given; `page` measures nothing")
    parser.add_argument("--public", type=Path, help="a folder of NAME.txt beside NAME.cmty")
    options = parser.parse_args()
    sections = {
        "quality": (options.public,),
        "streams": (options.public,),
        "changes": (options.public,),
        "insight": (options.public,),
        "large_groups": (),
        "levels": (options.public,),
        "level_peers": (options.public,),
        "stages": (options.public,),
        "speed": (options.public,),
        "steady": (),
        "kafka": (1_000_000,),
        "latency": (),
        "recovery": (10_000_000,),
        "history": (1_000_000,),
        "scale": (),
        "clag_million": (),
        "lfr_million": (),
    }
    FIGURES.mkdir(parents=True, exist_ok=True)
    for section in options.sections or sections:
        if section != "page":
            print(f"measuring {section}", flush=True)
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                pool.submit(measure, section, sections[section]).result()
    paths = {section: FIGURES / f"{section}.json" for section in sections}
    figures = {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}
    write_pages(figures, ROOT / "docs")


if __name__ == "__main__":
    main()
