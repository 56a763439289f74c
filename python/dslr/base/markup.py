"""HTML in which users' text stays text."""

from collections.abc import Iterable
from html import escape

import pandas as pd


def text(value: object) -> str:
    return escape(str(value), quote=False).replace('"', "&quot;")


def tag(name: str, value: object) -> str:
    return f"<{name}>{text(value)}</{name}>"


def bullets(items: Iterable[str]) -> str:
    rows = "\n".join(tag("li", item) for item in items)
    return f"<ul>\n{rows}\n</ul>" if rows else ""


def preformatted(words: str) -> str:
    return f'<pre style="white-space: pre-wrap">{text(words)}</pre>' if words else ""


def for_notebook(*parts: str) -> str:
    """These classes keep a notebook from reading the text between two $ as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def frame(table: pd.DataFrame) -> str:
    return table.to_html(index=False, max_rows=30, float_format="{:.3g}".format, border=0)
