"""The effect of treating everyone in a population, against treating no one."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Columns
from dslr.comparison import Comparison, compare, tabulate
from dslr.comparison.measures import Measure, measure_named
from dslr.comparison.medians import compared_medians, is_median
from dslr.comparison.selection import at_times
from dslr.comparison.subgroups import subgroups
from dslr.comparison.transport import transported
from dslr.errors import InputError, each_once
from dslr.fitting.result import Fit


@each_once()
def average_effect(
    fit: Fit,
    by: Any = None,
    target: str = "all",
    scale: str = "survival",
    level: float = 0.95,
    times: Any = None,
    measure: str = "difference",
    arm: Any = None,
    state: str = "event",
    since: Any = None,
    newdata: Any = None,
) -> pd.DataFrame:
    """How much treating everyone, against treating no one, changes survival at each time.

    A positive difference always favours treatment.

    Args:
        fit: The result of `dslr.fit`.
        by: A covariate's name, or one label for each row given to `dslr.fit`, for an effect in
            each subgroup. Labels must be known before treatment. A Series is matched by index.
        target: Whom to average over: "all", the "treated", or the "overlap" population, which
            weights each patient by e(1 - e) for propensity e and so stresses those who could
            have had any arm.
        scale: "survival" for the difference in the probability of being event-free, "rmst" for
            that in the restricted mean survival time, or "median" for that in the time by which
            half have had the event. A median that the fit's last time does not reach is missing.
        level: The confidence level.
        times: Any times up to the fit's last; by default the fit's own.
        measure: "difference", or treated over control. "ratio" is of the event's risks; or with
            "rmst", of the mean times event-free (with competing risks, of the times lost to the
            event). "hazard" is the marginal hazard ratio up to each time, cause-specific under
            competing risks. It lies nearer 1 than that of a Cox model with covariates, and is
            stratified by the fit's `strata`.
        arm: With several arms, the one to compare with the control. By default each in turn.
        state: With competing risks: the fall in the risk of the "event" or of the "competing"
            event, or the rise in being "event-free", which is their sum. With `good_event`, the
            first and the last change sign.
        since: Compare those who are event-free at this time, over what follows. Arms that were
            alike at time 0 need not be alike then, so this describes and is not a causal effect.
        newdata: Patients from another population, to average over in place of the study's. They
            need every covariate, and no treatment or outcome. This assumes that the covariates hold
            every modifier in which the populations differ. The fit's columns of weights and
            clusters are used if they are there.

    Returns:
        `arm` (if there are several), `time`, `group` (with `by`), `estimate`, `std_error`, the
        pointwise interval `conf_low`, `conf_high`, and `band_low`, `band_high`, which cover a
        group's curve at all times at once. `p_value` agrees with the interval, and `p_adjusted`
        with the band: the least of those tests the whole curve. A group that is too small has
        missing values, and so has the `time` of a median. With `newdata`, `effective_size` is how
        many patients the study is worth once it is weighted to resemble them.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> effects = dslr.average_effect(fit, by="male", scale="rmst")
    """
    median = is_median(scale, times)
    comparisons = compare(
        fit, "`average_effect`", arm, "survival" if median else scale, target, state
    )
    chosen, (comparisons, columns) = (
        measure_named(measure, scale),
        at_times(comparisons, times, since),
    )
    size = {}
    if newdata is not None:
        _refuse_with_newdata(by, target, measure)
        comparisons, size["effective_size"] = transported(comparisons, newdata)
    if median:
        table = tabulate(comparisons, lambda one: median_table(one, chosen, level, by))
    else:
        table = tabulate(comparisons, lambda one: effect_table(one, chosen, columns, level, by))
    return table.assign(**size)


def _refuse_with_newdata(by: Any, target: str, measure: str) -> None:
    if target != "all":
        raise InputError("`target` and `newdata` both say whom to average over. Give one.")
    if by is not None:
        raise InputError(
            "`by` cannot go with `newdata`. Give each group's rows as `newdata` in turn."
        )
    if measure == "hazard":
        raise InputError(
            "A hazard ratio is a mean over follow-up as it was observed, and `newdata` has none. "
            'For a relative effect in those patients, use `measure` "ratio".'
        )


def median_table(
    comparison: Comparison, measure: Measure, level: float, by: Any = None
) -> pd.DataFrame:
    of_medians = measure._replace(
        table=lambda group, _, level: compared_medians(group, level, measure.is_ratio)
    )
    last = np.array([comparison.times.argmax()])
    return effect_table(comparison, of_medians, last, level, by).assign(time=np.nan)


def effect_table(
    comparison: Comparison, measure: Measure, columns: Columns, level: float, by: Any = None
) -> pd.DataFrame:
    times, tables = comparison.times[columns], []
    for label, group in subgroups(comparison, by, times.max()).items():
        keys = {"time": times} | ({} if by is None else {"group": label})
        tables.append(pd.DataFrame(keys | (measure.table(group, columns, level) if group else {})))
    return pd.concat(tables, ignore_index=True)
