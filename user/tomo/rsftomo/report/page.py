"""One self-contained HTML page, built from headings, text, tables and figures. All text is escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from rsftomo import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #d5dae1; margin-top: 2rem }
figure { margin: 1rem 0 } img { max-width: 100% }
figcaption, footer { color: #566170; font-size: 0.9em }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { border-bottom: 1px solid #e3e7ec; padding: 0.2rem 0.8rem; text-align: left }
td { overflow-wrap: anywhere }
.warning { background: #fff4dc; border-left: 4px solid #d98e04; padding: 0.4rem 0.8rem }
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>')

    def preformatted(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        head = "".join(f"<th>{escape(column)}</th>" for column in columns)
        body = "".join("<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>\n" for row in rows)
        self._parts.append(f"<table>\n<tr>{head}</tr>\n{body}</table>")

    def figure(self, figure: Figure, caption: str) -> None:
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
        self.image(picture.getvalue(), caption)

    def image(self, png: bytes, caption: str) -> None:
        source, text = base64.b64encode(png).decode(), escape(caption)
        self._parts.append(
            f'<figure><img alt="{text}" src="data:image/png;base64,{source}"><figcaption>{text}</figcaption></figure>'
        )

    def to_bytes(self) -> bytes:
        body = "\n".join(self._parts)
        return (
            '<!doctype html>\n<html lang="en">\n<head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>\n"
            f"<body>\n<h1>{self._title}</h1>\n{body}\n<footer>rsftomo {__version__}</footer>\n</body>\n</html>\n"
        ).encode("utf-8", "replace")
