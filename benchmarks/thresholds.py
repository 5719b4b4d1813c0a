"""What a tuned number matters: python -m benchmarks.thresholds NAME... [--public FOLDER]

It runs the suite of `stages` with each at half and at twice its value, and prints the table.
"""

import argparse
from pathlib import Path

from benchmarks.stages import run_suite
from benchmarks.tables import stage_table
from stream_comm.model import budgets, thresholds


def main() -> None:
    numbers = {
        name: it for name, it in (vars(budgets) | vars(thresholds)).items() if name.isupper()
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=numbers, metavar="NAME")
    parser.add_argument("--public", type=Path, help="a folder of NAME.txt beside NAME.cmty")
    options = parser.parse_args()
    variants: dict[str, dict] = {"nothing": {}}
    for name in options.names:
        for value in _scaled(numbers[name], 0.5), _scaled(numbers[name], 2):
            variants[f"{name} = {value}"] = {name: value}
    runs = run_suite(options.public, list(variants.values()))
    print(stage_table(dict(zip(variants, runs, strict=True)), "Changed"))


def _scaled(value: float, factor: float) -> float:
    return type(value)(max(value * factor, isinstance(value, int)))


if __name__ == "__main__":
    main()
