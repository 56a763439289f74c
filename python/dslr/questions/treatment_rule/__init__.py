"""Whom to treat: a small tree, and what following it is worth."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.base.parallel import one_thread
from dslr.comparison import compare
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import covariate_names, supported_time, time_column
from dslr.comparison.states import states
from dslr.constants import FORMAT_VERSION
from dslr.data.columns import Column
from dslr.data.variables import match_levels
from dslr.errors import InputError, each_once, warn
from dslr.fitting.result import Fit, check_fit
from dslr.questions.result_parts import Report
from dslr.questions.treatment_rule import sentences, tree_search
from dslr.questions.treatment_rule.cuts import DAMAGED, Split, StoredTree, as_asked, splits_of
from dslr.questions.treatment_rule.tree_search import Tree
from dslr.questions.treatment_rule.value import Judge, net_gains


@dataclass(frozen=True, eq=False, repr=False)
class Rule(Report):
    """What `treatment_rule` returns. `predict(rule, newdata)` gives each patient's arm.

    Attributes:
        leaves: `who` gets which `arm`, and how many `patients` that is.
        value: The gain over each `comparison`, net of `cost`: cross-validated, or in `newdata`.
        by_state: With competing risks, the same for every state, before any cost.
        assigned: The arm of each row of the data; with imputations, that of its most frequent leaf.
        text: The rule in sentences, its verdict first.
        format: The version of its stored form, as of a model file. None if it predates that field.
    """

    time: float
    scale: str
    cost: float
    leaves: pd.DataFrame
    value: pd.DataFrame
    covariates: tuple[str, ...]  # that it asks about
    assigned: pd.Series
    text: str
    tree: str  # as JSON, so that R can keep it
    state: str = "event"
    by_state: pd.DataFrame | None = None
    format: int | None = None  # a pickle that lacks the field reads this default

    def __repr__(self) -> str:
        return self.text


def follow(tree: str, newdata: pd.DataFrame, format: object = None) -> pd.Series:
    """The format comes first, since a newer release's tree would look damaged, or be misread."""
    try:
        version = 1 if format is None else arguments.whole_number("format", format, 1)
    except InputError:
        raise InputError(DAMAGED) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"This rule is in format version {version}, newer than this release of dslr reads "
            f"(up to {FORMAT_VERSION}). Upgrade dslr to follow it."
        )
    return StoredTree.from_json(tree).follow(newdata)


