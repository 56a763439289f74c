"""What if a confounder is missing?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.errors import InputError
from dslr.fitting.refit import default_scores
from dslr.fitting.result import Fit, check_fit
from dslr.inference.intervals import t_quantile
from dslr.inference.pooling import pool
from dslr.inference.sensitivity import Bounds, Ingredients, e_value, strength_of
from dslr.inference.support import effective_size
from dslr.inference.targets import TARGETS
from dslr.questions.averages import average_effect
from dslr.questions.common import covariate_names, stacked, time_columns
from dslr.scores import Scores


def effect_sensitivity(
    fit: Fit,
    target: str = "all",
    scale: str = "survival",
    level: float = 0.95,
    benchmark: Any = None,
    times: Any = None,
    arm: Any = None,
) -> pd.DataFrame:
    """How strong would a confounder that was not measured have to be to explain the effect away?

    A confounder's strength is two shares: `cf_y` of the outcome's variance that the covariates
    leave, and `cf_d` of the variation in the weights that adjust for treatment.

    Args:
        fit: The result of `dslr.fit`.
        target, scale, level, times, arm: As in `average_effect`.
        benchmark: Names of covariates: the models are fitted again without them, and the effect is
            bounded under a confounder as strong as they are together. Or the two shares
            themselves, as in `{"cf_y": 0.05, "cf_d": 0.05}`.

    Returns:
        By `time`: the `estimate`; the `robustness_value`, the least that both shares must be to
        bring it to 0; and the `e_value`, the least risk ratio that a confounder must have with both
        the treatment and the event by that time. Their `_limit`s are what it takes to bring the
        interval to no effect. With `benchmark` also `cf_y`, `cf_d`, the worst cases `bound_low` and
        `bound_high`, and those with sampling error, `conf_low` and `conf_high`.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> bounds = dslr.effect_sensitivity(fit, benchmark="stage")
    """
    cohort, scores = check_fit(fit).patients("`effect_sensitivity`")
    target, scale = arguments.choice("target", target, TARGETS), arguments.effect_scale(scale)
    level, columns = arguments.number("level", level, 0, 1), time_columns(fit, times)
    if scale == "rmst" and scores.rmst_control is None:
        raise InputError(
            "This fit was stored by an earlier release, so it holds only the difference between "
            "the arms' RMST. Fit again for its sensitivity."
        )
    fit.comparisons(arm)
    given = _shares(benchmark) if isinstance(benchmark, Mapping) else None
    names = [] if given else covariate_names(fit, "benchmark", benchmark)
    refits = [_with_and_without(one, names) for one in fit.completed] if names else []

    def answer(one: Fit) -> pd.DataFrame:
        def ingredients(member: Fit, scores: Scores | None = None) -> Ingredients:
            cohort, own = member.patients("This")
            return Ingredients.of(
                cohort, replace(scores or own, arm=own.arm), fit.times, target, scale
            )

        ratio = average_effect(one, None, target, level=level, measure="ratio")
        solution = pool([ingredients(each).solve() for each in one.completed])
        bounds, span = (
            Bounds.of(solution, t_quantile(solution, level)),
            fit.times if scale == "rmst" else 1,
        )
        value, value_limit = bounds.robustness()
        table = {
            "time": fit.times,
            "estimate": np.clip(bounds.estimate[0], -span, span),
            "robustness_value": value,
            "robustness_value_limit": value_limit,
            "e_value": e_value(ratio["estimate"].to_numpy()),
            "e_value_limit": e_value(np.clip(1, *ratio[["conf_low", "conf_high"]].to_numpy().T)),
        }
        if given or refits:
            gains = [
                ingredients(each, long).gains_on(ingredients(each, short))
                for each, (long, short) in zip(one.completed, refits, strict=False)
            ]
            shares = given or [np.mean(each, axis=0) for each in zip(*gains, strict=True)]
            # The root of a share is a partial correlation, whose variance is about 1 / n.
            doubt = 0.0 if given else (shares[0] + shares[1]) / effective_size(cohort.weight)
            ends = np.clip(np.vstack(bounds.at(strength_of(*shares), doubt)), -span, span)
            headings = "cf_y", "cf_d", "bound_low", "bound_high", "conf_low", "conf_high"
            table |= dict(zip(headings, (*shares, *ends), strict=True))
        return pd.DataFrame(table).iloc[columns].reset_index(drop=True)

    return stacked(fit, arm, answer)


def _shares(given: Mapping[Any, Any]) -> list[Array]:
    shares = {str(name).replace(".", "_"): value for name, value in given.items()}
    if set(shares) != {"cf_y", "cf_d"}:
        raise InputError("`benchmark` must name covariates, or hold the shares `cf_y` and `cf_d`.")
    return [np.array(arguments.number(name, shares[name], 0, 1)) for name in ("cf_y", "cf_d")]


def _with_and_without(fit: Fit, names: list[str]) -> tuple[Scores, Scores]:
    """Scores from the default models on the same folds, with all covariates and without `names`."""
    (cohort, _), settings = fit.patients("This"), fit.settings
    dropped = np.concatenate([fit.encoder.columns(name) for name in names])
    x = np.delete(cohort.x, dropped.astype(int), axis=1)
    fewer = replace(cohort, x=x if x.size else np.zeros((len(x), 1), x.dtype))
    splitting = settings.seed, settings.folds, settings.repeats
    # The fit's own scores may come from other models or bounds, which would pass for a covariate's.
    long, short = (default_scores(each, fit.times, *splitting)[0] for each in (cohort, fewer))
    return long, short
