"""How far a confounder that was not measured could move an average effect.

The bias is at most strength * sqrt(sigma2 * nu2), where sigma2 is the outcome's variance about its
model and nu2 the mean square of the weights (Chernozhukov et al., arXiv 2112.13398; for survival,
Hu and Westling, arXiv 2511.01412).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array, Columns, take_columns
from dslr.comparison import Comparison, Quantities, compare, tabulate
from dslr.comparison.measures import MEASURES
from dslr.comparison.scales import SCALES
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import at_times, covariate_names
from dslr.core.scores import Scores
from dslr.data import support
from dslr.errors import InputError, each_once
from dslr.fitting.refit import default_scores
from dslr.fitting.result import Fit


@each_once()
def effect_sensitivity(
    fit: Fit,
    target: str = "all",
    scale: str = "survival",
    level: float = 0.95,
    benchmark: Any = None,
    times: Any = None,
    arm: Any = None,
    state: str = "event",
) -> pd.DataFrame:
    """How strong would a confounder that was not measured have to be to explain the effect away?

    A confounder's strength is two shares: `cf_y` of the outcome's variance that the covariates
    leave, and `cf_d` of the variation in the weights that adjust for treatment.

    Args:
        fit: The result of `dslr.fit`.
        target, scale, level, times, arm, state: As in `average_effect`.
        benchmark: Names of covariates: the models are fitted again without them, and the effect is
            bounded under a confounder as strong as they are together. Or the two shares
            themselves, as in `{"cf_y": 0.05, "cf_d": 0.05}`.

    Returns:
        By `time`: the `estimate`; the `robustness_value`, the least that both shares must be to
        bring it to 0; and the `e_value`, the least risk ratio that a confounder must have with both
        the treatment and the event by that time. It is about the risk ratio, whatever the `scale`.
        Their `_limit`s are what it takes to bring the interval to no effect. With `benchmark` also
        `cf_y`, `cf_d`, the worst cases `bound_low` and `bound_high`, and those with sampling error,
        `conf_low` and `conf_high`.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> bounds = dslr.effect_sensitivity(fit, benchmark="stage")
    """
    comparisons = compare(fit, "`effect_sensitivity`", arm, scale, target, state)
    level = arguments.number("level", level, 0, 1)
    comparisons, columns = at_times(comparisons, times)
    given = _shares(benchmark) if isinstance(benchmark, Mapping) else None
    names = [] if given else covariate_names(fit, "benchmark", benchmark)
    refits = [_with_and_without(fit, one, names) for one in comparisons[0].sets if names]

    def answer(comparison: Comparison) -> pd.DataFrame:
        of_risks = comparison.asking(scale=SCALES["survival"])
        ratio = MEASURES["ratio"].table(of_risks, columns, level)
        bounds, span = Bounds.of(comparison, columns, level), comparison.sets[0].span(columns)
        value, value_limit = bounds.robustness()
        table = {
            "time": comparison.times[columns],
            "estimate": bounds.theta,
            "robustness_value": value,
            "robustness_value_limit": value_limit,
            "e_value": e_value(ratio["estimate"]),
            "e_value_limit": e_value(np.clip(1, ratio["conf_low"], ratio["conf_high"])),
        }
        if given or refits:
            gains = [
                _gains(replace(one, scores=long), replace(one, scores=short), columns)
                for one, (long, short) in zip(comparison.sets, refits, strict=False)
            ]
            shares = given or [np.mean(each, axis=0) for each in zip(*gains, strict=True)]
            # The root of a share is a partial correlation, whose variance is about 1 / n.
            size = support.effective_size(comparison.sets[0].cohort.weight)
            variance = 0.0 if given else (shares[0] + shares[1]) / size
            ends = np.clip(np.vstack(bounds.at(strength_of(*shares), variance)), -span, span)
            headings = "cf_y", "cf_d", "bound_low", "bound_high", "conf_low", "conf_high"
            table |= dict(zip(headings, (*shares, *ends), strict=True))
        return pd.DataFrame(table)

    return tabulate(comparisons, answer)


def _shares(given: Mapping[Any, Any]) -> list[Array]:
    shares = {str(name).replace(".", "_"): value for name, value in given.items()}
    if set(shares) != {"cf_y", "cf_d"}:
        raise InputError("`benchmark` must name covariates, or hold the shares `cf_y` and `cf_d`.")
    return [np.array(arguments.number(name, shares[name], 0, 1)) for name in ("cf_y", "cf_d")]


def _with_and_without(fit: Fit, one: ScoredSet, names: list[str]) -> tuple[Scores, Scores]:
    """Scores from the default models on the same folds, with all covariates and without `names`."""
    cohort, settings = one.cohort, fit.settings
    dropped = np.concatenate([one.encoder.columns(name) for name in names])
    fewer = replace(
        cohort, x=take_columns(cohort.x, np.setdiff1d(range(cohort.x.shape[1]), dropped))
    )
    splitting = settings.seed, settings.folds, settings.repeats
    # The fit's own scores may come from other models or bounds, which would pass for a covariate's.
    long, short = (default_scores(each, one.reported, *splitting)[0] for each in (cohort, fewer))
    return long, short


def _gains(long: ScoredSet, short: ScoredSet, columns: Columns) -> tuple[Array, Array]:
    """The shares cf_y and cf_d that the covariates which `short` lacks account for."""
    mean = partial(np.average, axis=0, weights=long.cohort.weight)
    sigma2 = np.maximum(mean(long.estimand.scale.squared_error(long, columns)), 1e-12)
    outcome = mean(np.square(long.in_own_arm(columns)[0] - short.in_own_arm(columns)[0])) / sigma2
    (weights, _), (fewer, _) = riesz_weights(long), riesz_weights(short)
    added = mean(np.square(weights - fewer))
    return np.minimum(outcome, 1), added / (added + mean(fewer**2))


def riesz_weights(one: ScoredSet) -> tuple[Array, Array]:
    """Each patient's Riesz representer, and the score of its square, whose mean is nu2."""
    (treated, _, _, population), cohort, mass = one.estimand, one.cohort, one.tilt.mass
    mean_mass = np.average(mass, weights=cohort.weight)
    weights = one.effect(slice(0)).noise / mean_mass
    # What each weight would have been in the two arms.
    both = sum(
        population.tilt(one.scores, 0 * cohort.arm + arm, treated).factor for arm in one.arms
    )
    squared = 2 * mass * both / mean_mass**2 - weights**2
    return weights, squared if np.average(squared, weights=cohort.weight) > 0 else weights**2


