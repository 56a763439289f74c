"""Covariates that come from the outcome or the follow-up, as `~ .` so easily lets in."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import gammaln

from dslr.base.arrays import Array, spread_out
from dslr.base.wording import backticked
from dslr.data.columns import Column
from dslr.data.encoder import Encoder
from dslr.data.records import Cohort
from dslr.errors import warn

_FEWEST_ROWS = 10  # with fewer, a match could be an accident
_MOST_VALUES = 20
_SCREENED = 32
_SAME_RANKS = 0.99  # a rank correlation that survives rounding days to tenths of a year
_LEAST_ORDERS = 18  # the log of the number of orders that the values could have had
_COMPARED_ROWS, _DUE_BY_CHANCE = 2000, 15
_MOST_EXPLAINED = 0.9  # R-squared; ages in whole years reach it over a few years of follow-up


def warn_about_leaks(cohort: Cohort, encoder: Encoder, time_name: str, event_name: str) -> None:
    leaks = list(_single_leaks(cohort, time_name, event_name))
    for leak in leaks:
        warn(
            f"{leak}. Adjusting for the outcome hides the treatment's effect: "
            "remove it from the covariates, which must be known before treatment starts."
        )
    if not leaks and (names := _joint_leak(cohort, encoder)):
        warn(
            f"Together, {backticked(names)} give the time `{time_name}`, as ages at the start and "
            "at the end do. Adjusting for the outcome hides the treatment's effect: remove the "
            "covariate that was not known before treatment started."
        )


def _joint_leak(cohort: Cohort, encoder: Encoder) -> list[str]:
    """The leading covariates, if a linear regression all but gives the events' follow-up."""
    rows = np.flatnonzero(cohort.event)
    rows = rows[spread_out(len(rows), _COMPARED_ROWS)]
    if (width := cohort.x.shape[1]) < 2 or len(rows) < 2 * (width + _FEWEST_ROWS):
        return []
    time = cohort.time[rows] - (0 if cohort.entry is None else cohort.entry[rows])
    x, time = (each - each.mean(axis=0, dtype=float) for each in (cohort.x[rows], time))
    slopes = np.linalg.lstsq(x, time, rcond=1e-6)[0]
    residual = np.sum((time - x @ slopes) ** 2) / (len(rows) - width - 1)
    if residual >= (1 - _MOST_EXPLAINED) * time.var():
        return []
    parts = np.abs(slopes) * x.std(axis=0)
    leading = np.flatnonzero(parts > parts.max() / 5).tolist()
    names = sorted({name for column in leading for name in encoder.covariates_of(column)})
    return names if len(names) > 1 else []


def _single_leaks(cohort: Cohort, time_name: str, event_name: str) -> Iterator[str]:
    died, time = cohort.event, cohort.time
    outcomes = np.flatnonzero(died), np.flatnonzero(~died)
    # A few rows clear nearly every covariate, so that a registry is not read again.
    screen = np.concatenate([rows[:_SCREENED] for rows in outcomes])
    both_common = min(map(len, outcomes)) >= _FEWEST_ROWS
    most_values = min(_MOST_VALUES, len(died) // _FEWEST_ROWS)
    orders = list(_orders(cohort))
    for column in cohort.covariates:
        parts = ((column.take(rows), died[rows]) for rows in (screen, slice(None)))
        if both_common and all(_tells_event(*part, most_values) for part in parts):
            fault = f"tells the event `{event_name}` in every row"
        elif any(_agreement(column, rows) > least for rows, least in orders):
            fault = f"repeats the time `{time_name}`, or a function of it"
        elif cohort.entry is None and _within_follow_up(column, time):  # an age at entry would be
            fault = f"never exceeds the time `{time_name}`, like the day of a relapse"
        else:
            continue
        yield f"`{column.name}` {fault}"


def _orders(cohort: Cohort) -> Iterator[tuple[list[Array], float]]:
    """Each arm's rows in order of time, and the agreement with it that shows a function of time.

    A date of entry may set the time of censoring, so among all rows only a perfect order counts.
    """
    rng = np.random.default_rng(0)  # tied times must not keep the order of the file
    entry = 0.0 if cohort.entry is None else cohort.entry
    for time in (cohort.time, cohort.time - entry)[: 1 + (cohort.entry is not None)]:
        for among, least in ((cohort.event, _SAME_RANKS), (cohort.time >= 0, 1 - 1e-12)):
            rows = np.flatnonzero(among)
            rows = rows[spread_out(len(rows), _COMPARED_ROWS)]
            if not (events := cohort.event[rows]).all() and events.sum() < _FEWEST_ROWS:
                continue
            rows = rng.permutation(rows)
            rows = rows[np.argsort(time[rows], kind="stable")]
            by_arm = [rows[cohort.arm[rows] == arm] for arm in np.unique(cohort.arm[rows])]
            if cohort.entry is not None:  # the age at entry goes with that at exit, to a degree
                least = max(least, 1 - (1 - _agreement(Column("", cohort.entry), by_arm)) / 10)
            yield by_arm, least


def _agreement(column: Column, by_arm: list[Array]) -> float:
    """How nearly the values rise, or fall, along each arm's rows.

    It is their rank correlation with the order, over the largest that their ties allow; or 0 if so
    few values could be in order by accident.
    """
    found = best = orders = 0.0
    for rows in by_arm:
        own = column.take(rows)
        values = own.values[~own.missing()]
        _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
        place = np.arange(len(codes)) - (len(codes) - 1) / 2
        orders += gammaln(len(codes) + 1) - gammaln(counts + 1).sum()
        if column.levels is not None:  # levels take the order that suits them best
            order = np.argsort(np.bincount(codes, place) / counts)
            codes, counts = np.argsort(order)[codes], counts[order]
            orders -= gammaln(len(counts) + 1)
        ranks = np.cumsum(counts) - counts / 2
        found += float(abs(ranks[codes] @ place))
        best += float(ranks.repeat(counts) @ place)
    return found / best if orders > _LEAST_ORDERS else 0.0


def _within_follow_up(column: Column, time: Array) -> bool:
    """Whether no value lies beyond the patient's time, though by chance many would."""
    if column.levels is not None or (column.values > time).any():
        return False
    known = np.flatnonzero(~column.missing())
    rows = known[spread_out(len(known), _COMPARED_ROWS)]
    beyond = np.searchsorted(np.sort(time[rows]), column.values[rows]).sum()
    many_values = len(np.unique(column.values[rows])) > _MOST_VALUES
    return many_values and bool(beyond >= _DUE_BY_CHANCE * len(rows))


def _tells_event(column: Column, died: Array, most_values: int) -> bool:
    """By its few values, or by its gaps, as a cause or a day of death does."""
    codes, distinct = pd.factorize(column.values)
    groups = column.missing().astype(np.intp) if len(distinct) > most_values else codes + 1
    events = np.bincount(groups, weights=died)
    return bool(((events == 0) | (events == np.bincount(groups))).all())
