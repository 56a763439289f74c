"""What the questions share: checks of their input, and results with several parts."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.cohort import Cohort, read_times
from dslr.errors import InputError, each_once, warn
from dslr.fitting.result import Fit
from dslr.inference.support import at_risk
from dslr.inference.targets import Columns


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A result whose fields can be read as `result.name` or `result["name"]`."""

    def keys(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Any:
        if name not in self.keys():
            raise KeyError(name)
        return getattr(self, name)


def stacked(fit: Fit, arm: object, answer: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
    """The table for `arm` against the control; by default for each, under a column `arm`."""
    comparisons = fit.comparisons(arm)
    with each_once():
        tables = list(map(answer, comparisons))
    if len(tables) == 1:
        return tables[0]
    for table, one in zip(tables, comparisons, strict=True):
        table.insert(0, "arm", fit.study.arms[one.compared[1]])
    return pd.concat(tables, ignore_index=True)


def mean_table(tables: Sequence[pd.DataFrame], keys: Sequence[str]) -> pd.DataFrame:
    """The mean over imputed data sets of the rows that share their `keys`."""
    if len(tables) == 1:
        return tables[0]
    keys = [key for key in keys if key in tables[0]]
    means = pd.concat(tables).groupby(keys, sort=False).mean().reset_index()
    return means[list(tables[0])]


def supported_time(fit: Fit) -> int:
    """The column of the last time at which every arm has a fifth of its fullest risk set."""
    cohort, _ = fit.patients("This")
    order = np.argsort(fit.times, kind="stable")
    times = np.append(0, fit.times[order])
    counts = np.array([at_risk(cohort, cohort.arm == arm, times) for arm in fit.compared])
    enough = (5 * counts >= counts.max(axis=1, keepdims=True)).all(axis=0)[1:] & (times[1:] > 0)
    return int(order[np.flatnonzero(enough)[-1] if enough.any() else np.argmax(times[1:] > 0)])


def time_columns(fit: Fit, times: object) -> Columns:
    """The positions of `times` among the fit's own; by default all."""
    if times is None:
        return slice(None)
    return np.array(
        [time_column(fit.times, time, "times") for time in read_times(times, fit.study)]
    )


def time_column(times: Array, time: object, argument: str = "time") -> int:
    """The position of `time` among `times`, the only ones at which the fit holds scores."""
    if time is None:
        return int(times.argmax())
    wanted = arguments.number(argument, time, -np.inf)
    column = int(np.abs(times - wanted).argmin())
    gap = abs(times[column] - wanted)
    if gap > 0.05 * wanted:
        raise InputError(
            f"`{argument}` must be one of the fit's times, which run from {times.min():g} to "
            f"{times.max():g}; the nearest to {wanted:g} is {times[column]:g}. Use that, or fit "
            f"again with {wanted:g} among `times`."
        )
    if gap > 1e-5 * wanted:
        warn(
            f"{wanted:g} is not one of the fit's times, so the nearest, {times[column]:g}, is "
            "used. For the exact time, fit again with it among `times`."
        )
    return column


def check_covariate(fit: Fit, argument: str, name: object, remedy: str) -> None:
    if name not in fit.encoder.names:
        listed = ", ".join(f"`{known}`" for known in fit.encoder.names[:20])
        more = ", ..." if len(fit.encoder.names) > 20 else ""
        raise InputError(
            f"`{argument}` names `{name}`, which is not among the fit's covariates "
            f"({listed}{more}). {remedy}"
        )


def covariate_names(fit: Fit, argument: str, on: object) -> list[str]:
    names = [] if on is None else [on] if isinstance(on, str) else on
    if not pd.api.types.is_list_like(names) or isinstance(names, pd.DataFrame | dict | set):
        raise InputError(
            f"`{argument}` must be the names of some of the fit's covariates, in a list."
        )
    assert isinstance(names, Iterable)
    names = list(names)
    for name in names:
        if not pd.api.types.is_scalar(name):
            raise InputError(f"`{argument}` must be the names of the fit's covariates, not values.")
        check_covariate(fit, argument, str(name), "Add it to the covariates and fit again.")
    return list(map(str, names))


def require_replicates(fit: Fit, cohort: Cohort, rows: Array, who: str, remedy: str) -> None:
    """Refuse rows with fewer than two independent units in an arm: they show no variance."""
    unit = "patients" if cohort.cluster is None else f"clusters of `{fit.study.cluster}`"
    counts = {}
    for arm in (*fit.compared[1:], 0):
        own = rows[cohort.arm[rows] == arm]
        units = len(own) if cohort.cluster is None else len(np.unique(cohort.cluster[own]))
        counts[fit.study.arms[arm]] = units
    if min(counts.values()) < 2:
        found = " and ".join(f'{count} in arm "{name}"' for name, count in counts.items())
        raise InputError(
            f"A standard error needs at least 2 {unit} in each arm, but {who} has {found}. {remedy}"
        )
