"""One data set's scores, as the estimating equations of one estimand."""

from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import exprel

from dslr.base.arrays import Array, Columns
from dslr.comparison.populations import Population, Tilt
from dslr.comparison.scales import SCALES, Scale
from dslr.comparison.states import State, states
from dslr.core.pseudo_outcomes import score_of
from dslr.core.risk_sets import baseline_hazard
from dslr.core.scores import Scores
from dslr.data import Cohort, Encoder, Study, support
from dslr.errors import InputError, stored_earlier
from dslr.inference.equations import Equation, LoneUnitError, solve
from dslr.inference.proportions import Proportion

_LEAST_EVENT_FREE = 1e-3

Loadings = dict[int, Array]
"""A quantity as the sum, over arms and patients, of weight * loading * that arm's score."""


class Estimand(NamedTuple):
    arm: int  # against arm 0, the control
    state: State
    scale: Scale
    population: Population


@dataclass(frozen=True, eq=False)
class ScoredSet:
    """An imputed data set, or the only one, or a validation cohort."""

    estimand: Estimand
    study: Study
    encoder: Encoder
    cohort: Cohort
    scores: Scores
    reported: Array  # the times of the scores' first columns
    rows: Array  # the patients in question
    _: KW_ONLY
    since: float = 0.0  # effects and curves are of those event-free then; it is among `times`

    def asking(self, **changes: Any) -> "ScoredSet":
        return replace(self, estimand=self.estimand._replace(**changes))

    @property
    def observed(self) -> "ScoredSet":
        """The patients who have scores, where the set holds others too."""
        return self

    @property
    def arms(self) -> tuple[int, int]:
        return self.estimand.arm, 0

    @property
    def times(self) -> Array:
        """Of all the scores' columns."""
        return np.append(self.reported, self.scores.grid)

    @property
    def grid(self) -> Array:
        """The columns for tests and integrals, in rising time. Older fits use the reported ones."""
        own = len(self.reported) + np.arange(len(self.scores.grid))
        return own if len(own) else np.unique(self.reported, return_index=True)[1]

    def own_grid(self, purpose: str) -> Array:
        """`grid`, where a few reported times would not do."""
        if not len(self.scores.grid):
            raise stored_earlier(
                f"lacks the curves over all of follow-up that are needed {purpose}"
            )
        return self.grid

    def position(self, times: Array) -> Array:
        """In steps of the fit's own grid. Within one, time runs as the crude cumulative hazard."""
        jumps, reached = self._clock
        return reached[np.searchsorted(jumps, times, side="right")]

    @cached_property
    def _clock(self) -> tuple[Array, Array]:
        """The event times, and the position before the first and at each."""
        cohort = self.cohort
        jumps, hazard = baseline_hazard(cohort.time, cohort.event, cohort.weight, 1.0, cohort.entry)
        clock = np.append(0, hazard)
        at_knots = np.append(0, clock[np.searchsorted(jumps, self.scores.grid, side="right")])
        return jumps, np.interp(clock, at_knots, range(len(at_knots)))

    def steps_passed(self, times: Array, earlier: Array | float = 0) -> Array:
        """(..., grid): the share of each step that lies before `times`, less `earlier` steps."""
        reached = self.position(times) - earlier
        return np.clip(reached[..., None] - np.arange(len(self.grid)), 0, 1)

    @property
    def any_cause(self) -> State:
        return states(self.study)["event-free"]

    @cached_property
    def ended(self) -> Array:
        """Whose follow-up one of the state's causes ended."""
        cohort = self.cohort
        return np.isin(cohort.event * (2 - cohort.of_interest) - 1, self.estimand.state.causes)

    def event_times(self, rows: Array) -> Array:
        return self.cohort.time[rows[self.ended[rows]]]

    def modelled_on_grid(self, arm: int) -> Array:
        """(2, n, grid): the freedom from the state's causes, and from all causes."""
        survival = self.asking(scale=SCALES["survival"])
        sets = survival, survival.asking(state=self.any_cause)
        return np.array([each.modelled(arm, self.grid) for each in sets], float)

    def in_arm(self, arm: int) -> Array:
        return self.rows[self.cohort.arm[self.rows] == arm]

    def covariate(self, name: str) -> pd.Series:
        """As the fit takes it: factor(site) in a formula makes categories of numbers."""
        values = self.cohort.covariate(name)
        return values.astype("category") if name in self.encoder.factors else values

    @cached_property
    def tilt(self) -> Tilt:
        return self.estimand.population.tilt(self.scores, self.cohort.arm, self.estimand.arm)

    def span(self, columns: Columns) -> Array:
        return self.estimand.scale.span(np.maximum(self.times[columns] - self.since, 0))

    def least(self, columns: Columns) -> Array:
        start = self.study.landmark if self.cohort.entry is None else self.cohort.entry.min()
        return self.estimand.scale.least(
            self.times[columns] - self.since, max(start - self.since, 0)
        )

    def effect(self, columns: Columns) -> Equation:
        """The population's mean effect."""
        arm, state, scale, _ = self.estimand
        if self.since:
            treated, control = (self.curve(each, columns) for each in self.arms)
            return replace(
                treated,
                outcome=lambda rows: state.sign * (treated.outcome(rows) - control.outcome(rows)),
                noise=treated.noise - control.noise,
            )
        gain = _total(scale.gain(self.scores, arm, cause, columns) for cause in state.causes)
        sign = 1 * (self.cohort.arm == arm) - (self.cohort.arm == 0)
        return self._equation(gain if state.sign > 0 else -gain, state.sign * sign, columns)

    def curve(self, arm: int, columns: Columns) -> Equation:
        """The population's mean freedom from the state's causes, had all of it been given `arm`."""
        if self.since:
            return self._conditional_curve(arm, columns)
        return self._equation(self.modelled(arm, columns), self.cohort.arm == arm, columns)

    @property
    def since_column(self) -> Array:
        return np.flatnonzero(self.times == self.since)[:1]

    def _conditional_curve(self, arm: int, columns: Columns) -> Equation:
        """The span less (what the causes take after `since`) / (the share event-free then).

        By the delta method, its outcome is that value plus each patient's influence on it.
        """
        whole, start, span = replace(self, since=0.0), self.since_column, self.span(columns)
        of_shares = whole.asking(scale=SCALES["survival"])
        later, first = whole.curve(arm, columns), of_shares.curve(arm, start)
        passed, free = (
            whole.curve(arm, start),
            of_shares.asking(state=self.any_cause).curve(arm, start),
        )

        def taken(rows: Array) -> Array:
            so_far = passed.outcome(rows) if self.estimand.scale is SCALES["rmst"] else 0
            return span * first.outcome(rows) - (later.outcome(rows) - so_far)

        share = free.mean(self.rows).item()
        if share < _LEAST_EVENT_FREE:
            raise InputError(
                f'Hardly anyone in arm "{self.study.arms[arm]}" is event-free at {self.since:g}. '
                "Choose an earlier `since`."
            )
        loss = replace(later, outcome=taken).mean(self.rows) / share

        def outcome(rows: Array) -> Array:
            influence = (taken(rows) - loss * free.outcome(rows)) / share
            return later.mass[rows, None] * (span - loss) - influence

        # Only those who are followed beyond `since` make it vary.
        return replace(later, outcome=outcome, noise=later.noise * (self.cohort.time > self.since))

    def modelled(self, arm: int, columns: Columns) -> Array:
        _, state, scale, _ = self.estimand
        total = _total(scale.modelled(self.scores, arm, cause, columns) for cause in state.causes)
        return total if len(state.causes) == 1 else total - self.span(columns)

    def in_own_arm(self, columns: Columns) -> tuple[Array, Array]:
        """What is modelled in each patient's own arm, and the residual."""
        curves = [self.modelled(arm, columns) for arm in range(len(self.scores.propensity))]
        return np.choose(self.cohort.arm[:, None], curves).astype(float), self._residual(columns)

    def binomial_variance(self) -> Array:
        """S (1 - S) as modelled in each patient's own arm, as a mean over follow-up."""
        free = self.asking(scale=SCALES["survival"]).in_own_arm(self.grid)[0]
        return np.maximum(np.mean(free * (1 - free), axis=1), 1e-9)

    def of_effect(self, loadings: Iterable[Array]) -> Iterator[Loadings]:
        """From loadings on the score of the effect."""
        arm, sign = self.estimand.arm, self.estimand.state.sign
        return ({arm: sign * each, 0: -sign * each} for each in loadings)

    def mean_loading(self) -> Array:
        weight = self.cohort.weight
        return np.full(len(weight), 1 / (weight[self.rows] @ self.tilt.mass[self.rows]))

    def proportion(self, arm: int, loading: Array, columns: Columns) -> Proportion:
        """What the patients with a positive `loading` on the score of `arm` add to a quantity,
        beyond the least that they could."""
        cohort, own = self.cohort, loading[self.rows]
        rows, weight = self.rows[own > 1e-9 * np.abs(own).max()], cohort.weight * loading
        total, least = weight[rows] @ self.tilt.mass[rows], self.least(columns)
        span = self.span(columns) - least
        if total == 0:
            return Proportion(*np.zeros((4, len(span))))
        equation = replace(self.curve(arm, columns), weight=weight)
        try:
            solution = solve(equation, rows=rows)
            estimate, error = total * solution.estimate[0], total * solution.std_error[0]
        except LoneUnitError:
            estimate, error = weight[rows] @ equation.outcome(rows), np.zeros(len(span))
        size = self._effective_size(rows[cohort.arm[rows] == arm], loading, self.times[columns])
        return Proportion(estimate - total * least, error, total * span, size * (span > 0))

    def _effective_size(self, rows: Array, loading: Array, times: Array) -> Array:
        """Kish's number of `rows`, times the share of them whose state is known at each time."""
        cohort, size = self.cohort, np.ones(len(times))
        weight, factor = cohort.weight[rows], (self.tilt.factor * loading)[rows]
        if factor.any():
            known = support.at_risk(cohort, rows, times)
            known += support.before(cohort.time[rows[cohort.event[rows]]], times)
            # Cases may have been sampled more often than others, and one more would weigh the same.
            cases = cohort.weight[cohort.event]
            size *= (weight @ factor) ** 2 / (weight @ factor**2) * cases.sum() / (cases @ cases)
            known -= np.count_nonzero(cohort.event[rows] & (cohort.time[rows] <= self.since)) * (
                self.since > 0
            )
            size *= np.maximum(known, 1) / len(rows)
        return size * self.estimand.scale.size_factor * (times > self.study.landmark)

    def _residual(self, columns: Columns) -> Array:
        _, state, scale, _ = self.estimand
        return _total(scale.residual(self.scores, cause, columns) for cause in state.causes)

    def _equation(self, modelled: Array, sign: Array, columns: Columns) -> Equation:
        (mass, factor), residual = self.tilt, self._residual(columns)
        multiplier = sign * factor

        def outcome(rows: Array) -> Array:
            return score_of(mass[rows, None] * modelled[rows], residual[rows], multiplier[rows])

        return Equation(outcome, mass, multiplier, self.cohort.weight, self.cohort.cluster)


def cause_hazards(free_of_cause: Array, free_of_all: Array) -> Array:
    """(2, ..., steps): the hazard in each step of some causes and of the others, from curves.

    It is smooth in the curves, as the delta method needs, so rounding can take it just below 0.
    """
    falls = -np.diff([free_of_cause, free_of_all], prepend=1)
    log = np.log(np.maximum(free_of_all, 1e-9))
    # The logarithmic mean of a step's ends, which is exact under a constant hazard.
    at_risk = np.exp(log) * exprel(-np.diff(log, prepend=0))
    return np.array([falls[0], falls[1] - falls[0]]) / at_risk


def _total(arrays: Iterable[Array]) -> Array:
    """Unlike `sum`, it does not copy a lone array."""
    return reduce(np.add, arrays)
