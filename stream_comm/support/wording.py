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
        keyword = self.name if self.value is None else f"{self.name}={self.value!r}"
        return f"{self.of}({keyword}{'=...' * (self.value is None)})" if self.of else keyword

    def as_flag(self) -> str:
        flag = ("--no-" if self.value is False else "--") + self.name.replace("_", "-")
        if isinstance(self.value, dict):
            return " ".join(f"{flag} {key}={value}" for key, value in self.value.items())
        return f"{flag} {shlex.quote(self.value)}" if isinstance(self.value, str) else flag


class Message(str):
    """Text with keywords for Python, which remembers its options for `with_flags`.

    An f-string or `+` would forget them, so build a longer text as `Message(message, ...)`.
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        text = "".join(it.as_keyword() if isinstance(it, Option) else it for it in parts)
        message = super().__new__(cls, text)
        message.parts = parts
        return message


def with_flags(text: str | Option) -> str:
    """Return the text as a command shows it."""
    if isinstance(text, Option):
        return text.as_flag()
    return "".join(map(with_flags, text.parts)) if isinstance(text, Message) else text
