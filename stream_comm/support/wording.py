"""Messages that name an option, which the command and Python each spell in their own way.

>>> advice = Message("say ", Option("time_format", "ms", of="read"))
>>> print(advice)
say read(time_format='ms')
>>> print(with_flags(advice))
say --time-format ms
"""

import shlex
from typing import NamedTuple, Self


class Option(NamedTuple):
    """A setting that the user gave, or could give."""

    name: str  # as in Python, with underscores
    value: str | bool | dict[str, str] | None = None  # None names the option alone
    of: str | None = None  # the function that takes it, if the user has called another one

    def as_keyword(self) -> str:
        """Return Python's spelling: `min_size`, `directed=True` or `read(encoding=...)`."""
        if self.value is None:
            return f"{self.of}({self.name}=...)" if self.of else self.name
        keyword = f"{self.name}={self.value!r}"
        return f"{self.of}({keyword})" if self.of else keyword

    def as_flag(self) -> str:
        """Return the command's spelling: `--min-size`, `--no-header`, `--format table` or `-k`."""
        prefix = "--no-" if self.value is False else "-" if len(self.name) == 1 else "--"
        flag = prefix + self.name.replace("_", "-")
        if isinstance(self.value, dict):
            return " ".join(f"{flag} {shlex.quote('='.join(pair))}" for pair in self.value.items())
        if not isinstance(self.value, str):
            return flag
        # A shell needs no quotes around these, but a reader would take them for punctuation.
        is_punctuation = self.value.startswith(("%", ",", "."))
        return f"{flag} {repr(self.value) if is_punctuation else shlex.quote(self.value)}"


class Message(str):
    """A string in Python's spelling, which remembers its options for `with_flags`.

    An f-string or `+` would forget them, so build a longer text as `Message(message, ...)`.
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        text = "".join(part.as_keyword() if isinstance(part, Option) else part for part in parts)
        message = super().__new__(cls, text)
        message.parts = parts
        return message


def with_flags(text: str | Option) -> str:
    """Return the text as a command shows it. Only `Option`s change, and never a user's own text."""
    if isinstance(text, Option):
        return text.as_flag()
    return "".join(map(with_flags, text.parts)) if isinstance(text, Message) else text