@each_once()
def treatment_rule(
    fit: Fit,
    time: float | None = None,
    scale: str = "survival",
    depth: int = 1,
    cost: float = 0.0,
    on: Any = None,
    level: float = 0.95,
    arm: Any = None,
    state: str | None = None,
    newdata: Any = None,
) -> Rule:
    """The best rule of one or two questions for choosing each patient's arm, and its honest value.

    The tree is the one that most raises the mean score, among all that cut a number at one of up
    to 63 places or group a category's levels. It is found in noisy data, so it always finds
    something: go by `value`, for which each fold is treated by a tree that was found without it.
    That describes the procedure, and so only roughly the one tree that is printed.

    Args:
        fit: The result of `dslr.fit`.
        time: One of `fit.times`. By default the last at which a fifth of each arm is at risk.
        scale, level: As in `average_effect`.
        depth: 1 or 2, the most questions that are asked of one patient.
        cost: The least gain that is worth treating for, such as 0.02 for two percentage points.
        on: The names of the covariates that the rule may ask about; by default the modifiers.
        arm: With several arms, the only one to weigh against the control. By default all are.
        state: With competing risks, the one to improve. By default "event-free", so that a death
            from another cause is no success; with `good_event`, the "event".
        newdata: A second cohort, as in `effect_calibration`. The rule is found as before, and
            `value` is then that one tree's among these patients.

    Returns:
        `leaves`: who gets which arm. `value`: the rule's gain, net of `cost`, over each
        `comparison`, "treat all" and "treat none", with `estimate`, `std_error`, `conf_low` and
        `conf_high`. With competing risks, `by_state` has the same for every state, before any
        cost. It prints in plain words, its verdict first.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> rule = dslr.treatment_rule(fit, time=3, cost=0.05)
        >>> arms = dslr.predict(rule, cohort.data.head())
    """
    comparisons = compare(fit, "`treatment_rule`", arm, scale, state=_state(check_fit(fit), state))
    scores = fit.patients("`treatment_rule`")[1]
    if state is None and not comparisons[0].estimand.scale.holds_every_cause(scores):
        warn(
            "This fit was stored by an earlier release and lacks the time lost to the competing "
            "event, so this rule counts that event as a success and may do harm. Fit again."
        )
        comparisons = compare(fit, "`treatment_rule`", arm, scale)
    first, level = comparisons[0], arguments.number("level", level, 0, 1)
    cohort = first.sets[0].cohort
    if arguments.whole_number("depth", depth, 1) > 2:
        raise InputError(f"`depth` must be 1 or 2, not {depth}: a deeper tree is mostly noise.")
    column = supported_time(first) if time is None else time_column(fit.times, time)
    span = first.sets[0].span(np.array([column])).item()
    if fit.times[column] == 0:
        raise InputError("`time` must be after 0, when no treatment has had any effect.")
    cost = arguments.number("cost", cost, -span, span)
    names = list(dict.fromkeys(fit.modifiers if on is None else covariate_names(fit, "on", on)))
    for one in comparisons:
        one.require_replicates()

    arms = [0, *(one.estimand.arm for one in comparisons)]
    sets = [_Patients.of(one, arms, names, np.array([column]), cost) for one in first.sets]
    splits = [
        one
        for name in names
        for one in splits_of(sets[0].columns[name], len(names), name in fit.encoder.ordered)
    ]
    folds = [np.flatnonzero(scores.fold[0] == k) for k in range(fit.settings.folds)]

    def by_fold(firsts: Array) -> list[Array]:
        return [reduce(np.add, (one.sums(splits, rows, firsts) for one in sets)) for rows in folds]

    with one_thread():
        tree, *without = tree_search.best_trees(
            by_fold, len(folds), len(arms), 1 + len(splits), int(depth)
        )
    labels, time = [fit.study.arms[arm] for arm in arms], float(fit.times[column])
    asked = {node: splits[place - 1] for node, place in tree.questions.items()}
    variables = {
        name: as_asked(fit.encoder.variable(name), sets[0].columns[name])
        for name, *_ in asked.values()
    }
    stored = StoredTree(asked, {node: labels[code] for node, code in tree.arms.items()}, variables)
    if newdata is None:
        held_out = list(zip(folds, without, strict=True))
        judge = Judge(first, arms, column, [one.given(splits, held_out) for one in sets])
    else:
        judge = Judge.of_second_cohort(comparisons, newdata, time, stored, labels)
    value, by_state = judge.value(first.estimand.state, cost, labels, level), None
    if judge.comparison.sets[0].study.competing and first.estimand.scale.holds_every_cause(scores):
        tables = {
            name: judge.value(one, 0, labels, level) for name, one in states(fit.study).items()
        }
        by_state = pd.concat(tables, names=["state", None]).reset_index(0).reset_index(drop=True)

    assigned = np.full(cohort.n_input, None, object)
    nodes = sorted(tree.arms, key=lambda node: f"{node:b}")
    reached = [tree.leaves(each.answers(splits, first.sets[0].rows, tree)) for each in sets]
    # A patient's most frequent leaf, over the imputed sets.
    leaf = np.array(nodes)[np.argmax([np.equal(reached, node).sum(0) for node in nodes], axis=0)]
    assigned[cohort.rows] = [labels[tree.arms[node]] for node in leaf]
    leaves = pd.DataFrame(
        {
            "who": [stored.words(node, fit.study) for node in nodes],
            "arm": [labels[tree.arms[node]] for node in nodes],
            "patients": [np.count_nonzero(leaf == node) for node in nodes],
        }
    )
    gaps = [
        {name: int(sets[0].columns[name].missing()[leaf == node].sum()) for name in variables}
        for node in nodes
    ]
    return Rule(
        time,
        scale,
        cost,
        leaves,
        value,
        tuple(variables),
        pd.Series(assigned, cohort.index(), name="arm"),
        sentences.text(
            first, level, time, cost, leaves, gaps, value, by_state, judge.second_cohort
        ),
        stored.as_json(),
        first.estimand.state.name,
        by_state,
        FORMAT_VERSION,
    )


def _state(fit: Fit, state: object) -> object:
    if not fit.study.good_event:
        return "event-free" if state is None else state
    if fit.study.competing and isinstance(state, str) and state == "event-free":
        raise InputError(
            'With `good_event`, leaving the `state` "event-free" may be good or bad, so no rule '
            'can aim at it. Choose "event".'
        )
    return "event" if state is None else state


@dataclass(frozen=True, eq=False)
class _Patients:
    """One data set's covariates, and its (n, arms) scores against the control, net of the cost."""

    columns: dict[str, Column]
    gains: Array
    weight: Array

    @classmethod
    def of(
        cls, one: ScoredSet, arms: list[int], names: list[str], column: Array, cost: float
    ) -> "_Patients":
        columns = {each.name: each for each in one.cohort.covariates if each.name in names}
        for name in one.encoder.factors.keys() & set(names):
            columns[name] = match_levels(
                columns[name], one.encoder.factors[name], pd.Index(one.rows)
            )
        return cls(columns, net_gains(one, arms, column, cost), one.cohort.weight)

    def answers(self, splits: list[Split], rows: Array, tree: Tree | None = None) -> Array:
        """After a first column of yes. With `tree`, only its own questions are asked."""
        asked = range(1, 1 + len(splits)) if tree is None else tree.questions.values()
        taken = {name: column.take(rows) for name, column in self.columns.items()}
        answers = np.zeros((len(rows), 1 + len(splits)), bool, order="F")
        answers[:, 0] = True
        for place in asked:
            answers[:, place] = splits[place - 1].answers(taken[splits[place - 1].covariate])
        return answers

    def sums(self, splits: list[Split], rows: Array, firsts: Array) -> Array:
        weighted = self.weight[:, None] * self.gains
        return tree_search.sums(lambda some: self.answers(splits, some), rows, weighted, firsts)

    def given(self, splits: list[Split], held_out: list[tuple[Array, Tree]]) -> Array:
        """Each patient's arm under the tree that was found without them."""
        given = np.zeros(len(self.gains), int)
        for rows, tree in held_out:
            leaves = tree.leaves(self.answers(splits, rows, tree))
            given[rows] = [tree.arms[node] for node in leaves]
        return given
