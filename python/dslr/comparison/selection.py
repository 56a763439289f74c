"""From a verb's arguments to some of a fit's times and covariates."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array, Columns
from dslr.base.limits import check_times
from dslr.base.wording import backticked, rounded_time
from dslr.comparison import Comparison
from dslr.data import Encoder, read_times
from dslr.data.support import at_risk
from dslr.errors import InputError, warn
from dslr.fitting.result import Fit

_SAME_TIME = 1e-5  # relative
_MOST_SCORES, _TIMES_AT_ONCE = 20_000_000, (10, 500)
_MANY_LATER = 0.05  # of the events


def supported_time(comparison: Comparison) -> int:
    """The column of the last time at which every arm has a fifth of its fullest risk set."""
    fit, cohort = comparison.fit, comparison.sets[0].cohort
    order = np.argsort(fit.times, kind="stable")
    times, arms = np.append(0, fit.times[order]), range(len(fit.study.arms))
    counts = np.array([at_risk(cohort, cohort.arm == arm, times) for arm in arms])
    enough = (5 * counts >= counts.max(axis=1, keepdims=True)).all(axis=0)[1:] & (times[1:] > 0)
    return int(order[np.flatnonzero(enough)[-1] if enough.any() else np.argmax(times[1:] > 0)])


def at_times(
    comparisons: Sequence[Comparison], times: object, since: object = None, argument: str = "times"
) -> tuple[list[Comparison], Columns]:
    """The comparisons with scores at `times`, by default the fit's, and those scores' columns."""
    first, fit = comparisons[0], comparisons[0].fit
    start = read_since(fit, since)
    if times is None and not start:
        return list(comparisons), slice(len(fit.times))
    asked = times_after(fit, start, times) if start else read_times(times, fit.study)
    # A fit of format 1 or 2 has no scores to go between, and no fit has any after its last time.
    reach = fit.times.max() if first.sets[0].scores.grid.size else -np.inf
    asked = np.array([
        time if time <= reach and np.abs(fit.times - time).min() > _SAME_TIME * time
        else fit.times[time_column(fit.times, time, argument)]
        for time in asked
    ])  # fmt: skip
    if not start and np.isin(asked, fit.times).all():
        return list(comparisons), np.argmax(asked[:, None] == fit.times, axis=1)
    first.sets[0].own_grid("for `since`")
    check_times(len(first.sets[0].rows), len(asked))
    scored = first.at(asked, start)
    return [scored.asking(arm=one.estimand.arm) for one in comparisons], slice(len(asked))


def at_time(comparisons: Sequence[Comparison], time: object) -> tuple[list[Comparison], int]:
    """The same for one `time`."""
    found, columns = at_times(comparisons, arguments.number("time", time, -np.inf), argument="time")
    return found, int(np.arange(len(found[0].times))[columns].item())


def prediction_times(fit: Fit, times: object) -> Array:
    if times is None:
        return fit.times
    asked = read_times(times, fit.study)
    last = fit.times.max()
    if asked.max() > last * (1 + 1e-9):
        raise InputError(
            f"`times` goes up to {asked.max():g}, but this fit ends at {last:g}. "
            "Ask for earlier times, or fit again with later ones."
        )
    return asked


def read_since(fit: Fit, since: object) -> float:
    if since is None:
        return 0.0
    try:
        (start,) = read_times(since, fit.study)
    except ValueError:
        start = np.inf
    if start >= fit.times.max():
        raise InputError(
            f"`since` must be one time, from 0 to before the fit's last, {fit.times.max():g}."
        )
    return float(start)


def times_after(fit: Fit, since: float, times: object) -> Array:
    """`times`; by default those of the fit's that come after `since`."""
    asked = fit.times[fit.times > since] if times is None else read_times(times, fit.study)
    if asked.min() <= since:
        raise InputError(
            f"`times` count from time 0, and must all be after `since`, which is {since:g}."
        )
    return asked


def event_times(comparison: Comparison) -> Array:
    """The distinct ones at which the curves of these patients can step."""
    one = comparison.sets[0]
    times = np.unique(one.cohort.time[one.rows[one.cohort.event[one.rows]]])
    return times[(times > one.since) & (times <= comparison.fit.times.max())]


def most_times(comparison: Comparison) -> int:
    """At which to work out every patient's scores at once."""
    scores = comparison.sets[0].scores
    return int(np.clip(_MOST_SCORES // scores.survival[..., 0].size, *_TIMES_AT_ONCE))


def thinned(times: Array, most: int) -> Array:
    return times[np.unique(np.linspace(0, len(times) - 1, min(most, len(times))).astype(int))]


def later_follow_up(comparison: Comparison) -> str:
    """A sentence, if many events come after the fit's last time."""
    cohort, last = comparison.sets[0].cohort, comparison.fit.times.max()
    later, total = cohort.events_after(last), cohort.event.sum()
    if later <= _MANY_LATER * total:
        return ""
    return (
        f"Follow-up goes on beyond the fit's last time, {last:g}, to about "
        f"{rounded_time(cohort.time.max(), last)}: {later:,} of the {total:,} events come later."
    )


def time_column(times: Array, time: object, argument: str = "time") -> int:
    """The position of `time` among `times`, the only ones at which the fit holds scores."""
    if time is None:
        return int(times.argmax())
    wanted = arguments.number(argument, time, -np.inf)
    column = int(np.abs(times - wanted).argmin())
    gap = abs(times[column] - wanted)
    if wanted > 1.05 * times.max():
        raise InputError(
            f"`{argument}` reaches {wanted:g}, but the fit's times end at {times.max():g}. Use "
            f"that, or fit again with {wanted:g} among `times`."
        )
    if gap > 0.05 * wanted:
        raise InputError(
            f"`{argument}` must be one of the fit's times, which run from {times.min():g} to "
            f"{times.max():g}; the nearest to {wanted:g} is {times[column]:g}. Use that, or fit "
            f"again with {wanted:g} among `times`."
        )
    if gap > _SAME_TIME * wanted:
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
