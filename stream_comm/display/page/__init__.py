"""The page, put together as one HTML file that fetches nothing from outside.

It is live when it asks the service for its data, and a report when the data is inside it.
"""

import base64
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

_FOLDER = Path(__file__).parent
_SCRIPTS = [
    *("elements", "layout", "packing", "scene", "drawing", "map"),
    *("axis", "charts", "timeline", "flows", "past", "panels", "main"),
]


def live_page() -> str:
    """Return the page that the service serves, which polls the API."""
    return _page("live", data="", may_connect="'self'")


def saved_page(data: Mapping[str, Any]) -> str:
    """Return a report: the page with this data inside it."""
    # With no "<" in it, no name can end the element that holds the data.
    text = msgspec.json.encode(data).decode().replace("<", "\\u003c")
    return _page("saved", data=text, may_connect="'none'")


def _page(source: str, data: str, may_connect: str) -> str:
    """Join the files. `source` names the script that gets the data, `live` or `saved`."""
    script = "\n".join(_read(f"{name}.js") for name in [source, *_SCRIPTS])
    style = _read("style.css")
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; "
        f"img-src data:; connect-src {may_connect}; base-uri 'none'; form-action 'none'"
    )
    return _read("index.html").format(policy=policy, style=style, script=script, data=data)


def _read(name: str) -> str:
    return (_FOLDER / name).read_text("utf-8")


def _hash(text: str) -> str:
    """Return the hash by which a Content-Security-Policy allows this inline text."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
