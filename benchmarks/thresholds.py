"""Each threshold at half and at twice its value, on the suite of `stages`."""

from pathlib import Path

from benchmarks.stages import run_suite
from stream_comm.model import thresholds


def measure(public: Path | None) -> dict:
    values = {name: value for name, value in vars(thresholds).items() if name.isupper()}
    changes = [{name: _scaled(it, factor)} for name, it in values.items() for factor in (0.5, 2)]
    usual, *runs = run_suite(public, [{}, *changes])
    return {
        "usual": usual,
        "varied": dict(zip(values, zip(runs[::2], runs[1::2], strict=True), strict=True)),
    }


def _scaled(value: float, factor: float) -> float:
    return type(value)(max(value * factor, isinstance(value, int)))
