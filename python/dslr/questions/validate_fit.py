"""How good a fit's predictions are, and whether another method's are better."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array, Columns, mean_of
from dslr.comparison import Comparison, Quantities, compare, only, tabulate
from dslr.comparison.own_arm_risks import Risks, influence_equation, own_arm_risks
from dslr.comparison.rivals import named_rivals, rival_effects
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import at_times, prediction_times
from dslr.comparison.validation import Validation, validations
from dslr.errors import each_once
from dslr.fitting.result import Fit
from dslr.inference import risk_metrics
from dslr.inference.intervals import ESTIMATE_COLUMNS
from dslr.prediction.stable_model import StableModel

_log = logging.getLogger("dslr")
_RISK_METRICS = "brier", "auc", "concordance", "observed_over_expected"


@each_once()
def validate_fit(
    fit: Fit,
    newdata: Any = None,
    rivals: Any = None,
    times: Any = None,
    level: float = 0.95,
    arm: Any = None,
    state: str = "event",
) -> pd.DataFrame:
    """Are the predictions any good, and better than another method's?

    `effect_gain` is how much lower a model's mean squared error in patients' effects is than that
    of the average effect for everyone: above 0, it is worth telling patients apart.
    `gain_over_fit` is a rival's gain less the fit's, on the same patients.

    The other metrics judge every patient's predicted risk under the arm that they received, as any
    risk model's: the `brier` score, the time-dependent `auc`, Harrell's `concordance` of that risk
    over all follow-up, and `observed_over_expected`. A fit with method "paper" has no such risks.

    Args:
        fit: The result of `dslr.fit`.
        newdata: A second cohort, as in `effect_calibration`. By default the fit's own patients are
            judged, each by models that never saw them.
        rivals: A dict of other fits, or of matrices of effects from any package, with a row for
            each row of the data (or of `newdata`) and a column for each of `times`. A matrix must
            not have been learnt from the outcomes that judge it: that flatters it, unnoticed.
        times, level, arm, state: As in `average_effect`.

    Returns:
        `arm` (if there are several), `model`, `metric`, `time`, `estimate`, `std_error`,
        `conf_low`, `conf_high`, and a two-sided `p_value`: against no gain, against 0.5 for `auc`
        and `concordance`, and against a ratio of 1. The Brier score has none.

    Example:
        >>> import dslr
        >>> first, second = (dslr.simulate_data("threshold", n=500, seed=k) for k in (1, 2))
        >>> fit = dslr.fit(first.data, time="time", event="event", treatment="treatment",
        ...                covariates=["age", "male"], times=[1, 3, 5], seed=1)
        >>> table = dslr.validate_fit(fit, second.data, {"truth": second.true_cate(fit.times)})
    """
    comparisons, rivals = compare(fit, "`validate_fit`", arm, state=state), named_rivals(rivals)
    level, asked = arguments.number("level", level, 0, 1), prediction_times(fit, times)
    if not all(isinstance(one, Fit) for one in rivals.values()):
        only(comparisons, "A matrix in `rivals`")
    judges, columns = judged_at(comparisons, newdata, asked)
    risks = []
    if isinstance(fit.model, StableModel):
        risks = list(_risk_tables(judges[0], columns, level))
    else:
        _log.info("This fit predicts effects and no risks, so only its effects were judged.")

    def answer(comparison: Comparison) -> pd.DataFrame:
        judge = judges[comparisons.index(comparison)]
        own, *others = _gain_tables(judge, columns, rivals, asked, level)
        return pd.concat([own, *risks, *others], ignore_index=True)

    return tabulate(comparisons, answer)


def judged_at(
    comparisons: Sequence[Comparison], newdata: Any, times: Array
) -> tuple[list[Validation], Columns]:
    """With scores at those of `times` that the patients' follow-up reaches, and their columns."""
    if newdata is None:
        scored, columns = at_times(comparisons, times)
        return validations(scored), columns
    judges = validations(comparisons, newdata, times=times)
    return judges, slice(len(judges[0].comparison.sets[0].reported))


