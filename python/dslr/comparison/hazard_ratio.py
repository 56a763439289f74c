"""The marginal hazard ratio, and the scores that test whether patients share one.

Up to a time, log HR is the root b of Cox's score equation, written in the adjusted curves:

    sum over steps j of  (1 - q_j) G1_j dF1_j - q_j G0_j dF0_j = 0
    q_j = H1_j S1_j e^b / (H1_j S1_j e^b + H0_j S0_j)

F is the incidence of the state's causes, S the freedom from all causes in the middle of a step, and
G and H are two means, over the step, of an arm's size times its probability of being observed.
With strata the sum is over them too, each with its own curves. With `since` it starts then.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from dslr.base.arrays import Array, Columns
from dslr.comparison import Comparison, Quantities
from dslr.comparison.scored_set import ScoredSet, cause_hazards
from dslr.comparison.strata import stratified
from dslr.core.risk_sets import baseline_hazard
from dslr.data.support import at_risk, before
from dslr.inference.equations import Equation
from dslr.inference.score_test import Outcomes

_LARGEST_LOG_RATIO = 12.0
_NUDGE = 1e-6
_LEAST_SURVIVAL = 1e-9


def hazard_ratios(comparison: Comparison, columns: Columns, level: float) -> dict[str, Array]:
    """Missing until each arm has had an event. Imputed sets are pooled on the log scale."""
    defined = []

    def ask(one: ScoredSet) -> Quantities:
        equation, finite = _log_ratio(one, np.arange(len(one.times))[columns])
        defined.append(finite)
        return Quantities(equation, (), columns)

    log = comparison.estimate(ask, band=True)
    names, seed = ("conf_low", "conf_high", "band_low", "band_high"), comparison.fit.settings.seed
    limits = *log.limits(log.critical(level)), *log.limits(log.band_critical(level, seed))
    table = {"estimate": np.exp(log.value), "std_error": np.exp(log.value) * log.std_error}
    table |= dict(zip(names, np.exp(np.clip(limits, -700, 700)), strict=True))
    table |= log.p_values(seed)
    return {name: np.where(np.all(defined, axis=0), each, np.nan) for name, each in table.items()}


def equal_ratio_scores(groups: Sequence[ScoredSet], column: int) -> Outcomes:
    """Outcomes whose mean in each group is its marginal log HR, to test that those are equal."""
    first = groups[0]
    outcome, kind = np.zeros((len(first.cohort.arm), 1)), first.cohort.arm.astype(int)
    for code, one in enumerate(groups):
        equation = _log_ratio(one, np.array([column]))[0]
        outcome[one.rows] = equation.outcome(one.rows)
        kind[one.rows] += code * len(one.study.arms)
    return Outcomes(replace(equation, outcome=outcome.__getitem__), kind, np.ones(len(kind)))


def _log_ratio(one: ScoredSet, asked: Array) -> tuple[Equation, Array]:
    """By the delta method: an equation whose solution is b, and where b is finite."""
    grid, since = one.own_grid("for a hazard ratio"), one.since
    # (asked, steps): the column at which a step ends. That is one of the fit's own times, or the
    # time asked for. With `since`, a first step ends then, and does not count.
    if since:
        grid = np.append(one.since_column, grid[one.times[grid] > since])
    at = np.where(one.times[grid] < one.times[asked, None], grid, asked[:, None])
    ends, (columns, at) = one.times[at], np.unique(at, return_inverse=True)
    one, strata = stratified(replace(one, since=0.0))
    sets, at = (one, one.asking(state=one.any_cause)), at.reshape(ends.shape)
    scores = [each.curve(arm, columns) for each in sets for arm in one.arms]
    means = np.array([[each.mean(rows) for rows in strata] for each in scores])
    curves = means[..., at]  # (4, strata, asked, steps)
    observed = [
        [_under_observation(replace(one, rows=rows), ends, arm) for rows in strata]
        for arm in one.arms
    ]
    per_fall, per_survivor = np.moveaxis(np.array(observed), 2, 0)
    per_fall[..., : int(since > 0)] = 0

    def cox_scores(b: Array, curves: Array) -> Array:
        """(strata, asked)."""
        events = per_fall * -np.diff(curves[:2], prepend=1)
        log_at_risk = np.log(np.maximum(per_survivor * _mid_step(curves[2:]), 1e-300))
        q = expit(b[:, None] + log_at_risk[0] - log_at_risk[1])
        return np.sum((1 - q) * events[0] - q * events[1], axis=-1)

    b, reach = np.zeros(len(asked)), _LARGEST_LOG_RATIO
    for _ in range(50):
        reach /= 2
        b += np.sign(cox_scores(b, curves).sum(axis=0)) * reach
    at_root = cox_scores(b, curves)
    slope = (cox_scores(b + _NUDGE, curves) - at_root).sum(axis=0) / _NUDGE
    events = (one.event_times(one.in_arm(arm)) for arm in one.arms)
    first = max(times[times > since if since else ...].min(initial=np.inf) for times in events)
    finite = (one.times[asked] >= first) & (np.abs(b) < 0.99 * _LARGEST_LOG_RATIO) & (slope < 0)
    gradient = np.zeros((*means.shape, len(asked)))
    for curve, step in np.ndindex(len(curves), len(grid)):
        nudged = curves.copy()
        nudged[curve, ..., step] += _NUDGE
        change = (at_root - cox_scores(b, nudged)) / _NUDGE / np.where(finite, slope, np.inf)
        gradient[curve][:, at[:, step], np.arange(len(asked))] += change

    stratum, mass = np.zeros(len(one.cohort.arm), int), one.cohort.weight * one.tilt.mass
    for code, rows in enumerate(strata):
        stratum[rows] = code
        gradient[:, code] *= mass[one.rows].sum() / mass[rows].sum()
    constant = np.where(finite, b, 0) - np.einsum("csk,cska->sa", means, gradient)

    def outcome(some: Array) -> Array:
        total, values = (
            one.tilt.mass[some, None] * constant[stratum[some]],
            np.array([each.outcome(some) for each in scores]),
        )
        for code in np.unique(stratum[some]):
            own = stratum[some] == code
            total[own] += (values[:, own] @ gradient[:, code]).sum(axis=0)
        return total

    return replace(one.effect(slice(0)), outcome=outcome), finite


def _under_observation(one: ScoredSet, ends: Array, arm: int) -> tuple[Array, Array]:
    """G and H, as (asked, steps). They turn the arm's crude curves into its events in a step, and
    into its mean number at risk at the events of either arm. Ties count as by Efron."""
    cohort, rows = one.cohort, one.in_arm(arm)
    failing = one.rows[one.ended[one.rows] & np.isin(cohort.arm[one.rows], one.arms)]
    time, weight, own = cohort.time[failing], cohort.weight[failing], cohort.arm[failing] == arm
    _, place, tied = np.unique(time, return_inverse=True, return_counts=True)
    entry = None if cohort.entry is None else cohort.entry[rows]
    jumps, hazard = baseline_hazard(
        cohort.time[rows], cohort.event[rows], cohort.weight[rows], 1.0, entry
    )
    crude, after = np.exp(-np.append(0, hazard)), np.nextafter(ends, np.inf)

    def over_step(values: Array, by: Array) -> Array:
        top, bottom = (np.diff(before(time, after, weight * e), prepend=0) for e in (values, by))
        return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)

    at_start = at_risk(cohort, rows, time, weighted=True)
    gone = (np.bincount(place, weight * own, len(tied)) * (1 - 1 / tied) / 2)[place]
    per_survivor = over_step(at_start - gone, np.ones(len(time)))
    per_survivor /= np.maximum(_mid_step(crude[before(jumps, after)]), _LEAST_SURVIVAL)
    per_fall = over_step(own, own * crude[before(jumps, time)] / np.where(own, at_start, 1))
    return np.where(per_fall > 0, per_fall, per_survivor), per_survivor


def _mid_step(survival: Array) -> Array:
    """The plain mean of a step's ends, which stays smooth where a curve reaches 0."""
    return survival - np.diff(survival, prepend=1) / 2


