"""What the encoder remembers of one raw covariate, and how new data are matched to it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import quoted
from dslr.data import text
from dslr.data.columns import Column, as_numbers, as_truth, read_column
from dslr.errors import InputError

_FEW_VALUES = 5
_SAMPLE = 20_000
_PROFILE_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


@dataclass(frozen=True)
class Variable:
    """Ranges and quantiles are rounded, so that they repeat no patient's measurement."""

    name: str
    levels: tuple[str, ...] | None
    typical: float  # the mean or the mode; a position in `levels` for a category
    low: float  # NaN for a category, and for a column with no values
    high: float
    profile: tuple[float, ...]
    had_missing: bool

    def is_outside(self, value: float) -> bool:
        """Of the range, by more than its rounding."""
        spread = self.high - self.low
        slack = 0.5001 * 10.0 ** -_digits(spread) if spread > 0 and len(self.profile) > 2 else 0
        return value < self.low - slack or value > self.high + slack

    def read(self, series: pd.Series) -> Column:
        """A column of new data, on the scale or with the level codes of the training data."""
        if self.levels is None and math.isnan(self.low):
            return Column(self.name, np.full(len(series), np.nan))
        column = read_column(series, self.name, self.levels or ())
        if self.levels is not None:
            return match_levels(column, self.levels, series.index)
        truth = as_truth(column) if self.low >= 0 and self.high <= 1 else None
        return Column(self.name, as_numbers(column, series.index) if truth is None else truth)


def match_levels(column: Column, levels: tuple[str, ...], index: pd.Index) -> Column:
    """Recode by label; 1, "1.0" and "yes" match one another where no label fits exactly."""
    column = column.as_labels()
    codes: dict[str | float, int] = {label: code for code, label in enumerate(levels)}
    meanings = text.meanings(levels)
    if len(set(meanings)) == len(meanings):
        codes |= {value: code for code, value in enumerate(meanings)}
    labels = column.levels or ()
    found = [codes.get(label, codes.get(text.meaning(label), -1)) for label in labels]
    unseen = [label for label, code in zip(labels, found, strict=True) if code < 0]
    if unseen:
        raise InputError(
            f"`{column.name}` has a level not seen in training: {quoted(unseen)} in "
            f"{column.rows_with(unseen, index)}. Use one of {quoted(levels)}, or leave these "
            "rows out. Or make these cells missing, to predict as if their value were not known."
        )
    return Column(column.name, column.lookup(found, -1), levels)


def describe(column: Column, as_factor: bool) -> Variable:
    missing = column.missing()
    had_missing = bool(missing.any())
    values = column.values[~missing] if had_missing else column.values
    if column.levels is not None or not len(values):
        typical = _mode(values) if len(values) else math.nan
        return Variable(column.name, column.levels, typical, math.nan, math.nan, (), had_missing)
    low, high = float(values.min()), float(values.max())
    sample = np.sort(values[:: len(values) // _SAMPLE + 1]).astype(np.float64)
    distinct = np.count_nonzero(np.diff(sample)) + 1
    if as_factor or distinct <= _FEW_VALUES:
        profile = np.unique(values).tolist()
        if as_factor or len(profile) <= _FEW_VALUES:
            discrete = as_factor or len(profile) <= 2
            typical = _mode(values) if discrete else float(values.mean(dtype=np.float64))
            return Variable(column.name, None, typical, low, high, tuple(profile), had_missing)
    quantiles = sample[(_PROFILE_QUANTILES * len(sample)).astype(int)].tolist()
    digits = _digits(quantiles[-1] - quantiles[0] or high - low)
    profile = sorted({round(value, digits) + 0.0 for value in quantiles})
    if len(profile) == 1:
        profile = sorted({round(value, digits) + 0.0 for value in (low, *quantiles, high)})
    inside = [value for value in profile if low <= value <= high]
    digits = _digits(high - low)
    return Variable(
        column.name,
        None,
        float(values.mean(dtype=np.float64)),
        round(low, digits),
        round(high, digits),
        tuple(inside if len(inside) > 1 else profile),
        had_missing,
    )


def _digits(spread: float) -> int:
    """The decimal places that resolve `spread` to two significant digits."""
    return 1 - math.floor(math.log10(spread))


def _mode(values: Array) -> float:
    """A tie goes to the value met first, which no relabelling changes."""
    codes, distinct = pd.factorize(values)
    return float(distinct[np.bincount(codes).argmax()])
