"""One column of any pandas type, read as numbers or as labels."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import quoted, rows_where
from dslr.data import text
from dslr.errors import InputError, spell, warn

LARGEST_NUMBER = 1e100  # its squares still add up in float64
_SAS_ZERO = 16.0**-65
_DAY = np.timedelta64(1, "D")
_MISSING_CODES = {sign * (10.0**digits - 1) for digits in range(1, 8) for sign in (-1, 1)}


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers with NaN for gaps; or, given `levels`, codes into them with -1 for gaps."""

    name: str
    values: Array
    levels: tuple[str, ...] | None = None

    def missing(self) -> Array:
        return np.isnan(self.values) if self.levels is None else self.values < 0

    def take(self, rows: Array | slice) -> "Column":
        return Column(self.name, self.values[rows], self.levels)

    def counts(self) -> Array:
        """The number of rows at each level."""
        return np.bincount(self.values[self.values >= 0], minlength=len(self.levels or ()))

    def lookup(self, per_level: Sequence[float] | Array, gap: float = np.nan) -> Array:
        """For each row, the entry of `per_level` at its level."""
        return np.array([*per_level, gap])[self.values]

    def relabel(self, labels: Sequence[str | None]) -> "Column":
        """Rename the levels. Equal names merge, None is a gap, and unused levels go."""
        codes: dict[str, int] = {}
        recoded = [
            codes.setdefault(label, len(codes)) if label is not None and count else -1
            for label, count in zip(labels, self.counts(), strict=True)
        ]
        return Column(self.name, self.lookup(recoded, -1), tuple(codes))

    def as_labels(self) -> "Column":
        if self.levels is not None:
            return self
        codes, numbers = pd.factorize(self.values, sort=True)
        return Column(self.name, codes, tuple(text.label_of(number) for number in numbers))

    def rows_with(self, labels: Sequence[str], index: pd.Index) -> str:
        wanted = set(labels)
        return rows_where(index, self.lookup([one in wanted for one in self.levels or ()], False))


def is_categorical(series: pd.Series) -> bool:
    """Whether the user declared the column's levels and their order."""
    return isinstance(series.dtype, pd.CategoricalDtype) or str(series.dtype).startswith("dict")


def declared_levels(series: pd.Series) -> list[str]:
    """A factor's levels in their order, used or not; none for another column.

    Among names, "NA" is one too, as of North America. Among numbers or yes and no, it is a gap.
    """
    cells = _distinct_cells(series, "")[1] if is_categorical(series) else []
    labels = list(map(text.label_of, cells))
    names = any(isinstance(text.meaning(one), str) for one in labels if not text.is_missing(one))
    return [one for one in labels if not text.is_missing(one) or (names and one[:1].isalpha())]


def holds_durations(series: pd.Series) -> bool:
    return series.dtype.kind == "m" or pd.api.types.infer_dtype(series).startswith("timedelta")


def read_column(series: pd.Series, name: str, levels: Sequence[str] = ()) -> Column:
    """Numeric types as float64, durations in days, all else as tidied labels.

    A label among `levels` is no gap, even "NA". The numbers may be a view of the caller's memory.
    """
    if isinstance(series.dtype, pd.SparseDtype):
        series = pd.Series(np.asarray(series), index=series.index)
    kind = series.dtype.kind
    if kind == "M" or isinstance(series.dtype, pd.PeriodDtype):
        raise _date_error(name)
    if kind == "c":
        raise InputError(f"Column `{name}` holds complex numbers. Give it real numbers.")
    if kind == "m":
        native = series if isinstance(series.dtype, np.dtype) else series.astype("m8[us]")
        return Column(name, native.to_numpy() / _DAY)
    if kind in "iuf":
        if isinstance(series.dtype, np.dtype):
            return Column(name, _as_typed(series.to_numpy(np.float64)))
        return Column(name, _as_typed(series.to_numpy(np.float64, na_value=np.nan)))
    codes, cells = _distinct_cells(series, name)
    if any(isinstance(cell, datetime.date | datetime.time | np.datetime64) for cell in cells):
        raise _date_error(name)
    if cells and all(isinstance(cell, datetime.timedelta | np.timedelta64) for cell in cells):
        days = [cell / (_DAY if isinstance(cell, np.generic) else _DAY.item()) for cell in cells]
        return Column(name, np.array([*days, np.nan])[codes])
    labels = [text.label_of(cell) for cell in cells]
    if not is_categorical(series):
        order = sorted(range(len(labels)), key=labels.__getitem__)
        codes, labels = np.append(np.argsort(order), -1)[codes], [labels[at] for at in order]
    column = Column(name, codes, tuple(labels))
    gaps = {label for label in labels if text.is_missing(label)} - set(levels)
    return column.relabel([None if label in gaps else label for label in labels])


