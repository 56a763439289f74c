"""What stands between a fit and every verb: one arm against the control, over all imputed sets.

A verb states its quantity in one data set. `Comparison` solves it in each, with the weights and
clusters, pools by Rubin's rules, and allows for few events.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dslr.base.arguments import entry
from dslr.base.arrays import Array, Columns
from dslr.comparison.any_time import scores_at
from dslr.comparison.patient_model import PatientModel
from dslr.comparison.populations import POPULATIONS
from dslr.comparison.scales import SCALES
from dslr.comparison.scored_set import Estimand, Loadings, ScoredSet
from dslr.comparison.states import state_named
from dslr.errors import InputError, warn
from dslr.fitting.result import Fit, check_fit
from dslr.inference import score_test
from dslr.inference.equations import Equation, Solution, decisive_row, solve
from dslr.inference.intervals import Estimate, band_times
from dslr.inference.pooling import pool, pool_proportions
from dslr.inference.proportions import Proportion


class Quantities(NamedTuple):
    """What a verb asks of one data set. The equation's terms by its columns are the quantities."""

    equation: Equation
    # For each quantity, or for each run of them over `columns`: how it rests on the arms' scores.
    loadings: Iterable[Loadings]
    columns: Columns
    design: Array | None = None


@dataclass(frozen=True, eq=False)
class Comparison:
    fit: Fit
    estimand: Estimand
    verb: str  # for messages
    chosen: tuple[ScoredSet, ...] | None = None  # a subgroup or a validation cohort, if not all

    @property
    def label(self) -> str:
        return self.fit.study.arms[self.estimand.arm]

    def asking(self, **changes: Any) -> "Comparison":
        """The same patients, with some parts of the estimand changed."""
        chosen = self.chosen and tuple(one.asking(**changes) for one in self.chosen)
        return replace(self, estimand=self.estimand._replace(**changes), chosen=chosen)

    def among(self, rows: Sequence[Array]) -> "Comparison":
        """Some patients of each data set."""
        pairs = zip(self.sets, rows, strict=True)
        return replace(self, chosen=tuple(replace(one, rows=own) for one, own in pairs))

    def at(self, times: Array, since: float = 0.0) -> "Comparison":
        """The same patients, with `times` as the scores' first columns."""
        since, augmented = since or self.sets[0].since, self.fit.settings.method != "paper"
        times = np.append(times, [since] if since else [])
        chosen = (
            replace(
                one, scores=scores_at(one.observed, times, augmented), reported=times, since=since
            )
            for one in self.sets
        )
        return replace(self, chosen=tuple(chosen))

    @property
    def times(self) -> Array:
        """Of the scores' columns."""
        return self.sets[0].times

    @cached_property
    def sets(self) -> tuple[ScoredSet, ...]:
        if self.chosen is not None:
            return self.chosen
        study, times, sets = self.fit.study, self.fit.times, []
        for one in self.fit.completed:
            cohort, scores = one.patients(self.verb)
            rows = np.arange(len(cohort.arm))
            sets.append(ScoredSet(self.estimand, study, one.encoder, cohort, scores, times, rows))
        return tuple(sets)

    @property
    def model(self) -> PatientModel:
        """What predicts single patients' effects."""
        return PatientModel.of_effects(self.fit, [self.estimand])

    @property
    def whole_curve(self) -> Columns:
        """The columns over which predictions are judged. The paper's are at reported times only."""
        first = self.sets[0]
        return slice(len(first.reported)) if self.fit.settings.method == "paper" else first.grid

    def average(self, columns: Columns) -> Estimate:
        """The population's mean effect."""

        def ask(one: ScoredSet) -> Quantities:
            return Quantities(one.effect(columns), one.of_effect([one.mean_loading()]), columns)

        span = self.sets[0].span(columns)
        return self.estimate(ask, band=True, checked=True).within(-span, span)

    def curve(self, arm: int, columns: Columns, checked: bool = True) -> Estimate:
        """The population's mean freedom from the state's causes, had all of it been given `arm`."""

        def ask(one: ScoredSet) -> Quantities:
            return Quantities(one.curve(arm, columns), [{arm: one.mean_loading()}], columns)

        return self.estimate(ask, checked=checked).within(0, self.sets[0].span(columns))

    def proportion(self, arm: int, columns: Columns) -> Proportion:
        """The same, as what its interval is made from."""
        return pool_proportions(
            [one.proportion(arm, one.mean_loading(), columns) for one in self.sets]
        )

    def estimate(
        self,
        ask: Callable[..., Quantities],
        *by_set: Iterable[Any],
        dependence: float = 1.0,
        band: bool = False,
        checked: bool = False,
        by_arm: bool = True,
    ) -> Estimate:
        """`ask` takes a data set and its item of each of `by_set`.

        `dependence` multiplies the standard errors. `band` keeps the covariance over time. A mean
        that is `checked` warns of a row that decides it. One that is not `by_arm` pools them.
        """
        if by_arm:
            self.require_replicates()
        solutions: list[Solution] = []
        proportions, joint = [], None
        for one, *more in zip(self.sets, *by_set, strict=True):
            equation, loadings, columns, design = ask(one, *more)
            joint = band_times(one.times[columns]) if band else None
            solution = solve(equation, rows=one.rows, design=design, covariance_of=joint)
            if checked and not solutions:  # the first set stands for all
                _warn_about_decisive_row(one, equation, solution)
            solutions.append(replace(solution, std_error=dependence * solution.std_error))
            proportions.append(_proportions(one, loadings, columns, solution.estimate.size))
        pooled = [pool_proportions(each) for each in zip(*proportions, strict=True)]
        return Estimate(pool(solutions, joint), pooled)

    def test(
        self, sets: Sequence[score_test.Outcomes], terms: Iterable[tuple[Array, int]]
    ) -> Array:
        """Score tests of whether each set's outcomes vary with each of some groups of terms.

        A group is its columns, with one set below another, and how many of them make a trend.
        """
        self.require_replicates()
        return np.array(
            [
                score_test.p_value(sets, np.split(columns, len(sets)), trend) if trend else 1.0
                for columns, trend in terms
            ]
        )

    def require_replicates(
        self, who: str = "the fit", remedy: str = "Use a finer `cluster`, or more clusters."
    ) -> None:
        """Refuse fewer than two independent units in an arm: they show no variance."""
        for one in self.sets:
            cluster, study = one.cohort.cluster, one.study
            counts = {
                study.arms[arm]: len(rows if cluster is None else pd.unique(cluster[rows]))
                for arm, rows in zip(one.arms, map(one.in_arm, one.arms), strict=True)
            }
            if min(counts.values()) < 2:
                unit = "patients" if cluster is None else f"clusters of `{study.cluster}`"
                found = " and ".join(f'{count} in arm "{name}"' for name, count in counts.items())
                raise InputError(
                    f"A standard error needs at least 2 {unit} in each arm, but {who} has {found}. "
                    f"{remedy}"
                )


