"""What one report is about: its population, its level and its times."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.comparison import Comparison, compare
from dslr.comparison.measures import MEASURES
from dslr.comparison.populations import POPULATIONS
from dslr.comparison.selection import at_times, supported_time
from dslr.comparison.states import State
from dslr.errors import InputError
from dslr.fitting.reported_times import DEFAULT_TIMES
from dslr.fitting.result import Fit
from dslr.plots import describe
from dslr.plots.chart import Chart, caption, round_ticks
from dslr.questions.effect_modification import modification_table
from dslr.reporting.headline import spread_times
from dslr.reporting.outcomes import by_importance


@dataclass(frozen=True, eq=False)
class Scope:
    fit: Fit
    target: str
    level: float
    times: Array  # of the tables, rising
    time: float  # the main one among them
    unit: str | None  # of time, where R knows it

    @classmethod
    def of(cls, fit: Fit, times: Any, target: str, level: float, unit: str | None = None) -> Self:
        comparisons = compare(fit, "The report", target=target)
        level = arguments.number("level", level, 0, 1)
        if times is None:
            shown, main = _default_times(comparisons[0])
        else:
            scored, columns = at_times(comparisons, times)
            shown = np.unique(scored[0].times[columns])
            main = shown[-1]
        if main <= fit.study.first_entry:
            raise InputError(
                f"`times` must reach beyond {fit.study.first_entry:g}, at which the curves start."
            )
        return cls(fit, target, level, shown, float(main), unit)

    @property
    def randomised(self) -> bool:
        """Nobody is randomised to having begun by a landmark."""
        fit = self.fit
        return fit.model_names["propensity"] == "known" and fit.study.treatment_time is None

    @property
    def has_grid(self) -> bool:
        """A fit of an earlier format has no hazard ratios or medians, and only its own times."""
        return bool(self.fit.patients("The report")[1].grid.size)

    @property
    def states(self) -> list[State]:
        return by_importance(self.fit.study)

    @property
    def band_times(self) -> Array:
        """The fit's own times reach back to the first events, where the reported ones may not."""
        fit = self.fit
        own = np.array([float(f"{time:.2g}") for time in fit.patients("The report")[1].grid])
        own = own[(own > fit.study.first_entry) & (own < fit.times.max())]
        return np.unique(np.concatenate([fit.times, self.times, own]))

    @property
    def fitted_time(self) -> float:
        """The fit's own that is nearest to the main time."""
        return float(self.fit.times[np.abs(self.fit.times - self.time).argmin()])

    @property
    def shared_target(self) -> str:
        """Each arm has its own treated, so what shows all arms together is about everyone."""
        several = len(self.fit.study.arms) > 2 and POPULATIONS[self.target].by_arm
        return "all" if several else self.target

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return compare(self.fit, "The report", target=self.target)

    @cached_property
    def tests(self) -> dict[tuple[int, State, str], pd.DataFrame]:
        """Of effect modification in everyone, by arm, state and measure."""
        if not self.fit.modifiers:
            return {}
        return {
            (one.estimand.arm, state, name): modification_table(
                one.asking(state=state, population=POPULATIONS["all"]), None, MEASURES[name]
            )
            for one in self.comparisons
            for state in self.states
            for name in ("difference", "hazard")[: 1 + self.has_grid]
        }

    def chart(self, kind: str, **options: Any) -> Chart:
        """Without the notes and warnings, which the report gives once."""
        chart = describe(self.fit, kind, self.unit, **options)
        own = chart.caption.partition("\nWarning: ")[0]
        return replace(chart, caption=own.replace(caption(*self.fit.notes), ""))


def _default_times(comparison: Comparison) -> tuple[Array, float]:
    """Some of those that the user gave the fit; or round ones, in place of its default grid."""
    fit = comparison.fit
    supported, steps = fit.times[supported_time(comparison)], np.diff(fit.times)
    default_grid = len(fit.times) == DEFAULT_TIMES and np.allclose(steps, steps[0], atol=0)
    if default_grid and comparison.sets[0].scores.grid.size:
        ticks = round_ticks(fit.study.first_entry, fit.times.max(), 8)
        ticks = np.array([float(f"{one:.12g}") for one in ticks if one > fit.study.first_entry])
        if (ticks <= supported).any():
            return ticks, ticks[ticks <= supported][-1]
    return np.union1d(spread_times(fit.times), supported), supported
