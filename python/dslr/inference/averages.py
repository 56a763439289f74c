"""A group's average effect and curves, with their intervals and bands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.inference import support
from dslr.inference.equations import Equation, Solution, decisive_row, solve
from dslr.inference.intervals import band_critical, band_times, t_quantile
from dslr.inference.pooling import pool
from dslr.inference.proportions import Proportion, margins, ratio_limits
from dslr.inference.targets import Columns, curve_equation, effect_equation, tilt
from dslr.scores import Scores

Table = dict[str, Array]
Question = Callable[[Cohort, Scores], Equation]


class Group(NamedTuple):
    """Some patients of one data set."""

    cohort: Cohort
    scores: Scores
    rows: Array


@dataclass(frozen=True, eq=False)
class Averages:
    """Over the `target` population in a group, at `times`, which are the scores' `columns`."""

    sets: Sequence[Group]  # the group in each imputed data set, or in the only one
    target: str
    scale: str
    times: Array
    columns: Columns
    level: float
    seed: int
    on_decisive_row: Callable[[Cohort, int, float], None]

    def difference(self) -> Table:
        solution = self._solve(self._effect, band=True, checked=True)
        span, error = self._span, solution.std_error[0]
        centre = np.clip(solution.estimate[0], -span, span)
        arms = [] if self._frozen else [self._arm(arm)[0] for arm in self._compared]
        table = {"estimate": centre, "std_error": error}
        for name, critical in self._critical_values(solution).items():
            below, above = margins(error, critical, *arms)
            table[f"{name}_low"] = np.maximum(centre - below, -span)
            table[f"{name}_high"] = np.minimum(centre + above, span)
        return table

    def ratio(self) -> Table:
        """Treated over control: of the risks, of RMST, or of the time lost to one cause."""
        top, bottom = (self._arm(arm)[0] for arm in self._compared)
        whole = np.zeros_like(self._span)
        if self.scale == "survival" or self.sets[0].cohort.competing is not None:
            top, bottom, whole = top.complement(), bottom.complement(), self._span
        above, below = (np.clip(each.estimate, 0, each.span) for each in (top, bottom))
        # Single-precision curves leave a trace of risk before the first event.
        defined = (below > 1e-6 * self._span) & (bottom.size > 0)
        below = np.where(defined, below, 1)
        ratio = above / below

        def linearised(cohort: Cohort, scores: Scores) -> Equation:
            first, second = (self._curve(arm, None, cohort, scores) for arm in self._compared)

            def outcome(rows: Array) -> Array:
                shift = first.mass[rows, None] * whole
                return first.outcome(rows) - shift - ratio * (second.outcome(rows) - shift)

            return replace(first, outcome=outcome, noise=first.noise - second.noise)

        solution, gap = self._solve(linearised, band=True), self._solve(self._effect, checked=True)
        table = {"estimate": ratio, "std_error": solution.std_error[0] / below}
        for name, critical in self._critical_values(solution).items():
            limits = ratio_limits(top, bottom, gap.std_error[0], critical)
            table[f"{name}_low"], table[f"{name}_high"] = limits
        return {name: np.where(defined, values, np.nan) for name, values in table.items()}

    def curve(self, arm: int, state: str | None = None) -> Table:
        share, solution = self._arm(arm, state, checked=True)
        centre, critical = np.clip(share.estimate, 0, 1), t_quantile(solution, self.level)[0]
        below, above = margins(share.std_error, critical, None if self._frozen else share)
        limits = np.maximum(centre - below, 0), np.minimum(centre + above, 1)
        names = "estimate", "std_error", "conf_low", "conf_high"
        return dict(zip(names, (centre, share.std_error, *limits), strict=True))

    @property
    def _span(self) -> Array:
        return self.times if self.scale == "rmst" else np.ones(len(self.times))

    @property
    def _compared(self) -> tuple[int, int]:
        return self.sets[0].scores.arm, 0

    @property
    def _frozen(self) -> bool:
        """A fit stored in format 1 keeps its symmetric intervals."""
        return self.sets[0].scores.rmst_control is None

    def _effect(self, cohort: Cohort, scores: Scores) -> Equation:
        return effect_equation(cohort, scores, self.target, self.scale, self.columns)

    def _curve(self, arm: int, state: str | None, cohort: Cohort, scores: Scores) -> Equation:
        return curve_equation(cohort, scores, self.target, arm, self.scale, self.columns, state)

    def _solve(self, question: Question, band: bool = False, checked: bool = False) -> Solution:
        joint, solutions = band_times(self.times) if band else None, []
        for cohort, scores, rows in self.sets:
            equation = question(cohort, scores)
            solutions.append(solve(equation, rows=rows, covariance_of=joint))
            # With imputations, a row that decides in the first set stands for all.
            if (
                checked
                and len(solutions) == 1
                and (found := decisive_row(equation, solutions[0], rows))
            ):
                self.on_decisive_row(cohort, *found)
        return pool(solutions, joint)

    def _critical_values(self, solution: Solution) -> Table:
        pointwise = t_quantile(solution, self.level)[0]
        band = np.maximum(band_critical(solution, self.level, self.seed), pointwise)
        return {"conf": pointwise, "band": band}

    def _arm(
        self, arm: int, state: str | None = None, checked: bool = False
    ) -> tuple[Proportion, Solution]:
        solution = self._solve(partial(self._curve, arm, state), checked=checked)
        cohort, scores, rows = self.sets[0]
        own = rows[cohort.arm[rows] == arm]
        known = support.at_risk(cohort, own, self.times)
        known += support.before(cohort.time[own[cohort.event[own]]], self.times)
        weight, factor = cohort.weight[own], tilt(cohort.arm, scores, self.target)[1][own]
        # Cases may have been sampled more often than others, so one more would weigh as they do.
        cases = cohort.weight[cohort.event]
        size = (weight @ factor) ** 2 / (weight @ factor**2) * cases.sum() / (cases @ cases)
        size *= 1.5 if self.scale == "rmst" else 1  # an event costs only part of the time
        sizes = size * np.maximum(known, 1) / len(own) * (self.times > 0)
        return Proportion(solution.estimate[0], solution.std_error[0], self._span, sizes), solution
