"""What a user may set about the engine."""

from dataclasses import asdict, dataclass

from stream_comm.events.spans import span_text
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice, check_number, check_seed, is_positive

BATCH_SIZE = 1000  # events, unless the user says otherwise
MOST_OVERLAP_FACTOR = 100


@dataclass(frozen=True)
class Settings:
    """The options of `Engine`, which the commands share. A stored format."""

    window: float | None = None  # seconds
    resolution: float | None = None  # None: from the data
    seed: int = 0
    repeats: str = "add"
    max_time_jump: float | None = None  # None: the events that follow decide
    resolve: bool = True
    overlap_factor: float = 1.0
    level_changes: bool = False
    directed: bool = False

    def __post_init__(self) -> None:
        for name in ("window", "resolution", "max_time_jump"):
            value = getattr(self, name)
            if value is not None and not is_positive(value):
                raise InputError(f"{name} must be a finite number above 0, not {value!r}")
        check_number("overlap_factor", self.overlap_factor, 0, MOST_OVERLAP_FACTOR)
        check_seed(self.seed)
        check_choice("repeats", self.repeats, ("add", "last"))
        for name, value in asdict(self).items():  # a checkpoint cannot hold NumPy's own types
            if value is not None:
                default = getattr(Settings, name)
                object.__setattr__(self, name, (float if default is None else type(default))(value))

    def in_words(self) -> dict[str, object]:
        """For people: the main ones, and any other that is not at its default."""
        words: dict[str, object] = {"window": "none", "resolution": "auto", "seed": self.seed}
        for name, value in asdict(self).items():
            if value != getattr(Settings, name):
                words[name] = span_text(value) if name in ("window", "max_time_jump") else value
        return words
