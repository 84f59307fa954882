"""Self-contained HTML pages with Plotly charts. They need no network, and users' text stays text in them."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import msgspec

Json = dict[str, Any]

INK, BLUE, ORANGE, GREY = "#1b222c", "#1f6fb5", "#d9822b", "#9aa3af"

_AXIS = {
    "gridcolor": "#e9ebef",
    "zerolinecolor": GREY,
    "automargin": True,
    "ticklabelstandoff": 5,
    "exponentformat": "none",
}
_LAYOUT = {
    "font": {"family": "-apple-system, Segoe UI, Roboto, Arial, sans-serif", "size": 12, "color": "#5d6877"},
    "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
    "hovermode": "x unified",
    "hoverlabel": {"namelength": -1},
}


class Markup(str):
    """HTML that is already safe. Any other string is escaped on its way into a page."""


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """One element. Write `class_` for `class`.

    >>> tag("p", "1 < 2", class_="note")
    '<p class="note">1 &lt; 2</p>'
    """
    opening = name + "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    return Markup(f"<{opening}>{_joined(children)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> Markup:
    """The first `names` columns hold words, and the rest figures."""

    def line(kind: str, cells: Sequence[str]) -> Markup:
        words = (tag(kind, cell, class_="name") for cell in cells[:names])
        return tag("tr", *words, *(tag(kind, cell) for cell in cells[names:]))

    head, body = tag("thead", line("th", header)), tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", head, body), class_="scrolls")


def chart(x: Sequence[object], traces: Sequence[Json], height: int = 300, **layout: Any) -> Markup:
    """Plotly's own traces and layout, with one `x` for all. Plotly reads markup in labels: give it no user's text."""
    axes = {axis: _AXIS | layout.get(axis, {}) for axis in ("xaxis", "yaxis")}
    figure = msgspec.json.encode({"x": x, "traces": traces, "layout": _LAYOUT | layout | axes}).decode()
    source = tag("script", Markup(figure.replace("<", r"\u003c")), type="application/json")
    return tag("div", source, class_="chart", style=f"height: {height}px")


def page(title: str, *body: str) -> str:
    ours = files("stream_stlf.studies")
    sources = (files("plotly") / "package_data" / "plotly.min.js", ours / "page.js")
    scripts = [source.read_text(encoding="utf-8") for source in sources]
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    return Template((ours / "page.html").read_text(encoding="utf-8")).substitute(
        title=escape(title),
        body=_joined(body),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
        script_hashes=" ".join(f"'sha256-{digest}'" for digest in digests),
    )


def _joined(parts: Iterable[str]) -> str:
    return "".join(part if isinstance(part, Markup) else escape(part) for part in parts)
