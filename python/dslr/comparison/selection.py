"""From a verb's arguments to some of a fit's times and covariates."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array, Columns
from dslr.base.wording import backticked
from dslr.comparison import Comparison
from dslr.data import Encoder, read_times
from dslr.data.support import at_risk
from dslr.errors import InputError, warn
from dslr.fitting.result import Fit


def supported_time(comparison: Comparison) -> int:
    """The column of the last time at which every arm has a fifth of its fullest risk set."""
    fit, cohort = comparison.fit, comparison.sets[0].cohort
    order = np.argsort(fit.times, kind="stable")
    times, arms = np.append(0, fit.times[order]), range(len(fit.study.arms))
    counts = np.array([at_risk(cohort, cohort.arm == arm, times) for arm in arms])
    enough = (5 * counts >= counts.max(axis=1, keepdims=True)).all(axis=0)[1:] & (times[1:] > 0)
    return int(order[np.flatnonzero(enough)[-1] if enough.any() else np.argmax(times[1:] > 0)])


def time_columns(fit: Fit, times: object) -> Columns:
    """The positions of `times` among the reported ones; by default all."""
    if times is None:
        return slice(len(fit.times))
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


def check_covariate(encoder: Encoder, argument: str, name: object, remedy: str) -> None:
    if name not in encoder.names:
        raise InputError(
            f"`{argument}` names `{name}`, which is not among the fit's covariates "
            f"({backticked(encoder.names)}). {remedy}"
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
        check_covariate(fit.encoder, argument, str(name), "Add it to the covariates and fit again.")
    return list(map(str, names))