def compare(
    fit: object,
    verb: str,
    arm: object = None,
    scale: object = "survival",
    target: object = "all",
    state: object = "event",
) -> list[Comparison]:
    """From a verb's arguments: `arm` against the control, or by default each arm."""
    fit = check_fit(fit)
    codes = fit._arm_codes(arm)
    asked = (
        state_named(fit.study, state),
        entry("scale", scale, SCALES),
        entry("target", target, POPULATIONS),
    )
    return [Comparison(fit, Estimand(code, *asked), verb) for code in codes]


def only(comparisons: Sequence[Comparison], what: str | None = None) -> Comparison:
    """For a verb, or for `what` in one, that has room for one comparison."""
    return comparisons[0].fit._only(comparisons, what or comparisons[0].verb)


def tabulate(
    comparisons: Sequence[Comparison], answer: Callable[[Comparison], pd.DataFrame]
) -> pd.DataFrame:
    """The one comparison's table; or each one's, under a column `arm`."""
    tables = list(map(answer, comparisons))
    if len(tables) == 1:
        return tables[0]
    for table, comparison in zip(tables, comparisons, strict=True):
        table.insert(0, "arm", comparison.label)
    return pd.concat(tables, ignore_index=True)


def _proportions(
    one: ScoredSet, loadings: Iterable[Loadings], columns: Columns, quantities: int
) -> list[Proportion]:
    """Each quantity as a sum of proportions: one for each arm and each sign of its loadings."""
    if one.scores.rmst_control is None:  # a fit stored in format 1 keeps its symmetric intervals
        return []
    parts = [
        [
            part
            for arm, loading in each.items()
            for part in (
                one.proportion(arm, loading, columns),
                one.proportion(arm, -loading, columns).complement(),
            )
        ]
        for each in loadings
    ]
    # A quantity that is a mean over the columns takes the mean of their proportions.
    return [
        Proportion(*np.hstack(each).reshape(4, quantities, -1).mean(axis=2))
        for each in zip(*parts, strict=True)
    ]


def _warn_about_decisive_row(one: ScoredSet, equation: Equation, solution: Solution) -> None:
    if found := decisive_row(equation, solution, one.rows, one.observed.rows):
        row, move = one.cohort.index()[one.cohort.rows[found[0]]], found[1]
        warn(
            f"Row {row} alone moves an estimate by {move:.2g}, more than the standard error "
            "without it. That patient has a very large weight. Check the row, raise "
            '`min_propensity`, or report average_effect() with `target` "overlap".'
        )
