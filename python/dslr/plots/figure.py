"""Draws a `Chart` with matplotlib. rpkg/R/plot-draw.R does the same with ggplot2."""

import io
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dslr.plots.chart import Chart, round_ticks

_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_GREY = "#666666"
_SHAPES = "o^s"
_ALIGNMENT = {"label": "left", "count": "center", "ending": "right"}


class NotebookFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has chosen a backend."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def draw(chart: Chart) -> Figure:
    panels, groups = (list(chart.table[name].cat.categories) for name in ("panel", "group"))
    rows = math.ceil(len(panels) / chart.columns)
    height = 1.7 + rows * (2.45 + 0.17 * max(len(panel.split("\n")) for panel in panels))
    if (chart.table["mark"] == "row").any():
        height = 1.9 + 0.24 * rows * np.ptp(chart.y.limits or ())
    height += 0.13 * max(chart.caption.count("\n") - 1, 0) + 1.2 * chart.diagonal
    wide = chart.columns > 2 or len((chart.y.far_labels or [""])[0]) > 30
    figure = NotebookFigure((9 if wide else 7, height), layout="constrained")
    figure.suptitle(chart.title, x=0.01, ha="left", fontsize=11, **_AS_TYPED)
    figure.supxlabel(chart.caption, x=0.01, ha="left", fontsize=8, color=_GREY, **_AS_TYPED)
    body = figure.add_subfigure(figure.add_gridspec()[0])
    styles = {
        group: (chart.colours[index], _SHAPES[index % len(_SHAPES) if chart.legend else 0])
        for index, group in enumerate(groups)
    }
    for index, panel in enumerate(panels):
        first = figure.axes[0] if index else None
        axes = body.add_subplot(
            rows, chart.columns, index + 1, sharex=first, sharey=None if chart.y.free else first
        )
        axes.set_title(panel, fontsize=10, **_AS_TYPED)
        table = chart.table[chart.table["panel"] == panel]
        for (mark, group), part in table.groupby(["mark", "group"], observed=True, sort=False):
            _draw_marks(axes, chart, str(mark), part, *styles[group])
        axes.tick_params(labelsize=9, labelleft=chart.y.free or index % chart.columns == 0)
        # Under narrow panels side by side, one label serves all.
        if index + chart.columns >= len(panels) and (
            chart.columns < 3 or index % 3 == 1 or rows > 1
        ):
            axes.set_xlabel(chart.x.label, **_AS_TYPED)
    for index, axes in enumerate(figure.axes[: len(panels)], 1):
        _draw_frame(axes, chart)
        if chart.y.far_labels:
            _draw_table(axes, chart, index % chart.columns == 0 or index == len(panels))
    if rows > 1:
        body.supylabel(chart.y.label, fontsize="medium", **_AS_TYPED)
    else:
        figure.axes[0].set_ylabel(chart.y.label, **_AS_TYPED)
    if chart.legend and not chart.shades:
        bars = (chart.table["mark"] == "bar").all()
        keys = [
            Patch(color=colour) if bars else Line2D([], [], color=colour, marker=shape, lw=0)
            for colour, shape in styles.values()
        ]
        # The text is set afterwards, since legend() drops a label that starts with "_".
        handles = [Patch(visible=False), *keys]
        legend = body.legend(
            handles,
            ["key"] * len(handles),
            loc="outside upper center",
            ncols=len(handles),
            frameon=False,
            fontsize=9,
            handletextpad=0.4,
        )
        for text, label in zip(legend.get_texts(), [f"{chart.legend}:", *groups], strict=True):
            text.set(text=label, **_AS_TYPED)
    return figure


