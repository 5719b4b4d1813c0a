"""The engine's settings, and their checks."""

from dataclasses import asdict, dataclass
from typing import Any

from stream_comm.events.spans import parse_span, span_text
from stream_comm.events.two_mode import parse_kinds
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import (
    check_choice,
    check_count,
    check_number,
    check_positive,
    check_seed,
    is_positive,
)
from stream_comm.support.wording import Option

BATCH_SIZE = 1000  # events, unless the user says otherwise
MAX_OVERLAP_FACTOR = 100
SPANS = ("window", "max_time_jump", "half_life", "batch_span")  # the settings that are seconds
COVER_SETTINGS = ("overlap_factor", "resolution", "communities")  # what kind of cover is wanted


@dataclass(frozen=True)
class Settings:
    """The options of `Engine`, which the commands share.

    Checkpoints store these fields by name, so none may be renamed.
    """

    window: float | None = None  # seconds
    resolution: float | None = None  # None: from the data
    seed: int = 0
    repeats: str = "add"
    max_time_jump: float | None = None  # seconds. None: later events confirm a jump, or do not
    resolve: bool = True
    overlap_factor: float = 1.0
    level_changes: bool = False
    directed: bool = False
    half_life: float | str = "auto"  # seconds, "auto" or "none"
    batch_span: float | None = None  # seconds
    communities: int | None = None  # None: from the data
    bipartite: str | None = None  # the two kinds, as in "user,item"
    signals: bool = False
    signal_factor: float = 1.0

    def __post_init__(self) -> None:
        for name in ("window", "resolution", "max_time_jump", "batch_span"):
            if (value := getattr(self, name)) is not None:
                check_positive(name, value)
        check_number("overlap_factor", self.overlap_factor, 0, MAX_OVERLAP_FACTOR)
        check_number("signal_factor", self.signal_factor, 0.1, 10)
        object.__setattr__(self, "signals", bool(self.signals or self.signal_factor != 1))
        check_seed(self.seed)
        check_choice("repeats", self.repeats, ("add", "last"))
        if not is_positive(self.half_life):
            check_choice("half_life", self.half_life, ("auto", "none"))
        if self.communities is not None:
            check_count("communities", self.communities)
            if self.resolution is not None or not self.resolve:
                raise InputError(
                    Option("communities"),
                    " cannot go with ",
                    Option("resolution") if self.resolve else Option("resolve", False),
                )
        object.__setattr__(self, "bipartite", ",".join(parse_kinds(self.bipartite)) or None)
        # A checkpoint cannot hold NumPy's scalars, so convert each value to a built-in type.
        for name, value in asdict(self).items():
            if value is not None and not isinstance(value, bool):
                number_type = int if name in ("seed", "communities") else float
                built_in = str(value) if isinstance(value, str) else number_type(value)
                object.__setattr__(self, name, built_in)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of the sources and of the targets. Empty unless the graph is bipartite."""
        return tuple(self.bipartite.split(",")) if self.bipartite else ()

    def in_words(self) -> dict[str, object]:
        """Return the settings to show to people: the main three, and any not at its default."""
        words: dict[str, object] = {"window": "none", "resolution": "auto", "seed": self.seed}
        for name, value in asdict(self).items():
            if value != getattr(Settings, name):
                words[name] = span_text(value) if name in SPANS and value != "none" else value
        return words


def parse_half_life(value: Any) -> float | str:
    """Return "auto", "none" or the span in seconds. None means "none"."""
    if value is None or (isinstance(value, str) and value in ("auto", "none")):
        return value or "none"
    try:
        return parse_span(value, "half_life")
    except InputError as error:
        raise InputError(error.message, "; or say auto or none") from None
