"""The limits and ticks that the user sets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dslr.base.arrays import Array
from dslr.errors import InputError
from dslr.plots.chart import Axis, Chart, ratio_ticks, round_ticks


class Axes(NamedTuple):
    """In the units that the axes show."""

    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    breaks: Array | None = None
    labels: list[str] | None = None  # of the breaks

    @classmethod
    def of(cls, xlim: Any, ylim: Any, breaks: Any) -> "Axes":
        axes = cls(_limits("xlim", xlim), _limits("ylim", ylim))
        if breaks is None:
            return axes
        named = isinstance(breaks, Mapping)
        ticks = _numbers("breaks", list(breaks.values()) if named else breaks)
        labels = list(map(str, breaks)) if named else [f"{tick:g}" for tick in ticks]
        return axes._replace(breaks=ticks, labels=labels)

    def ticks(self, low: float, high: float, most: int = 6) -> tuple[Array, list[str] | None]:
        """The breaks from `low` to `high` with their labels; by default round ones."""
        if self.breaks is None or self.labels is None:
            return round_ticks(low, high, most), None
        inside = np.flatnonzero((self.breaks >= low) & (self.breaks <= high))
        return self.breaks[inside], [self.labels[place] for place in inside]

    def applied(self, chart: Chart) -> Chart:
        x, y = _within(chart.x, self.xlim), _within(chart.y, self.ylim)
        if self.ylim and chart.y.tick_labels:
            raise InputError("This plot has rows or labels, and no scale for `ylim` to limit.")
        if (
            chart.x.log
            and min(*(self.xlim or [1]), *([1] if self.breaks is None else self.breaks)) <= 0
        ):
            raise InputError("The axis is of ratios, so `xlim` and `breaks` must be above 0.")
        if self.breaks is not None:
            x = replace(x, ticks=self.breaks, tick_labels=self.labels)
        return replace(chart, x=x, y=y)


def _within(axis: Axis, limits: tuple[float, float] | None) -> Axis:
    if limits is None:
        return axis
    if axis.log:
        ticks = ratio_ticks(*limits, 5)
        return replace(axis, limits=limits, ticks=ticks, tick_labels=[f"{t:g}" for t in ticks])
    ticks = axis.ticks if axis.tick_labels else round_ticks(*limits)  # type: ignore[assignment]
    return replace(axis, limits=limits, ticks=ticks, free=False)


def _limits(name: str, given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    if len(ends := _numbers(name, given)) != 2 or ends[0] >= ends[1]:
        raise InputError(f"`{name}` must be two numbers, the lower first.")
    return ends[0], ends[1]


def _numbers(name: str, given: Any) -> Array:
    values = np.atleast_1d(np.asarray(given, object))
    numeric = all(isinstance(one, int | float | np.number) for one in values)
    if not (numeric and 0 < len(values) <= 100 and np.isfinite(values.astype(float)).all()):
        raise InputError(f"`{name}` must be 1 to 100 finite numbers, in the axis' own unit.")
    return values.astype(float)