def _draw_marks(
    axes: Axes, chart: Chart, mark: str, part: pd.DataFrame, colour: str, shape: str
) -> None:
    x, y, low, high = (part[name].to_numpy() for name in ("x", "y", "low", "high"))
    has_interval = not np.isnan(low).all()
    match mark:
        case "line":
            shade: dict[str, Any] = {"color": colour, "linewidth": 0}
            if part["band_low"].notna().any():
                axes.fill_between(x, part["band_low"], part["band_high"], alpha=0.12, **shade)
            if has_interval:
                axes.fill_between(x, low, high, alpha=chart.opacity, **shade)
            for edge in (low, high) if has_interval and chart.edged else ():
                axes.add_collection(LineCollection([np.c_[x, edge]], color=colour, lw=0.8, ls="--"))
            axes.plot(x, y, color=colour)
        case "step":
            if has_interval:
                axes.fill_between(
                    x, low, high, step="post", color=colour, alpha=chart.opacity, lw=0
                )
            axes.step(x, y, where="post", color=colour)
        case "point" | "row":
            if has_interval and mark == "point":
                axes.vlines(x, low, high, color=colour)
            elif has_interval:
                axes.hlines(y, low, high, color=colour)
            size = 5 if has_interval or mark == "row" else 3
            axes.plot(x, y, color=colour, marker=shape, markersize=size, linestyle="none")
        case "dot":
            axes.plot(x, y, color=colour, marker=shape, markersize=7, linestyle="none")
        case "bar":
            width = part["right"] - part["left"]
            axes.bar(part["left"], high - low, width, low, align="edge", color=colour, ec="white")
            axes.use_sticky_edges = False
        case "tile":
            _draw_tiles(axes, chart, part)
        case _:
            align = _ALIGNMENT[mark]
            for *place, text in zip(x, y, part["text"], strict=True):
                style = {"color": colour, "ha": align, "va": "center", "fontsize": 8, **_AS_TYPED}
                axes.text(place[0], place[1], text, **style)
            axes.update_datalim(np.column_stack([x, y]))


def _draw_tiles(axes: Axes, chart: Chart, tiles: pd.DataFrame) -> None:
    across = np.r_[tiles["left"].unique(), tiles["right"].max()]
    up = np.r_[tiles["low"].unique(), tiles["high"].max()]
    mesh = axes.pcolormesh(
        across,
        up,
        tiles["value"].to_numpy().reshape(len(up) - 1, -1),
        cmap=LinearSegmentedColormap.from_list("effect", list(chart.shades or ())),
        vmin=-chart.shade_limit,
        vmax=chart.shade_limit,
        rasterized=True,
    )
    if tiles["panel"].iloc[0] == chart.table["panel"].iloc[-1]:
        axes.figure.colorbar(mesh, ax=axes).set_label(chart.legend or "", **_AS_TYPED)


def _draw_frame(axes: Axes, chart: Chart) -> None:
    """Reference lines, ticks and limits."""
    axes.spines[["top", "right"]].set_visible(False)
    if chart.x.log:
        axes.set_xscale("log")
        axes.minorticks_off()
    rule: dict[str, Any] = {"color": _GREY, "linewidth": 0.8, "zorder": 1.5}
    for axis, spec, line, set_limits in (
        (axes.xaxis, chart.x, axes.axvline, axes.set_xlim),
        (axes.yaxis, chart.y, axes.axhline, axes.set_ylim),
    ):
        for place in spec.lines:
            line(place, linestyle="-" if place == spec.log else "--", **rule)
        if spec.free:
            low, high = axis.get_view_interval()
            axis.set_ticks(round_ticks(max(low, 0), min(high, 100)))
        if spec.ticks is not None:
            axis.set_ticks(spec.ticks, spec.tick_labels, **(_AS_TYPED if spec.tick_labels else {}))
        if spec.limits:
            set_limits(spec.limits)
    if chart.diagonal and chart.x.limits:
        axes.plot(chart.x.limits, chart.x.limits, linestyle="--", **rule)
        axes.set_box_aspect(1)


def _draw_table(axes: Axes, chart: Chart, rightmost: bool) -> None:
    """Labels start in line, so that a subgroup stands in from its heading."""
    if rightmost and chart.y.ticks is not None:
        far = axes.secondary_yaxis("right")
        far.set_ticks(
            chart.y.ticks, chart.y.far_labels, fontsize=8, family="monospace", **_AS_TYPED
        )
        far.tick_params(length=0)
        far.spines["right"].set_visible(False)
    labels = axes.get_yticklabels()
    pad = max((label.get_window_extent().width for label in labels), default=0)
    axes.tick_params(axis="y", length=0, pad=pad * 72 / axes.figure.dpi + 4)
    axes.spines["left"].set_visible(False)
    for label in labels:
        label.set_horizontalalignment("left")
