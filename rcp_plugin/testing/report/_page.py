"""The report as one HTML file that refers to nothing outside itself."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100% }
table { border-collapse: collapse; font-size: 14px; margin: 1rem 0 }
caption { text-align: left; font-weight: 600 }
th, td { padding: 0.15rem 0.7rem; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
"""


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Section:
    """One experiment: what was run, what the paper found, and what is measured here."""

    title: str
    method: str
    claim: str = ""
    figure: Any = None
    tables: Sequence[Table] = field(default_factory=tuple)
    notes: Sequence[str] = field(default_factory=tuple)


def image_bytes(figure: Any, image_format: str = "png") -> bytes:
    """Return a Matplotlib figure as the contents of an image file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=image_format, dpi=110)
    return buffer.getvalue()


def _element(tag: str, text: object) -> str:
    return f"<{tag}>{escape(str(text))}</{tag}>"


def _table(table: Table) -> str:
    rows = [("th", table.header), *(("td", row) for row in table.rows)]
    body = "\n".join(f"<tr>{''.join(_element(tag, c) for c in cells)}</tr>" for tag, cells in rows)
    return f"<table>{_element('caption', table.caption)}\n{body}</table>"


def _section(section: Section) -> Iterable[str]:
    yield _element("h2", section.title)
    yield _element("p", section.method)
    if section.claim:
        yield f"<p><b>The paper:</b> {escape(section.claim)}</p>"
    if section.figure is not None:
        data = base64.b64encode(image_bytes(section.figure)).decode()
        yield f'<img alt="{escape(section.title)}" src="data:image/png;base64,{data}">'
    yield from map(_table, section.tables)
    if section.notes:
        items = "\n".join(_element("li", note) for note in section.notes)
        summary = _element("summary", f"Failed or skipped ({len(section.notes)})")
        yield f"<details>{summary}<ul>{items}</ul></details>"


def render(title: str, introduction: Sequence[str], sections: Iterable[Section]) -> str:
    """Return the page."""
    head = f'<meta charset="utf-8">{_element("title", title)}<style>{_STYLE}</style>'
    body = [_element("h1", title), *(_element("p", text) for text in introduction)]
    body += [part for section in sections for part in _section(section)]
    return "\n".join(
        [f'<!doctype html><html lang="en"><head>{head}</head><body>', *body, "</body></html>"]
    )
