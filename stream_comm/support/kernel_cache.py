"""Where compiled kernels are kept between starts.

Numba's cache notices an edit to a function's own file, but not to a callee or a constant in
another one. So each module's kernels get a folder that is named after a fingerprint: a hash of
the module and of every module of ours that it imports, however indirectly.
"""

import ast
import hashlib
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

_UNUSED_SECONDS = 14 * 86400  # not at once: another installed version may share the cache
_DIGITS = 16


@cache
def cache_folder(module: str) -> str:
    """Where this module's kernels are kept, or "" if they must be compiled at every start."""
    try:
        user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(user_cache, "stream-comm", "kernels"))
        folder = root / fingerprint(module)
        if not folder.exists():
            _remove_unused(root)
            folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return ""
    with suppress(OSError):
        os.utime(folder)  # marks it as used
    return str(folder) if os.access(folder, os.W_OK) else ""


def fingerprint(module: str) -> str:
    """Covers the modules of `stream_comm`, and those of this module's own package."""
    packages = {"stream_comm", module.partition(".")[0]}
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources and name.partition(".")[0] in packages:
            sources[name], imported = _read(name)
            waiting += imported
    digest = hashlib.sha256()
    for name, source in sorted(sources.items()):
        digest.update(f"{name} {len(source)}\n".encode() + source)
    return digest.hexdigest()[:_DIGITS]


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """Its source, and the modules that it may import. A name that is no module has neither."""
    top, *inner = module.split(".")
    for folder in getattr(sys.modules.get(top), "__path__", ()):
        place = Path(folder, *inner)
        for path, package in (
            (place / "__init__.py", module),
            (place.with_suffix(".py"), module.rpartition(".")[0]),
        ):
            if path.is_file():
                source = path.read_bytes()
                return source, list(_imports(ast.parse(source), package))
    return b"", []


def _imports(block: ast.AST, package: str) -> Iterator[str]:
    """Those that run when the module loads, which are all that a kernel can see."""
    for node in ast.iter_child_nodes(block):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield origin
            yield from (f"{origin}.{alias.name}" for alias in node.names)
        elif not isinstance(node, ast.FunctionDef | ast.expr):
            yield from _imports(node, package)


@cache
def _remove_unused(root: Path) -> None:
    for folder in root.glob("[0-9a-f]" * _DIGITS):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(folder)