def hazard_ratio_scores(one: ScoredSet, column: int | None = None) -> Outcomes:
    """Each patient's score for log HR given the covariates, were it the same for everyone.

        sum over steps of (W - q) (events - expected events)

    q is the probability that an event of such a patient is in the treated arm. It makes the score
    insensitive to errors in the baseline risk. Follow-up ends at `column`, or at the last time.
    """
    cohort, grid = one.cohort, one.own_grid("for a hazard ratio")
    treated, compared = cohort.arm == one.estimand.arm, np.isin(cohort.arm, one.arms)
    steps = np.array([cause_hazards(*one.modelled_on_grid(arm)) for arm in one.arms])
    # A fold's model has no hazard in a step where it saw no event, and the logarithm of that is
    # rounding error. So every step gains one event's share of the patient's cumulative hazard.
    one_event = steps[:, 0].sum(axis=-1, keepdims=True) / max(one.ended.sum(), 1)
    hazard, total = np.log(np.maximum(steps[:, 0] + one_event, 1e-9)), steps.sum(axis=1)
    alive = total / 2 - np.cumsum(total, axis=-1)  # its log, in the middle of a step
    end = one.times[grid[-1] if column is None else column]
    time, ended = np.minimum(cohort.time, end), one.ended & (cohort.time <= end)
    propensity = np.clip(one.scores.propensity[list(one.arms)], 1e-6, None)
    log_odds, weight = np.log(propensity[0] / propensity[1])[:, None], cohort.weight * compared

    log_ratio, centre = weight @ (hazard[0] - hazard[1]) / weight.sum(), expit(log_odds)
    pooled = centre * hazard[0] + (1 - centre) * hazard[1]
    step = np.searchsorted(one.times[grid], time)
    # A tied event came somewhere in an interval, and is expected earlier at a higher hazard.
    width = one.position(time) - one.position(np.nextafter(time, -np.inf))
    width *= cohort.event & (cohort.time <= end)
    rate = np.clip(width * np.where(treated, *total[:, np.arange(len(step)), step]), 1e-4, 50)
    exposure = one.steps_passed(time, earlier=width * (1 - 1 / rate + 1 / np.expm1(rate)))
    if cohort.entry is not None:
        exposure -= one.steps_passed(np.minimum(cohort.entry, end))
    expected = exposure * np.exp(pooled + (treated[:, None] - centre) * log_ratio)
    events = ended[:, None] * (step[:, None] == np.arange(len(grid)))
    expected *= weight @ events / np.maximum(weight @ expected, 1e-300)

    # The arms may be censored differently, so each step's odds are made to fit its risk set.
    log_odds = log_odds + alive[0] - alive[1] + log_ratio
    load = weight[:, None] * expected
    share = np.clip(treated @ load / np.maximum(load.sum(axis=0), 1e-300), 1e-6, 1 - 1e-6)
    for _ in range(5):
        fitted = (load * expit(log_odds)).sum(axis=0) / np.maximum(load.sum(axis=0), 1e-300)
        log_odds += logit(share) - logit(np.clip(fitted, 1e-6, 1 - 1e-6))
    contrast = compared[:, None] * (treated[:, None] - expit(log_odds))
    score = (contrast * (events - expected)).sum(axis=1, keepdims=True)
    information = (contrast**2 * expected).sum(axis=1)
    equation = replace(one.effect(slice(0)), outcome=score.__getitem__, mass=information)
    return Outcomes(equation, cohort.arm, information)
