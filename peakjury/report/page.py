"""One self-contained HTML file from the sources in ``assets/`` and ``modules/``, and a JSON document."""

import base64
import hashlib
import html
import json
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from peakjury.core.files import StrPath, whole_file

SHARED = ("page.css", "page.js")
_IMPORTED = re.compile(r'"peakjury/([\w-]+/[\w-]+\.js)";$', re.MULTILINE)


def write_page(out: StrPath, title: str, assets: Sequence[str], data: Mapping[str, object]) -> Path:
    """Write a page that works offline, and return its path. The arguments are those of ``render_page``."""
    page = render_page(title, assets, data)
    with whole_file(out) as scratch:
        scratch.write_bytes(page)
    return Path(out)


def as_json(data: object) -> str:
    """Return JSON without a ``<``, so that no name from a user's file can end the element that holds it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False, default=_plain).replace("<", "\\u003c")


def render_page(title: str, assets: Sequence[str], data: Mapping[str, object], served: bool = False) -> bytes:
    """Return a page whose policy lets it run its own scripts and request nothing, or if ``served`` only its server.

    ``assets`` names files in ``assets/``. After the shared ones, they are inlined in order: ``.css`` in the head,
    ``.html`` as the body, ``.js`` at its end. Scripts find ``data`` in the constant ``DATA``. A numpy array in it
    arrives as text for ``unpack``, which returns a flat typed array. Numbers outside arrays must be finite.

    A name with a folder, as ``review/main.js``, is an ES module in ``modules/``, and runs after the scripts. It
    imports others as ``peakjury/FOLDER/FILE.js``.
    """
    entries = [name for name in assets if "/" in name]
    sources = {name: _source(name) for name in (*SHARED, *assets) if name not in entries}
    styles, bodies, scripts = (
        [text for name, text in sources.items() if name.endswith(ending)] for ending in (".css", ".html", ".js")
    )
    data_text = as_json(data)
    allowed = [f"'sha256-{_digest(script)}'" for script in scripts]
    elements = [f"<script>{script}</script>" for script in scripts]
    if entries:
        # A hash does not extend to what a module imports, and a nonce does. No data can hold their own digest.
        nonce = _digest(data_text)
        allowed.append(f"'nonce-{nonce}'")
        elements.append(f'<script type="importmap" nonce="{nonce}">{_import_map(entries)}</script>')
        elements += [f'<script type="module" nonce="{nonce}">import "peakjury/{name}";</script>' for name in entries]
    page = Template(_source("page.html")).substitute(
        title=html.escape(title),
        allowed=" ".join(allowed),
        styles="\n".join(styles),
        body="\n".join(bodies),
        data=data_text,
        connect="'self'" if served else "'none'",
        scripts="\n".join(elements),
    )
    return page.encode(errors="replace")


def _import_map(entries: Sequence[str]) -> str:
    """Return the ``entries`` and all the modules that they import, each with its source as its address."""
    imports = {}
    wanted = list(entries)
    while wanted:
        path = wanted.pop()
        if (name := f"peakjury/{path}") not in imports:
            source = resources.files(__package__).joinpath("modules", *path.split("/")).read_text(encoding="utf-8")
            imports[name] = "data:text/javascript;base64," + _base64(f"{source}//# sourceURL={name}".encode())
            wanted += _IMPORTED.findall(source)
    return as_json({"imports": dict(sorted(imports.items()))})


def _digest(text: str) -> str:
    return _base64(hashlib.sha256(text.encode()).digest())


def _source(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _base64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        return f"{value.dtype.name}:{_base64(value.astype(value.dtype.newbyteorder('<'), copy=False).tobytes())}"
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"A page cannot hold a {type(value).__name__}.")
