"""A self-contained HTML report: text, tables and Plotly charts, with nothing to download."""

from collections.abc import Container, Iterable, Sequence
from html import escape
from pathlib import Path

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from readers.errors import InputError

# Okabe and Ito's palette, which survives colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#8C6D31")
GREY = "#9aa3ad"
FONT = "system-ui, -apple-system, 'Segoe UI', sans-serif"
STYLE = f"""
body {{ font: 16px/1.5 {FONT}; color: #1c2530; background: #fff;
  max-width: 68rem; margin: 0 auto; padding: 1.5rem 1rem 4rem }}
h1 {{ margin-bottom: .2rem; line-height: 1.2 }}
h2 {{ margin: 2.5rem 0 .5rem; font-size: 1.25rem }}
p, ul {{ max-width: 50rem; overflow-wrap: anywhere }}
figure {{ margin: 1rem 0 }}
figcaption, .lede, .tile span {{ color: #56616e }}
figcaption {{ font-size: .9rem }}
.tiles {{ display: flex; flex-wrap: wrap; gap: .75rem; margin: 1.5rem 0 }}
.tile {{ flex: 1 1 10rem; padding: .8rem 1rem; background: #f2f6f9; border-radius: .5rem }}
.tile b {{ display: block; font-size: 1.7rem; color: {COLOURS[0]} }}
.answer {{ max-width: 50rem; margin: 1.25rem 0; padding: .1rem 1.1rem; background: #f2f6f9;
  border-left: 4px solid {COLOURS[0]} }}
.answer p:first-child {{ font-size: 1.2rem; font-weight: 600; line-height: 1.35 }}
dl {{ display: grid; grid-template-columns: auto 1fr; gap: .2rem 1rem;
  max-width: 52rem; margin: 0 }}
dt {{ color: #56616e }}
dd {{ margin: 0; overflow-wrap: anywhere }}
nav ol {{ margin: 0 }}
a {{ color: {COLOURS[0]} }}
.scroll {{ overflow-x: auto }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums }}
th, td {{ padding: .35rem .8rem; text-align: right; border-bottom: 1px solid #dde3e9 }}
th:first-child, td:first-child {{ text-align: left; padding-left: 0 }}
td:first-child {{ white-space: nowrap }}
.words {{ min-width: 11rem; text-align: left }}
th {{ vertical-align: bottom }}
"""
AXIS = {"gridcolor": "#e8ecf0", "zerolinecolor": "#c5ccd4", "automargin": True}
TEMPLATE = go.layout.Template(
    layout={
        "colorway": COLOURS,
        "font": {"family": FONT, "size": 13, "color": "#1c2530"},
        "hoverlabel": {"namelength": -1},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "margin": {"l": 10, "r": 10, "t": 40, "b": 10},
        "xaxis": AXIS,
        "yaxis": AXIS,
    }
)


class Report:
    """Add parts in order, then `write`. All text is escaped, except that inside a figure.

    Plotly reads a few tags in its labels, so pass users' text through `html.escape` there.
    """

    def __init__(self, title: str, lede: str = "") -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>", f'<p class="lede">{escape(lede)}</p>']
        self._contents_at: int | None = None
        self._links: list[str] = []

    def heading(self, text: str) -> None:
        anchor = f"part{len(self._parts)}"
        self._links.append(f'<li><a href="#{anchor}">{escape(text)}</a></li>')
        self._parts.append(f'<h2 id="{anchor}">{escape(text)}</h2>')

    def contents(self) -> None:
        """A table of contents, of the headings that follow it."""
        self._contents_at, self._links = len(self._parts), []

    def answer(self, sentences: Iterable[str]) -> None:
        """The first stands out."""
        self._parts.append(f'<div class="answer">{_each("p", sentences)}</div>')

    def facts(self, title: str, pairs: Iterable[tuple[str, str]]) -> None:
        items = "".join(_each("dt", [name]) + _each("dd", [text]) for name, text in pairs)
        self._parts.append(f"<h2>{escape(title)}</h2><dl>{items}</dl>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(f"<ul>{_each('li', items)}</ul>")

    def tiles(self, figures: Iterable[tuple[str, str]]) -> None:
        """Headline figures, as pairs of a value and what it is."""
        tiles = (
            f'<div class="tile"><b>{escape(value)}</b><span>{escape(label)}</span></div>'
            for value, label in figures
        )
        self._parts.append(f'<div class="tiles">{"".join(tiles)}</div>')

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], words: Container[int] = ()
    ) -> None:
        """Cells are shown as `str` gives them, so format numbers first.

        `words` are the columns, counted from 0, that hold text and so are set to the left.
        """

        def line(tag: str, cells: Sequence[object]) -> str:
            starts = (f'{tag} class="words"' if n in words else tag for n in range(len(cells)))
            parts = (f"<{a}>{escape(str(b))}</{tag}>" for a, b in zip(starts, cells, strict=True))
            return f"<tr>{''.join(parts)}</tr>"

        body = "".join(line("td", row) for row in rows)
        self._parts.append(
            f'<div class="scroll"><table><thead>{line("th", header)}</thead>'
            f"<tbody>{body}</tbody></table></div>"
        )

    def chart(self, figure: go.Figure, caption: str = "") -> None:
        """Show a figure in the report's style; its own layout settings win."""
        figure.update_layout(template=TEMPLATE, height=figure.layout.height or 400)
        html = figure.to_html(
            full_html=False,
            include_plotlyjs=False,
            div_id=f"chart{len(self._parts)}",  # so that the same results give the same file
            # Plotly would otherwise offer a button that uploads the island's data.
            config={"displaylogo": False, "responsive": True, "showSendToCloud": False},
        )
        self._parts.append(f"<figure>{html}<figcaption>{escape(caption)}</figcaption></figure>")

    def write(self, path: Path) -> None:
        parts = list(self._parts)
        if self._contents_at is not None:
            links = "".join(self._links)
            parts.insert(self._contents_at, f"<nav><h2>Contents</h2><ol>{links}</ol></nav>")
        body = "\n".join(parts)
        page = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<link rel="icon" href="data:,"><title>{self._title}</title><style>{STYLE}</style>'
            f"<script>{get_plotlyjs()}</script></head>\n<body>{body}</body></html>\n"
        )
        try:
            path.write_text(page, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; choose another --out") from error


def _each(tag: str, items: Iterable[object]) -> str:
    return "".join(f"<{tag}>{escape(str(item))}</{tag}>" for item in items)
