from datetime import timedelta

import numpy as np
import pytest

from stream_comm import InputError
from stream_comm.events.spans import parse_span, span_text

SECONDS = {
    0.25: ["250ms", "250 milliseconds", ".25s"],
    90: ["90", " 90 ", "90s", "90 secs", "1.5m", "1 minute 30 seconds", 90, np.int32(90)],
    1800: ["30m", "30min", "30mins", "30 minutes", "30 Minutes", "0.5h", np.timedelta64(30, "m")],
    5400: ["1h30m", "1H 30min", "1 hour, 30 minutes", "1 hr and 30 mins"],
    7200: ["2 hrs", "2hours"],
    86400: ["1d", "1D", "1 day", timedelta(days=1)],
    604800: ["1 week", "1w", "7 days"],
    365 * 86400: ["1y", "1 year"],
}


@pytest.mark.parametrize(("seconds", "spellings"), SECONDS.items())
def test_spans_as_people_write_them(seconds, spellings):
    assert {parse_span(it) for it in [*spellings, span_text(seconds)]} == {seconds}


@pytest.mark.parametrize(
    "span",
    [
        *("", "0s", "-1h", "1.2.3", "nan", "1h30", "1,5h", "1h,5m", "1 500s", "h", "5us"),
        *("3 mints", "1h and", "1e3", "01:30", "PT30M"),
        *(float("inf"), 10**400, True, np.timedelta64(1, "M")),
    ],
    ids=lambda span: str(span)[:12],
)
def test_no_unit_is_guessed(span):
    with pytest.raises(InputError, match=r"not a duration|months"):
        parse_span(span)


@pytest.mark.parametrize("span", ["1M", "3 months", "1 Month", "2mo", "1y6M", "1MS"])
def test_months_are_refused_by_name(span):
    with pytest.raises(InputError, match="may mean months"):
        parse_span(span)
