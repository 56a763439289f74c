"""Times that a user gives, as numbers in the unit of the follow-up."""

import re
from collections.abc import Iterable, Mapping, Sized

import numpy as np
import pandas as pd

from dslr.base import limits
from dslr.base.arrays import Array
from dslr.base.wording import listed
from dslr.data.columns import as_numbers, holds_durations, read_column
from dslr.data.records import Study
from dslr.data.text import label_of
from dslr.errors import OUTCOME, InputError, warn

_UNIT = re.compile(r"day|year|yrs?\b|month|week|hour|minute|second", re.I)


def read_times(times: object, study: Study | None = None) -> Array:
    """One or more times as float64 in the order given; durations become days."""
    if isinstance(times, np.ndarray) and times.ndim != 1 and times.squeeze().ndim <= 1:
        times = times.ravel()
    if isinstance(times, str | bytes) or not isinstance(times, Iterable):
        times = [times]
    if isinstance(times, set | frozenset | Mapping) or getattr(times, "ndim", 1) != 1:
        raise InputError("`times` must be one number or a flat sequence of numbers.")
    if isinstance(times, Sized):
        limits.check_times(1, len(times))
    series = pd.Series(list(times))
    if series.empty:
        raise InputError("`times` is empty. Give at least one time.")
    if study is not None and holds_durations(series):
        _check_unit(study)
    values = np.array(as_numbers(read_column(series, "times"), pd.RangeIndex(1, len(series) + 1)))
    wrong = ~(np.isfinite(values) & (values >= 0))
    if wrong.any():
        shown = listed([label_of(value) for value in values[wrong]])
        raise InputError(f"`times` must be finite, not missing and not negative, but has {shown}.")
    return values + 0.0


def _check_unit(study: Study) -> None:
    """Durations are read in days, which a column of plain numbers may not count."""
    named = _UNIT.search(study.time)
    if study.in_days or (named and named[0].lower() == "day"):
        return
    fault = f"The times are durations, but `{study.time}` holds plain numbers"
    if named:
        raise InputError(f"{fault} that seem not to be days. Give numbers in that column's unit.")
    warn(
        f"{fault}, which were taken to be days. If they are not, give numbers in their unit.",
        OUTCOME,
    )
