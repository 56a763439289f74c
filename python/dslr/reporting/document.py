"""The parts of a report, and the one page that both languages make of them."""

import base64
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count

from dslr.base.markup import bullets, tag, text
from dslr.plots.chart import Chart

_TITLE = "The effect of treatment over time"
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; max-width: 54em; margin: 2em auto; padding: 0 1em;
  color: #1b1f23; background: #fff; overflow-wrap: break-word; }
h1 { font-size: 1.6em; } h2 { font-size: 1.3em; } h3 { font-size: 1.1em; margin-bottom: 0.3em; }
h1, h2, h3 { break-after: avoid; }
p, ul { margin: 0.5em 0; } ul { padding-left: 1.3em; }
img { display: block; width: 100%; max-width: 46em; height: auto; }
figure { margin: 1.5em 0; break-inside: avoid; }
figcaption, .caption { font-size: 14px; margin: 0.4em 0; }
.caption { margin-top: 1.8em; break-after: avoid; }
table { border-collapse: collapse; font-size: 14px; }
th, td { padding: 0.2em 0.6em; border-bottom: 1px solid #ddd; }
th { border-bottom: 2px solid #444; vertical-align: bottom; }
hr { margin: 2.5em 0; }
@media screen { .wide { overflow-x: auto; } img { min-width: 36em; } }
@media screen and (max-width: 38em) {
  table { font-size: 13px; } th, td { padding: 0.2em 0.3em; }
  .wide.picture::before { content: "Slide sideways to see all of it."; font-size: 13px; }
  /* A row of many columns becomes a list, each value beside its heading. */
  table.long thead { display: none; }
  table.long, table.long tbody, table.long tr { display: block; }
  table.long tr { padding: 0.4em 0; border-bottom: 1px solid #999; }
  table.long td { display: flex; justify-content: space-between; gap: 1em; border: 0; }
  table.long td[data-heading=""] { display: block; font-weight: 600; }
  table.long td:empty { display: none; }
  table.long td::before { content: attr(data-heading); color: #4d555d; text-align: left; }
}
@media print {
  body { font-size: 11pt; margin: 0; max-width: none; }
  table, figcaption, .caption { font-size: 9pt; }
  img { max-height: 21cm; object-fit: contain; object-position: left; }
  hr { break-after: page; border: 0; margin: 0; } table { break-inside: avoid; }
}
"""


@dataclass(frozen=True)
class Heading:
    text: str
    depth: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str = ""
    lead: str = ""  # in bold, before it


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[tuple[str, Sequence[str]]]  # each with its heading
    left: int = 1  # how many hold words


@dataclass(frozen=True, eq=False)
class Figure:
    caption: str
    chart: Chart


class PageBreak:
    pass


Block = Heading | Paragraph | Bullets | Table | Figure | PageBreak


def page(blocks: Iterable[Block]) -> tuple[str, list[Chart]]:
    """The HTML, and the charts to draw for it. It refers to them as figure-1.png and so on."""
    parts, charts, tables = [], list[Chart](), count(1)
    for block in blocks:
        match block:
            case Heading():
                parts.append(tag(f"h{block.depth}", block.text))
            case Paragraph():
                lead = block.lead and tag("strong", block.lead) + " "
                parts.append(f"<p>{lead}{text(block.text)}</p>")
            case Bullets():
                parts.append(bullets(block.items))
            case Table():
                parts.append(_table(block, next(tables)))
            case Figure():
                charts.append(replace(block.chart, caption=""))
                parts.append(_figure(block, len(charts)))
            case PageBreak():
                parts.append('<hr class="page">')
    head = (
        '<meta charset="utf-8">\n<meta name="viewport" content="width=device-width, '
        f'initial-scale=1">\n<title>{_TITLE}</title>\n<style>{_STYLE}</style>'
    )
    body = "\n".join([tag("h1", _TITLE), *parts])
    html = f'<html lang="en">\n<head>\n{head}\n</head>\n<body>\n{body}\n</body>\n</html>'
    return f"<!DOCTYPE html>\n{html}\n", charts


def with_images(html: str, images: Sequence[bytes]) -> str:
    """One file that stands alone. No user's text can match, since its quotes are escaped."""

    def embedded(found: re.Match[str]) -> str:
        image = base64.b64encode(images[int(found[1]) - 1]).decode()
        return f'src="data:image/png;base64,{image}"'

    return re.sub(r'src="figure-(\d+)\.png"', embedded, html)


def _caption(kind: str, number: int, words: str) -> str:
    return f"<strong>{kind} {number}.</strong> {text(' '.join(words.split()))}"


def _figure(figure: Figure, number: int) -> str:
    image = f'<img src="figure-{number}.png" alt="{text(figure.caption)}">'
    caption = _caption("Figure", number, f"{figure.caption} {figure.chart.caption}")
    return (
        f'<figure><div class="wide picture">{image}</div>\n'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _table(table: Table, number: int) -> str:
    headings, columns = zip(*table.columns, strict=True)

    def row(name: str, cells: Iterable[str]) -> str:
        marked = (
            f'<{name} style="text-align: {"left" if place < table.left else "right"}" '
            f'data-heading="{text(headings[place])}">{text(cell)}</{name}>'
            for place, cell in enumerate(cells)
        )
        return f"<tr>{''.join(marked)}</tr>"

    rows = "\n".join(row("td", cells) for cells in zip(*columns, strict=True))
    kind = ' class="long"' if len(headings) > 4 else ""
    return (
        f'<p class="caption">{_caption("Table", number, table.caption)}</p>\n<div class="wide">'
        f"<table{kind}>\n<thead>{row('th', headings)}</thead>\n"
        f"<tbody>\n{rows}\n</tbody></table></div>"
    )
