"""Turning a stream of bytes into blocks of whole lines, in UTF-8 and with Unix line ends."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple, cast

from stream_comm.events.json_text import TOO_LONG
from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.files.reading.file_warnings import FileWarnings
from stream_comm.files.reading.other_formats import refuse_binary_format
from stream_comm.files.reading.stream import InputFile
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_SAY_ENCODING = Message("; say its ", Option("encoding", of="read"))
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""")
# Western text has its accents singly or in pairs. Other scripts have whole words of high bytes.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{2}(?![A-Za-z])"
    rb"|[\x81-\x84\x86-\x89\x8b\x8d-\x90\x98\x9b\x9d\xa1-\xa8\xac\xad\xaf\xb1-\xb3\xb5\xb8\xb9\xbc-\xbe]"
)
_UTF8_ACCENT = re.compile(rb"[\xc3-\xc5][\x80-\xbf]")
_CONTENT_LINE = re.compile(rb"^[ \t]*[^#%\s].*", re.MULTILINE)
_HEADER_WORD = re.compile(rb"(?i)^(?!\s*\{).*\b(source|src|from|sep)\b")
_MAX_SAMPLE_BYTES = 1 << 22

# Bytes that do not decode stay invalid as UTF-8, so that only their own line is rejected.
_KEEP_INVALID = "stream-comm-keep-invalid"
codecs.register_error(_KEEP_INVALID, lambda error: ("\udcff", cast(UnicodeDecodeError, error).end))


class Block(NamedTuple):
    """Consecutive whole lines of a file."""

    line: int  # the number of its first line
    # It ends with a line end. An oversized line is cut, but stays long enough to be rejected.
    data: bytes


class Text(NamedTuple):
    """An open text file, with a sample of its start to guess from."""

    name: str
    suffix: str
    encoding: str
    sample: bytes  # the first lines, from which to tell the format
    blocks: Iterator[Block]  # all lines, including the sample
    warnings: FileWarnings


def open_text(file: InputFile, encoding: str | None, unless_utf8: bool = False) -> Text:
    """Detect the file's encoding, and read enough lines for a sample.

    With `unless_utf8`, `encoding` was given for another file, and yields to clear signs of UTF-8.
    """
    pieces = file.blocks()
    head = next(pieces, b"")
    if unless_utf8 and _is_beyond_ascii_in_utf8(head):
        encoding = None
    is_guess, encoding = encoding is None, _detect_encoding(head, encoding, file.name)
    pieces = chain([head], pieces)
    if is_guess and encoding == "cp1252":
        pieces = _warning_of_utf8(pieces, file.warnings)
    if encoding != "utf-8":
        pieces = _as_utf8(pieces, encoding, file.name)
    blocks = _whole_lines(_with_unix_line_ends(pieces))
    sample = b""
    for block in blocks:
        sample += block.data
        if _shows_data(sample) or len(sample) > _MAX_SAMPLE_BYTES:
            break
    return Text(
        file.name, file.suffix, encoding, sample, chain([Block(1, sample)], blocks), file.warnings
    )


def numbered_lines(text: Text, comment: str) -> Iterator[tuple[int, str]]:
    """Yield each trimmed line with its number, skipping blank lines and comments."""
    for first, data in text.blocks:
        if len(data) > MAX_MESSAGE_BYTES:
            raise InputError(f"{text.name}, line {first}: the line is {TOO_LONG}")
        for number, line in enumerate(data.decode(errors="surrogateescape").split("\n"), first):
            if (line := line.strip()) and not line.startswith(comment):
                yield number, line


def _shows_data(sample: bytes) -> bool:
    """Whether the sample has more than comments and a header. A live pipe may not, at first."""
    first = _CONTENT_LINE.search(sample)
    if first is None:
        return False
    return bool(_CONTENT_LINE.search(sample, first.end())) or not _HEADER_WORD.match(first[0])


def _detect_encoding(head: bytes, given: str | None, name: str) -> str:
    """Return the encoding: by a byte-order mark, else the given one, else by the first bytes.

    Raise InputError for a file that is not text.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    refuse_binary_format(name, head)
    if given:
        return codecs.lookup(given).name
    if head.count(0) > len(head) / 4:  # in UTF-16, every other byte of ASCII text is 0
        even, odd = head[::2].count(0), head[1::2].count(0)
        if min(even, odd) * 8 < max(even, odd):
            return "utf-16-le" if odd > even else "utf-16-be"
        raise InputError(f"{name} is not text, and in no format that is read here")
    if declared := _DECLARED.match(head):
        try:
            "a".encode(declared[1].decode())
        except (LookupError, ValueError):
            raise InputError(f"{name} declares an unknown encoding", _SAY_ENCODING) from None
        return codecs.lookup(declared[1].decode()).name
    return "cp1252" if _is_western_code_page(head) else "utf-8"


def _is_beyond_ascii_in_utf8(head: bytes) -> bool:
    """Whether the bytes are valid UTF-8 with at least one character that is not ASCII."""
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(head).isascii()
    except UnicodeDecodeError:
        return False


def _is_western_code_page(head: bytes) -> bool:
    """Whether the bytes are not UTF-8, and look like Western European text in cp1252."""
    head = head[: head.rfind(b"\n") + 1] or head
    if head.isascii() or not head.decode(errors="ignore").isascii():
        return False
    return not _NOT_WESTERN.search(head)


def _warning_of_utf8(pieces: Iterator[bytes], warnings: FileWarnings) -> Iterator[bytes]:
    """Pass on the pieces of a file that was taken for cp1252, and warn if UTF-8 turns up."""
    for piece in pieces:
        if _UTF8_ACCENT.search(piece):
            warnings.warn(
                "utf-8", "it starts as cp1252 and goes on in UTF-8; save all of it in one"
            )
        yield piece


def _as_utf8(pieces: Iterator[bytes], encoding: str, name: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)(_KEEP_INVALID)
    try:
        for piece in chain(pieces, [b""]):
            yield decoder.decode(piece, final=not piece).encode(errors="surrogatepass")
    except UnicodeError:
        raise InputError(f"{name} is not {encoding} text", _SAY_ENCODING) from None


def _with_unix_line_ends(pieces: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for piece in filter(None, pieces):
        is_rest_of_crlf = after_return and piece.startswith(b"\n")
        after_return = piece.endswith(b"\r")
        piece = piece[1:] if is_rest_of_crlf else piece
        yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[Block]:
    """Regroup the pieces into blocks that end at a line end. Drop the rest of an oversized line."""
    line, unfinished, is_skipping = 1, bytearray(), False
    for piece in pieces:
        if is_skipping:
            _, line_end, piece = piece.partition(b"\n")
            is_skipping = not line_end
        lines, line_end, rest = piece.rpartition(b"\n")
        if line_end:
            yield _block_without_boms(line, b"".join([unfinished, lines, line_end]))
            line += lines.count(b"\n") + 1
            unfinished.clear()
        unfinished += rest
        if len(unfinished) > MAX_MESSAGE_BYTES + len(codecs.BOM_UTF8):
            yield _block_without_boms(line, b"".join([unfinished, b"\n"]))
            line, unfinished, is_skipping = line + 1, bytearray(), True
    if unfinished:
        yield _block_without_boms(line, b"".join([unfinished, b"\n"]))


def _block_without_boms(line: int, data: bytes) -> Block:
    if not data.isascii():  # files that were joined have a byte-order mark where each began
        data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    return Block(line, data)
