"""Follow-up, event, treatment, weights and clusters."""

import logging
import re

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.cohort import text
from dslr.cohort.columns import (
    Column,
    as_numbers,
    is_categorical,
    read_column,
    refuse_near_duplicates,
)
from dslr.cohort.gaps import doubt_missing_codes
from dslr.cohort.wording import counted, listed, quoted, rows_where
from dslr.errors import InputError, spell, warn

MIN_ARM = 10
MIN_CLUSTERS = 5
FEW_CLUSTERS = 10
_LONGEST_TIME = 1e18
_EARLIEST_DATE_CODE = 10_000  # 1927 in a spreadsheet, 1987 in SAS and Stata, 1997 in R
_MARKS_CENSORING = re.compile(r"cnsr|(\b|is)(censor(ed|ing)?|alive|surviv(ed|or))\b", re.I)
_TURNS_ROUND = re.compile(r""" - |[!<]|== (0|F|["']N)|\b(not?|non|or|ifelse)\b""", re.I)

_log = logging.getLogger("dslr")


def read_follow_up(series: pd.Series, name: str) -> Array:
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
    doubt_missing_codes(name, time)
    shortest = np.fmin.reduce(time)
    if shortest > _EARLIEST_DATE_CODE and not (time > 2 * shortest).any():
        warn(
            f"All values of `{name}` are large and close together, as dates stored as numbers "
            "are. It must be the time since the start of follow-up, not a calendar date."
        )
    return time


def read_codes(series: pd.Series, name: str) -> Column:
    """The event or the treatment as labels, with the spellings of each value merged."""
    column = read_column(series, name)
    if column.levels is None:
        return column.as_labels()
    meanings = text.meanings([label.casefold() for label in column.levels])
    spelling: dict[str | float, str] = {}
    return column.relabel(
        [spelling.setdefault(*pair) for pair in zip(meanings, column.levels, strict=True)]
    )


def _meaning(label: str) -> str | float:
    return text.meaning(label.casefold())


def _tally(column: Column) -> str:
    pairs = zip(column.levels or (), column.counts(), strict=True)
    return listed([f'"{label[:40]}" ({counted(count, "row")})' for label, count in pairs])


def _level_named(argument: str, value: object, column: Column) -> int:
    if not pd.api.types.is_scalar(value):
        raise InputError(f"`{argument}` must be one value of `{column.name}`: {_tally(column)}.")
    label, levels = text.label_of(value), column.levels or ()
    if label in levels:
        return levels.index(label)
    found = [code for code, level in enumerate(levels) if _meaning(level) == _meaning(label)]
    if len(found) != 1:
        raise InputError(
            f'`{argument}` is "{label}", which is not a value of `{column.name}`. '
            f"Choose from {_tally(column)}."
        )
    return found[0]


def _marks_censoring(name: str) -> bool:
    """By any word of a name, or of an R expression that does not turn the flag round."""
    words = re.sub(r"_|(?<=[a-z])(?=[A-Z\d])", " ", name)
    return bool(_MARKS_CENSORING.search(words) and not _TURNS_ROUND.search(words))


def decode_event(column: Column, event_value: object) -> Array:
    levels = column.levels or ()
    if event_value is not None:
        code = _level_named("event_value", event_value, column)
        if len(levels) > 2:
            rest = [label for label in levels if label != levels[code]]
            _log.info("In `%s`, %s count as censoring.", column.name, quoted(rest))
        return column.values == code
    meanings = text.meanings(levels)
    for censored, event in ((0, 1), (1, 2)):
        if set(meanings) <= {censored, event}:
            if _marks_censoring(column.name):
                warn(
                    f"`{column.name}` is named like a censoring flag, but {event} was read as the "
                    f"event. If {event} means censored, set `event_value` to {censored}; if not, "
                    f"set it to {event}."
                )
            return column.lookup([value == event for value in meanings], False)
    others = (
        " Every other value would then count as censoring, a competing event too."
        if len(levels) > 2
        else ""
    )
    raise InputError(
        f"The event column `{column.name}` holds {_tally(column)}, so it is not clear which value "
        f"is the event. Name it with `event_value`.{others}"
    )


def decode_arm(column: Column, treated: object, series: pd.Series) -> tuple[Array, tuple[str, str]]:
    """1 for the treated, and the labels of the control and the treated arm."""
    levels = column.levels or ()
    if len(levels) != 2:
        remedy = "Both arms are needed." if len(levels) < 2 else "Keep two arms, or merge some."
        raise InputError(
            f"The treatment `{column.name}` must have two arms, but has {len(levels):,}: "
            f"{_tally(column)}. {remedy}"
        )
    meanings = text.meanings(levels)
    if treated is not None:
        code = _level_named("treated", treated, column)
    elif is_categorical(series):
        code = 1
        contrast = f'Treatment `{column.name}`: "{levels[1]}" (treated) against "{levels[0]}".'
        _log.info("%s", contrast)
        if meanings == [1, 0]:
            warn(f"{contrast} This follows the order of the levels; set `treated` to choose.")
    elif set(meanings) == {0, 1}:
        code = meanings.index(1)
    else:
        raise InputError(
            f"The treatment `{column.name}` holds {_tally(column)}, so it is not clear which arm "
            "is treated, and a guess could flip the sign of every effect. Name it with `treated`."
        )
    return (column.values == code).astype(np.int8), (levels[1 - code], levels[code])


def check_arms(
    name: str, arms: tuple[str, str], patients: tuple[int, int], events: tuple[int, int]
) -> None:
    counts = " and ".join(
        f'"{arms[arm]}" has {counted(patients[arm], "patient")} '
        f"with {counted(events[arm], 'event')}"
        for arm in (1, 0)
    )
    if min(patients) < MIN_ARM:
        raise InputError(
            f"An arm of `{name}` is too small: of {sum(patients):,} patients, {counts}. "
            f"Each arm needs at least {MIN_ARM} patients."
        )
    if min(events) == 0:
        raise InputError(
            f"An arm of `{name}` has no event: {counts}. Survival cannot be modelled in an arm "
            "without events. Check the coding of the event, and `event_value`."
        )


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


def read_clusters(series: pd.Series, name: str, arm: Array) -> Array:
    # Long whole-number codes would collide as float64, and a date is a fair cluster.
    exact = series.dtype.kind in "iuM"
    column = Column(name, pd.factorize(series)[0], ()) if exact else read_column(series, name)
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
    for code, group in enumerate(("control", "treated")):
        if np.ptp(cluster[arm == code]) == 0:
            raise InputError(
                f"All {group} patients are in one cluster of `{name}`, so the treatment cannot be "
                "told apart from that cluster. Each arm needs patients from several clusters."
            )
    if len(distinct) < FEW_CLUSTERS:
        warn(
            f"`{name}` has only {len(distinct)} clusters, so standard errors are unreliable. "
            f"Consider using it as a covariate, with {spell('cluster=None', 'no `cluster`')}."
        )
    return cluster