def _gain_tables(
    judge: Validation, columns: Columns, rivals: dict[str, Any], asked: Array, level: float
) -> Iterator[pd.DataFrame]:
    comparison, times = judge.comparison, judge.comparison.times[columns]
    own, average = [mean_of(each(times)) for each in judge.predictions], comparison.average(columns)
    constant = [one.effect(columns).mean(one.rows) for one in comparison.sets]

    def ask(one: ScoredSet, predicted: Array, other: Array) -> Quantities:
        effect = one.effect(columns)
        gap, middle = predicted - other, (predicted + other) / 2

        def outcome(rows: Array) -> Array:
            """(score - other)^2 - (score - predicted)^2."""
            return 2 * gap[rows] * (effect.outcome(rows) - middle[rows])

        noise = effect.noise * np.sqrt(np.mean(gap**2, axis=1))
        return Quantities(replace(effect, outcome=outcome, noise=noise), (), columns)

    def table(model: str, metric: str, predicted: list[Array], other: list[Array]) -> pd.DataFrame:
        gain = comparison.estimate(ask, predicted, other, dependence=judge.dependence)
        if other is constant:
            # The square of the average's own error is all that is left for a constant prediction.
            error = np.hypot(gain.solution.std_error, np.sqrt(2) * average.std_error**2)
            gain = replace(gain, solution=replace(gain.solution, std_error=error))
        keys = {"model": model, "metric": metric, "time": times}
        return pd.DataFrame(keys | gain.columns(level) | {"p_value": gain.p_value()})

    yield table("fit", "effect_gain", own, constant)
    for name, rival in rivals.items():
        effects = [rival_effects(name, rival, judge, asked, times)] * len(own)
        yield table(name, "effect_gain", effects, constant)
        yield table(name, "gain_over_fit", effects, own)


def _risk_tables(judge: Validation, columns: Columns, level: float) -> Iterator[pd.DataFrame]:
    comparison, times = judge.comparison, judge.comparison.times[columns]
    by_set = list(zip(comparison.sets, own_arm_risks(judge, columns), strict=True))
    for metric in _RISK_METRICS:
        rows = [
            _risk_row(comparison, metric, [_influence(metric, *each, k) for each in by_set], level)
            for k in range(len(times))
        ]
        keys = {"model": "fit", "metric": metric, "time": times}
        values = pd.DataFrame(rows, columns=[*ESTIMATE_COLUMNS, "p_value"], dtype=float)
        yield pd.DataFrame(keys).join(values)


def _influence(metric: str, one: ScoredSet, risks: Risks, column: int) -> Array | None:
    cohort, (risk, case, control) = one.cohort, (each[column] for each in risks)
    if metric == "concordance":
        # One who has had a competing event will never have this one.
        time = np.where(cohort.event & ~one.ended, np.inf, cohort.time)
        return risk_metrics.concordance(risk, time, one.ended, cohort.entry, cohort.weight)
    if metric == "observed_over_expected":
        return risk_metrics.log_observed_over_expected(risk, case, control, cohort.weight)
    measure = risk_metrics.brier if metric == "brier" else risk_metrics.auc
    return measure(risk, case, control, cohort.weight)


def _risk_row(
    comparison: Comparison, metric: str, influences: list[Array | None], level: float
) -> dict[str, float]:
    if any(each is None for each in influences):
        return {}
    no_skill = 0.5 if metric in ("auc", "concordance") else 0

    def ask(one: ScoredSet, influence: Array) -> Quantities:
        return Quantities(influence_equation(one, influence - no_skill), (), slice(1))

    found = comparison.estimate(ask, influences)
    if metric != "observed_over_expected":
        found = found.within(-no_skill, 1 - no_skill)
    estimate, error, *limits = (each.item() for each in found.columns(level).values())
    if metric == "observed_over_expected":
        values = [np.exp(estimate), np.exp(estimate) * error, *np.exp(np.minimum(limits, 700))]
    else:
        values = [estimate + no_skill, error, *np.add(limits, no_skill)]
    p_value = np.nan if metric == "brier" else found.p_value().item()
    return dict(zip([*ESTIMATE_COLUMNS, "p_value"], [*values, p_value], strict=True))