def _theta_and_scale(one: ScoredSet, columns: Columns) -> Quantities:
    """The effect theta, sqrt(sigma2 * nu2) and their sum at each time, by the delta method."""
    effect, mean = one.effect(columns), partial(np.average, axis=0, weights=one.cohort.weight)
    scores = effect.outcome(one.rows) / mean(effect.mass)
    first = scores + (1 - effect.mass / mean(effect.mass))[:, None] * mean(scores)
    squared_error, squared_weight = (
        one.estimand.scale.squared_error(one, columns),
        riesz_weights(one)[1],
    )
    sigma2, nu2 = np.maximum(mean(squared_error), 0), mean(squared_weight)
    root = np.sqrt(sigma2 * nu2)
    slope = np.divide(0.5, root, out=np.zeros_like(root), where=root > 0)
    second = (squared_error * nu2 + squared_weight[:, None] * sigma2) * slope
    equation = replace(
        effect,
        outcome=lambda rows: np.hstack([first[rows], second[rows], first[rows] + second[rows]]),
        mass=np.ones(len(first)),
    )
    return Quantities(equation, (), columns)


@dataclass(frozen=True, eq=False)
class Bounds:
    """Each is by time. At a strength r, the squared margin of a bound is that of theta on its
    side, plus critical^2 (r^2 `variance` +- 2 r `covariance`)."""

    theta: Array
    margins: Array  # (2, times) of theta's own interval
    scale: Array  # sqrt(sigma2 * nu2)
    variance: Array  # of that
    covariance: Array  # with theta
    critical: Array

    @classmethod
    def of(cls, comparison: Comparison, columns: Columns, level: float) -> "Bounds":
        effect = comparison.average(columns)
        joint = comparison.estimate(lambda one: _theta_and_scale(one, columns))
        (first, second, both), critical = (
            joint.std_error.reshape(3, -1) ** 2,
            effect.critical(level),
        )
        scale, covariance = joint.value.reshape(3, -1)[1], (both - first - second) / 2
        return cls(effect.value, effect.margins(critical), scale, second, covariance, critical)

    def at(self, strength: Array, its_variance: Array | float = 0.0) -> tuple[Array, Array]:
        """The (2, times) bounds, and their confidence limits, which hold theta's own."""
        sides, bias = np.array([[-1], [1]]), strength * self.scale
        added = strength * (2 * sides * self.covariance + strength * self.variance)
        added += its_variance * self.scale**2
        margins = np.sqrt(np.maximum(self.margins**2 + self.critical**2 * added, 0))
        return self.theta + sides * bias, self.theta + sides * np.maximum(
            bias + margins, self.margins
        )

    def robustness(self) -> Array:
        """(2, times): the equal cf_y and cf_d that bring a bound, and its limit, to 0."""
        size, scale, square = np.abs(self.theta), np.maximum(self.scale, 1e-150), self.critical**2
        # The smaller root of (size - strength * scale)^2 = the squared margin on the side of 0.
        clear = np.maximum(
            size**2 - np.where(self.theta > 0, self.margins[0], self.margins[1]) ** 2, 0
        )
        middle = size * scale - np.sign(self.theta) * square * self.covariance
        far = middle + np.sqrt(
            np.maximum(middle**2 - (scale**2 - square * self.variance) * clear, 0)
        )
        limit = np.divide(clear, far, out=np.zeros_like(clear), where=far > 0)
        strength = np.array([size / scale, limit]) * (self.scale > 0)
        return 2 * strength / (strength + np.sqrt(strength**2 + 4))


def strength_of(outcome: Array, treatment: Array) -> Array:
    return np.sqrt(outcome * treatment / (1 - treatment))


def e_value(ratio: Array) -> Array:
    """VanderWeele and Ding (Ann Intern Med 2017)."""
    with np.errstate(divide="ignore"):
        ratio = np.maximum(ratio, 1 / ratio)
    return ratio + np.sqrt(ratio * (ratio - 1))
