"""The columns of follow-up, entry, weights and clusters."""

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import counted, rows_where
from dslr.data.columns import (
    Column,
    as_numbers,
    declared_levels,
    holds_durations,
    read_column,
    refuse_near_duplicates,
    warn_about_missing_codes,
)
from dslr.errors import OUTCOME, InputError, spell, warn

MIN_CLUSTERS = 5
FEW_CLUSTERS = 10
_LONGEST_TIME = 1e18
_EARLIEST_DATE_CODE = 10_000  # 1927 in a spreadsheet, 1987 in SAS and Stata, 1997 in R


def read_follow_up(series: pd.Series, name: str, delayed: bool) -> Array:
    """With `delayed` entry, the times may be ages or calendar dates."""
    if series.dtype.kind == "b":
        raise InputError(
            f"The time column `{name}` is logical. It must hold the length of follow-up: "
            "are the time and the event swapped?"
        )
    time = as_numbers(read_column(series, name), series.index)
    for fault, wrong in (("negative", time < 0), ("infinite or too large", time > _LONGEST_TIME)):
        if wrong.any():
            raise InputError(
                f"The time column `{name}` is {fault} ({time[wrong][0]:g}) in "
                f"{rows_where(series.index, wrong)}. Follow-up must be finite and 0 or more: "
                "correct these rows or leave them out."
            )
    warn_about_missing_codes(name, time)
    shortest = np.fmin.reduce(time)
    if not delayed and shortest > _EARLIEST_DATE_CODE and not (time > 2 * shortest).any():
        warn(
            f"All values of `{name}` are large and close together, as dates stored as numbers "
            "are. It must be the time since the start of follow-up, not a calendar date.",
            OUTCOME,
        )
    return time


def require_same_unit(series: pd.Series, name: str, exit_series: pd.Series) -> None:
    if holds_durations(series) != holds_durations(exit_series):
        raise InputError(
            f"Only one of `{name}` and `{exit_series.name}` is a duration, so their units may "
            "differ. Give both as numbers in one unit, or both as durations."
        )


def read_entry(series: pd.Series, name: str, exit_series: pd.Series, exit_time: Array) -> Array:
    require_same_unit(series, name, exit_series)
    entry = as_numbers(read_column(series, name), series.index)
    entry = np.where(np.isclose(entry, exit_time, rtol=1e-12, atol=0), exit_time, entry)
    for fault, wrong in (
        ("negative", entry < 0),
        (f"after `{exit_series.name}`", entry > exit_time),
    ):
        if wrong.any():
            raise InputError(
                f"The entry time `{name}` is {fault} in {rows_where(series.index, wrong)}. Entry "
                "and exit are both counted from time 0, and entry comes first. If the exit is "
                "counted from entry, add the entry to it in every row; if not, correct these rows."
            )
    return entry


def read_weights(series: pd.Series, name: str, needed: Array) -> Array:
    weight = as_numbers(read_column(series, name), series.index)
    for fault, wrong in (
        ("missing", np.isnan(weight)),
        ("negative", weight < 0),
        ("infinite", np.isinf(weight)),
    ):
        if (wrong & needed).any():
            raise InputError(
                f"The weights `{name}` are {fault} in {rows_where(series.index, wrong & needed)}. "
                "Give every patient a finite weight of 0 or more, or leave these rows out."
            )
    return weight


def read_clusters(series: pd.Series, name: str, arm: Array, arms: tuple[str, ...]) -> Array:
    # Long whole-number codes would collide as float64, and a date is a fair cluster.
    exact = series.dtype.kind in "iuM"
    column = (
        Column(name, pd.factorize(series)[0], ())
        if exact
        else read_column(series, name, declared_levels(series))
    )
    if column.missing().any():
        raise InputError(
            f"The cluster `{name}` is missing in {rows_where(series.index, column.missing())}. "
            "Give every patient a cluster (one of their own, if they share none)."
        )
    refuse_near_duplicates(column)
    cluster, distinct = pd.factorize(column.values)
    if len(distinct) < MIN_CLUSTERS:
        raise InputError(
            f"`{name}` has {counted(len(distinct), 'cluster')}; folds and standard errors need at "
            f"least {MIN_CLUSTERS}. With so few, use it as a covariate instead of as `cluster`."
        )
    for code, group in enumerate(
        ("control", "treated") if len(arms) == 2 else map('"{}"'.format, arms)
    ):
        if np.ptp(cluster[arm == code]) == 0:
            raise InputError(
                f"All {group} patients are in one cluster of `{name}`, so the treatment cannot be "
                "told apart from that cluster. Each arm needs patients from several clusters."
            )
    if len(distinct) < FEW_CLUSTERS:
        warn(
            f"`{name}` has only {len(distinct)} clusters, so standard errors are unreliable. "
            f"Consider using it as a covariate, with {spell('cluster=None', 'no `cluster`')}.",
            OUTCOME,
        )
    return cluster
