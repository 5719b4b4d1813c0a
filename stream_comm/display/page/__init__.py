"""The page, put together as one HTML file that fetches nothing from outside.

It is live when it asks the service for its data, and a report when the data is inside it. The
scripts are modules, which are joined into one here. So no two may define the same name.
"""

import base64
import hashlib
import re
from collections.abc import Mapping
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

import msgspec

_FOLDER = Path(__file__).parent
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";\n', re.MULTILINE)


def live_page() -> str:
    """Return the page that the service serves, which polls the API."""
    return _page(data="", may_connect="'self'")


def saved_page(data: Mapping[str, Any]) -> str:
    """Return a report: the page with this data inside it."""
    # With no "<" in it, no name can end the element that holds the data.
    text = msgspec.json.encode(data).decode().replace("<", "\\u003c")
    return _page(data=text, may_connect="'none'")


def _page(data: str, may_connect: str) -> str:
    script, style = _script(), _read("style.css")
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; "
        f"img-src data:; connect-src {may_connect}; base-uri 'none'; form-action 'none'"
    )
    return _read("index.html").format(policy=policy, style=style, script=script, data=data)


def _script() -> str:
    """Join the modules, each after those that it imports."""
    modules = {path.name: _read(path.name) for path in sorted(_FOLDER.glob("*.js"))}
    order = TopologicalSorter({name: _IMPORT.findall(text) for name, text in modules.items()})
    return "\n".join(_IMPORT.sub("", modules[name]) for name in order.static_order())


def _read(name: str) -> str:
    return (_FOLDER / name).read_text("utf-8")


def _hash(text: str) -> str:
    """Return the hash by which a Content-Security-Policy allows this inline text."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
