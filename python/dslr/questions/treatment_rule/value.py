"""What following a rule gains over giving everyone one arm."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import backticked, rows_where
from dslr.comparison import Comparison, Quantities
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.states import State
from dslr.comparison.validation import validations
from dslr.constants import Inference
from dslr.errors import InputError
from dslr.questions.treatment_rule.cuts import StoredTree


def net_gains(one: ScoredSet, arms: list[int], column: Array, cost: float) -> Array:
    """(n, arms): the scores against the control, which comes first, less the cost."""
    net = (one.asking(arm=arm).effect(column).outcome(one.rows) - cost for arm in arms[1:])
    return np.column_stack([0 * one.rows, *net])


class Judge(NamedTuple):
    """The patients whose scores give the value, and what the rule does with them."""

    comparison: Comparison
    arms: list[int]  # in their own study's codes
    column: int
    given: list[Array]  # in each set, each patient's place among `arms`
    second_cohort: bool = False

    @classmethod
    def of_second_cohort(
        cls,
        comparisons: Sequence[Comparison],
        newdata: Any,
        time: float,
        tree: StoredTree,
        labels: list[str],
    ) -> "Judge":
        judges = validations(comparisons, newdata, times=np.array([time]))
        given = tree.follow(judges[0].newdata)
        if (unknown := given.isna().to_numpy()).any():
            raise InputError(
                f"The rule gives no arm to {rows_where(given.index, unknown)} of `newdata`, which "
                f"lack {backticked(list(tree.variables))}. Fill those in, or leave them out."
            )
        arms = [0, *(one.comparison.sets[0].estimand.arm for one in judges)]
        return cls(
            judges[0].comparison, arms, 0, [pd.Index(labels).get_indexer(pd.Index(given))], True
        )

    def value(self, state: State, cost: float, labels: list[str], level: float) -> pd.DataFrame:
        def ask(one: ScoredSet, given: Array) -> Quantities:
            column, places = np.array([self.column]), range(len(self.arms))
            gains, total = net_gains(one, self.arms, column, cost), one.cohort.weight.sum()
            gained = np.take_along_axis(gains, given[:, None], 1) - gains
            loadings = [
                {
                    arm: state.sign * (1 * (given == place) - (place == other)) / total
                    for place, arm in enumerate(self.arms)
                }
                for other in places
            ]
            return Quantities(
                replace(one.effect(column), outcome=gained.__getitem__), loadings, column
            )

        dependence = 1.0 if self.second_cohort else Inference.fold_dependence
        gains = self.comparison.asking(state=state).estimate(ask, self.given, dependence=dependence)
        comparison = ["treat none", *["treat all"] * len(labels[1:])]
        arms = {"arm": labels} if len(labels) > 2 else {}
        table = pd.DataFrame({"comparison": comparison, **arms, **gains.columns(level)})
        return table.iloc[[*range(1, len(labels)), 0]].reset_index(drop=True)