def _as_typed(values: Array) -> Array:
    """Undo what storage did: 0.3 kept in single precision, and the zero of a SAS transport file."""
    with np.errstate(over="ignore"):
        stored = np.flatnonzero((values.astype(np.float32) == values) | (values == _SAS_ZERO))
    stored = stored[values[stored] != np.round(values[stored])]
    if not len(stored):
        return values
    values, some = values.copy(), values[stored]
    typed, size = np.where(some == _SAS_ZERO, 0, some), np.floor(np.log10(np.abs(some)))
    for digits in (7, 6):
        scale = 10.0 ** np.maximum(digits - 1 - size, 0)
        short = np.round(some * scale) / scale
        typed = np.where((short.astype(np.float32) == some), short, typed)
    values[stored] = typed
    return values


def _distinct_cells(series: pd.Series, name: str) -> tuple[Array, list[Any]]:
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series.cat.codes.to_numpy(np.intp), list(series.cat.categories)
    if is_categorical(series):
        declared = series.array.__arrow_array__().combine_chunks()
        return declared.indices.fill_null(-1).to_numpy(), declared.dictionary.to_pylist()
    try:
        codes, cells = pd.factorize(series)
        if not any(isinstance(cell, tuple | frozenset) for cell in cells):
            return codes, list(cells)
    except (TypeError, NotImplementedError):
        pass
    raise InputError(
        f"Column `{name}` holds lists or other nested values. Give each cell one number or label."
    )


def _date_error(name: str, examples: Sequence[str] = ()) -> InputError:
    shown = f" ({quoted(examples)})" if examples else ""
    days = spell("(end - start).dt.days", 'as.numeric(end - start, units = "days")')
    days += ", once parsed as dates" if examples else ""
    return InputError(
        f"Column `{name}` holds dates{shown}. Turn them into a duration or another number, "
        f"such as days from the start of follow-up: {days}."
    )


def refuse_text_dates(column: Column) -> None:
    levels = column.levels or ()
    dates = [label for label in levels if text.DATE.fullmatch(label)]
    if 2 * len(dates) > len(levels):
        raise _date_error(column.name, dates)


def as_numbers(column: Column, index: pd.Index, advice: str = "") -> Array:
    """The column as float64, or an error that shows the cells that are not plainly numbers."""
    if column.levels is None:
        return column.values
    numbers, unreadable, ambiguous = text.parse_numbers(column.levels)
    if unreadable:
        refuse_text_dates(column)
        raise InputError(
            f"Column `{column.name}` should hold numbers, but has {quoted(unreadable)} in "
            f"{column.rows_with(unreadable, index)}. Replace these cells with plain numbers, or "
            f"with {spell('NaN', 'NA')} where the value is not known.{advice}"
        )
    if ambiguous:
        raise InputError(
            f"Column `{column.name}` has {quoted(ambiguous)} in "
            f"{column.rows_with(ambiguous, index)}, where the mark could separate decimals or "
            "thousands. Convert the column to numbers, or read the file with "
            f"{spell('`decimal` or `thousands`', 'the right decimal mark')} set."
        )
    return column.lookup(numbers)


def as_truth(column: Column) -> Array | None:
    """The column as 0, 1 and NaN, if every label means yes or no."""
    meanings = text.meanings(column.levels or ())
    if column.levels is None or not all(value in (0, 1) for value in meanings):
        return None
    return column.lookup([float(value) for value in meanings])


def refuse_infinite(name: str, values: Array, index: pd.Index) -> None:
    wrong = np.abs(values) > LARGEST_NUMBER
    if wrong.any():
        raise InputError(
            f"Column `{name}` is infinite or too large to use ({values[wrong][0]:g}) in "
            f"{rows_where(index, wrong)}. Correct these values, or make them missing."
        )


def refuse_near_duplicates(column: Column) -> None:
    """Merging "Male" and "male" would be right, but merging "Aa" and "AA" would not."""
    spellings: dict[str, list[str]] = {}
    for label in column.levels or ():
        spellings.setdefault(label.casefold().strip("\"'").rstrip(".,;"), []).append(label)
    clashes = [label for group in spellings.values() if len(group) > 1 for label in group]
    if clashes:
        raise InputError(
            f"Column `{column.name}` has labels that differ only in case or punctuation: "
            f"{quoted(clashes)}. Spell each level one way, or rename levels that really differ."
        )


def warn_about_missing_codes(name: str, values: Array) -> None:
    codes = {np.fmin.reduce(values), np.fmax.reduce(values)} & _MISSING_CODES
    for code in sorted(codes):
        rest, count = (
            values[~np.isnan(values) & ~np.isin(values, list(codes))],
            (values == code).sum(),
        )
        # A long code that recurs need not lie as far out.
        ranges = 1 if abs(code) > 9 and count > 2 else 3
        if len(rest) and 0 < ranges * np.ptp(rest) < np.abs(rest - code).min():
            warn(
                f"`{name}` has {code:.0f} in {count:,} of its rows, far from all its other "
                "values. It was used as a number; if it is a code for a missing value, replace "
                f"it with {spell('NaN', 'NA')}."
            )
