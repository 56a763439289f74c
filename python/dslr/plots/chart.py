"""A plot as plain data, and the wording, colours and ticks that all plots share."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import first_sentence
from dslr.errors import OUTCOME

# Okabe and Ito's colours without the yellow; and viridis without its pale end, for ordered values.
DISTINCT = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_ORDERED = np.array([[68, 1, 84], [64, 67, 135], [41, 120, 142], [34, 168, 132], [110, 190, 60]])
_RATIO_TICKS = (
    (0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.4, 1.6, 2),
    (0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5),
    (0.1, 0.25, 0.5, 1, 2, 4, 10),
    (0.05, 0.25, 1, 4, 20),
    (0.1, 1, 10),
)
_MOST_DOTS = 12
_NUMBERS = ["x", "y", "low", "high", "band_low", "band_high", "left", "right", "value"]


@dataclass(frozen=True, eq=False)
class Axis:
    """Without `ticks` or `limits`, the library that draws chooses them."""

    label: str = ""
    ticks: Sequence[float] | Array | None = None
    tick_labels: Sequence[str] | None = None
    far_labels: Sequence[str] | None = None  # a table on the right, in letters of one width
    limits: tuple[float, float] | None = None
    lines: Sequence[float] = ()  # reference lines across it: solid at no effect, otherwise dashed
    log: bool = False
    free: bool = False  # percentages, of which each panel shows its own range


@dataclass(frozen=True, eq=False)
class Chart:
    """Each row of `table` has a `panel`, a `group` that sets its colour, and a `mark`:

    - "line", "step": through (x, y), shaded from `low` to `high` and, lighter, over the band.
    - "point": at (x, y), with a vertical interval from `low` to `high`.
    - "dot": a larger point, with no interval.
    - "row": at (x, y), with a horizontal interval from `low` to `high`.
    - "bar", "tile": from `left` to `right` and `low` to `high`; a tile is coloured by `value`.
    - "label", "count", "ending": `text` that starts at (x, y), is centred there, or ends there.
    """

    table: pd.DataFrame
    x: Axis
    y: Axis
    title: str
    caption: str
    colours: Sequence[str] = DISTINCT[:1]  # one for each group, in order
    legend: str | None = None  # its title; None for no legend
    diagonal: bool = False  # on equal axes
    columns: int = 1
    opacity: float = 0.2  # of the shading from `low` to `high`
    edged: bool = False  # whether that shading has a dashed edge
    shades: Sequence[str] | None = None  # of tiles, from -`shade_limit` to `shade_limit`
    shade_limit: float = 1.0
    times: tuple[float, float] = OUTCOME  # of the estimates shown, for the warnings that apply


def marks(mark: str, panel: str = "", group: str = "", **columns: Any) -> pd.DataFrame:
    values = {name: np.asarray(column) for name, column in columns.items()}
    return pd.DataFrame({"mark": mark, "panel": panel, "group": group, **values})


def curve(table: pd.DataFrame, factor: float, panel: str = "", group: str = "") -> pd.DataFrame:
    """The marks for one question's estimates over `time`, multiplied by `factor`."""
    table = table.drop_duplicates("time").sort_values("time")
    columns = {"x": table["time"], **estimates(table, factor, "y")}
    if len(table) == 1:
        return marks("point", panel, group, **columns)
    line = marks("line", panel, group, **columns)
    if len(table) > _MOST_DOTS:
        return line
    return pd.concat([line, marks("point", panel, group, x=line["x"], y=line["y"])])


def estimates(table: pd.DataFrame, factor: float, along: str) -> dict[str, Any]:
    names = {"estimate": along, "conf_low": "low", "conf_high": "high"}
    if along == "y":
        names |= {"band_low": "band_low", "band_high": "band_high"}
    return {new: factor * table[old] for old, new in names.items() if old in table}


def assemble(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table with every column, its panels and groups in order of appearance."""
    table = pd.concat(parts, ignore_index=True)
    for name in ("panel", "group"):
        table[name] = pd.Categorical(table[name], table[name].unique())
    table["text"] = table["text"].fillna("") if "text" in table else ""
    table = table.reindex(columns=["mark", "panel", "group", *_NUMBERS, "text"])
    return table.astype(dict.fromkeys(_NUMBERS, float))


def rows_axis(
    labels: Sequence[str], far_labels: Sequence[str] | None = None, foot: float = 0.0
) -> Axis:
    """Rows at y = 0, -1, -2, ..., so that the first is on top."""
    ticks = -np.arange(len(labels), dtype=float)
    return Axis("", ticks, labels, far_labels, limits=(ticks[-1] - 0.6 - foot, 0.6))


def round_ticks(low: float, high: float, most: int = 6) -> Array:
    """Up to `most` round numbers from `low` to `high`."""
    if high <= low:
        return np.array([low])
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * m for m in (1, 2, 5, 10, 20) if (high - low) / (power * m) < most)
    return step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)


def palette(count: int, ordered: bool) -> list[str]:
    if count <= 2 or (not ordered and count <= len(DISTINCT)):
        return list(DISTINCT[:count])
    places = np.linspace(0, len(_ORDERED) - 1, count)
    channels = [np.interp(places, range(len(_ORDERED)), channel) for channel in _ORDERED.T]
    return ["#{:02X}{:02X}{:02X}".format(*rgb) for rgb in np.transpose(channels).astype(int)]


def ratio_ticks(low: float, high: float, most: int) -> Array:
    """Up to `most` round ratios from `low` to `high`, at about even steps on a log axis."""
    for ticks in map(np.array, _RATIO_TICKS):
        if len(inside := ticks[(ticks >= low) & (ticks <= high)]) <= most:
            break
    return inside


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def panel_columns(panels: int) -> int:
    return 2 if panels == 4 else min(panels, 3)


def extent(panel: str, group: str, x: float, low: float, high: float) -> pd.DataFrame:
    """Marks that show nothing, and make a free axis reach from `low` to `high`."""
    return marks("label", panel, group, x=[x, x], y=[low, high], text=["", ""])


def percent_range(lowest: float, highest: float, rising: bool) -> tuple[float, float]:
    """0 to 100; or where curves keep near their start, round limits that tell them apart."""
    reach = highest if rising else 100 - lowest
    span = next(each for each in (0.5, 1, 2, 5, 10, 20, 50, 100) if reach <= each or each == 100)
    return (0, span) if rising else (100 - span, 100)


def percent_label(state: str) -> str:
    return textwrap.fill(f"{state[0].upper()}{state[1:]} (%)", 36)


def heading(parts: Sequence[str], columns: int) -> str:
    """Some items, in lines that fit above one of so many panels."""
    width, lines = {1: 70, 2: 36}.get(columns, 27), [""]
    for part in filter(None, parts):
        if lines[-1] and len(lines[-1]) + len(part) + 2 > width:
            lines.append("")
        lines[-1] += (", " if lines[-1] else "") + part
    return "\n".join(textwrap.fill(line, width) for line in lines)


def caption(*sentences: str) -> str:
    return textwrap.fill(" ".join(filter(None, sentences)), 100)


def warned(messages: Iterable[str]) -> list[str]:
    """The first sentence of each warning, since a figure travels without the console."""
    return [caption("Warning:", first_sentence(text)) for text in dict.fromkeys(messages)]


def percent(level: float) -> str:
    return f"{100 * level:g}%"
