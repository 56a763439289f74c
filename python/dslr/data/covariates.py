"""Deciding whether a covariate holds numbers or categories, and refusing what is neither."""

import re

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import quoted
from dslr.data import text
from dslr.data.columns import (
    LARGEST_NUMBER,
    Column,
    as_numbers,
    as_truth,
    declared_levels,
    is_categorical,
    read_column,
    refuse_infinite,
    refuse_near_duplicates,
    refuse_text_dates,
    warn_about_missing_codes,
)
from dslr.errors import InputError, spell, warn

_FEW_LEVELS = 10
_MANY_LEVELS = 20
_MOSTLY = 0.8
_HEAD = 256
_ZERO_PADDED = re.compile(r"0\d+")
_CODE_NAME = re.compile(r"site|cent(re|er)|hospital|clinic|region|country|code|zip|id$", re.I)
_ID_NAME = re.compile(r"(?i:(.*[_. ])?(id|mrn)|(pat|patient|u?subj|subject|p)id)|.*[a-z]I[Dd]")


def read_covariate(series: pd.Series, name: str, as_factor: bool) -> Column:
    """A compact copy of a training covariate. `as_factor`: the formula makes it a category."""
    column = read_column(series, name, declared_levels(series))
    if column.levels is not None:
        column = _settle_labels(column, series, as_factor)
    if column.levels is not None:
        smallest = np.min_scalar_type(-len(column.levels) - 1)
        return Column(name, column.values.astype(smallest), column.levels)
    values = np.array(column.values)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if max(-low, high) > LARGEST_NUMBER:
        refuse_infinite(name, values, series.index)
    if not as_factor:
        _warn_about_identifier(name, values, high - low)
        warn_about_missing_codes(name, values)
    return Column(name, _narrowed(values))


def _narrowed(values: Array) -> Array:
    """float32 where that loses nothing, as for counts and codes."""
    with np.errstate(over="ignore"):
        for part in (values[:_HEAD], values):
            narrow = part.astype(np.float32)
            if not ((narrow == part) | np.isnan(part)).all():
                return values
    return narrow


def _settle_labels(column: Column, series: pd.Series, as_factor: bool) -> Column:
    levels = column.levels or ()
    numbers = np.array(text.parse_numbers(levels)[0])
    if not levels or (not as_factor and _holds_numbers(column, numbers, series)):
        declare = spell('.astype("category")', "factor()")
        advice = f" If it holds categories, declare them with {declare}."
        few = np.isfinite(numbers).sum() <= _FEW_LEVELS
        return Column(column.name, as_numbers(column, series.index, advice if few else ""))
    if as_truth(column) is not None:
        spelling: dict[str | float, str] = {}
        return column.relabel([spelling.setdefault(text.meaning(one), one) for one in levels])
    refuse_text_dates(column)
    if not as_factor:
        _refuse_free_text(column)
    refuse_near_duplicates(column)
    return column


def _holds_numbers(column: Column, numbers: Array, series: pd.Series) -> bool:
    """A guess for text. Declared levels are categories, unless they are too many to be."""
    levels, counts, numeric = column.levels or (), column.counts(), ~np.isnan(numbers)
    gaps = np.array([text.is_gap_among_numbers(label) for label in levels])
    share, found = counts[numeric].sum() / max(counts[~gaps].sum(), 1), numbers[numeric]
    many, whole = (
        len(found) > _FEW_LEVELS and numeric.mean() >= 0.5,
        (found == np.round(found)).all(),
    )
    name, declare = column.name, spell('.astype("category")', f"factor({column.name})")
    if is_categorical(series) or any(map(_ZERO_PADDED.fullmatch, levels)):
        if many and (_too_many(column) or not whole or _has_missing_code_level(series)):
            keep = spell("give them labels that are not numbers", f"write {declare}")
            if share == 1:
                warn(
                    f"`{name}` has {len(found):,} levels that look like measurements, and was read "
                    f"as a number. If they are codes for categories, {keep}."
                )
            return True
        return False
    if share == 1 and whole and len(found) > 2 and (_CODE_NAME.search(name) or _like_codes(found)):
        warn(
            f"`{name}` is text that holds whole numbers, and was read as a number. If they are "
            f"codes for categories, declare that with {declare}."
        )
    return bool((share >= _MOSTLY or many) and (share == 1 or as_truth(column) is None))


def _like_codes(numbers: Array) -> bool:
    """A few long numbers of one length."""
    lengths = np.floor(np.log10(np.maximum(numbers, 1)))
    return len(numbers) <= _MANY_LEVELS and lengths.min() == lengths.max() >= 2


def _has_missing_code_level(series: pd.Series) -> bool:
    """A level such as "." is what stopped a reader from seeing a column of numbers."""
    levels = series.cat.categories if isinstance(series.dtype, pd.CategoricalDtype) else ()
    return any(label and text.is_missing(label) for label in map(text.label_of, levels))


def _too_many(column: Column) -> bool:
    levels, filled = len(column.levels or ()), column.counts().sum()
    return bool(levels == filled or (levels > _MANY_LEVELS and 3 * levels > filled))


def _refuse_free_text(column: Column) -> None:
    levels, filled = column.levels or (), int(column.counts().sum())
    if len(levels) <= _FEW_LEVELS:
        return
    with_unit = [label for label in levels if text.NUMBER_WITH_UNIT.fullmatch(label)]
    measured = [label for label in with_unit if text.readings(label) == (None, None)]
    if len(levels) > _MANY_LEVELS and len(measured) >= _MOSTLY * len(levels):
        raise InputError(
            f"Column `{column.name}` holds numbers with units or signs attached: "
            f"{quoted(measured)}. Convert it to plain numbers."
        )
    if _too_many(column):
        raise InputError(
            f"Column `{column.name}` looks like an ID or free text: {len(levels):,} different "
            f"values in {filled:,} rows ({quoted(levels)}). Leave it out of the covariates, or "
            "group its values. To mark rows that belong together, use `cluster`."
        )


def _warn_about_identifier(name: str, values: Array, span: float) -> None:
    suspect = span == len(values) - 1 or _ID_NAME.fullmatch(name)
    if suspect and (values == np.round(values)).all() and len(np.unique(values)) == len(values):
        warn(
            f"`{name}` looks like an ID: a different whole number in every row. It was used as a "
            "numeric covariate; leave it out unless its size means something."
        )
