"""Blanking the lines that database clients and flow tools print around a table's rows."""

import re

from stream_comm.events.values import shown
from stream_comm.files.reading.file_warnings import FileWarnings
from stream_comm.support.wording import Option

# Each pattern is tried only on text that holds its key, since a plain search is far quicker.
_FOOTERS = {
    # psql and sqlcmd; MySQL and Oracle; pandas
    b" row": rb'"?(\(\d+ rows?( affected)?\)|\d+ rows? (in set|selected).*|\[\d+ rows x .*\])',
    b"---": rb"(?=.*---)[-+|,;:\t ]++",  # the rule under a header
    b"Summary": rb"Summary\nflows,bytes,.*\n.*|Summary: total flows.*",  # nfdump
}
_FOOTER_LINES = {
    key: re.compile(rb'^(?:%b)[",;\t ]*$' % pattern, re.MULTILINE)
    for key, pattern in _FOOTERS.items()
}
_TOTAL = re.compile(rb'\n("?(?:grand )?totals?:?"?[,;|\t ][\d.,;|\t "]*)\n+\Z', re.IGNORECASE)
_TOTAL_BYTES = 500


def without_footers(lines: bytes, warnings: FileWarnings | None) -> bytes:
    """Return these whole lines, with each footer replaced by as many empty ones.

    Given `warnings`, a last line like "Total,13" goes too. That is a guess, so it gets a warning.
    """
    for key, footer in _FOOTER_LINES.items():
        if all(byte in lines for byte in key) and key in lines:  # single bytes are quicker still
            lines = footer.sub(lambda found: b"\n" * found[0].count(b"\n"), lines)
    total = _TOTAL.search(lines, max(0, len(lines) - _TOTAL_BYTES))
    if warnings and total and lines.count(total[1][:5]) == 1:  # else a node has that name
        warnings.warn(
            "total",
            f"{shown(total[1].decode())} is passed over as a summary or a count; if it is an edge,"
            " say ",
            Option("format", "table", of="read"),
        )
        return lines[: total.start(1)] + lines[total.end(1) :]
    return lines
