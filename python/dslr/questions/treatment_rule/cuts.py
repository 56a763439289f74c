"""The yes-or-no questions that a treatment rule may ask of a covariate, and a tree of them."""

import json
import math
from dataclasses import astuple, dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import label_text, roundest
from dslr.constants import Inference
from dslr.data import Study
from dslr.data.columns import Column
from dslr.data.frames import Frame
from dslr.data.variables import Variable
from dslr.errors import InputError, warn
from dslr.questions.treatment_rule.tree_search import Tree

DAMAGED = "This rule is damaged. Make it again with treatment_rule()."


class Split(NamedTuple):
    """Is the covariate at most `cut`; or, for a category, is its code among `codes`?"""

    covariate: str
    cut: float
    codes: tuple[int, ...] = ()

    def answers(self, column: Column) -> Array:
        """No, where the value is missing."""
        return (
            np.isin(column.values, self.codes)
            if self.codes
            else column.values <= np.float64(self.cut)
        )

    def words(self, variable: Variable, yes: bool, study: Study) -> str:
        levels, name = variable.levels or (), study.column_label(variable.name)
        if levels or variable.profile:
            chosen = [label for code, label in enumerate(levels) if (code in self.codes) == yes]
            chosen = chosen or [label_text(variable.profile[not yes])]
            text = f"is {' or '.join(study.value_label(variable.name, one) for one in chosen)}"
        else:
            text = f"{'<=' if yes else '>'} {self.cut:.10g}"
        return f"{name} {text}"


def as_asked(variable: Variable, column: Column) -> Variable:
    """With the column's levels, and as its `profile` the values of a number that has only two."""
    values = np.unique(column.values[~column.missing()]).tolist()
    return replace(
        variable, levels=column.levels, profile=tuple(values if len(values) == 2 else ())
    )


def splits_of(column: Column, covariates: int, ordered: bool = False) -> list[Split]:
    if column.levels is not None and ordered:
        return [Split(column.name, math.nan, tuple(range(k))) for k in range(1, len(column.levels))]
    if column.levels is not None:
        count = len(column.levels)
        sizes = range(1, count // 2 + 1) if count <= Inference.grouped_levels else [1]
        sets = [codes for size in sizes for codes in combinations(range(count), size)]
        # Half of the levels against the rest is one question, however it is put.
        return [
            Split(column.name, math.nan, one) for one in sets if 2 * len(one) != count or 0 in one
        ]
    values = np.sort(column.values[~column.missing()].astype(float))
    distinct = np.unique(values)
    most = min(max(Inference.all_cuts // covariates, 1), Inference.most_cuts)
    low, high = distinct[:-1], distinct[1:]
    if len(low) > most:
        # Any round number near a quantile will do.
        places = np.arange(1, most + 1)[:, None] + [-0.3, 0.3]
        low, high = values[(places * len(values) / (most + 1)).astype(int)].T
    cuts = {roundest(*ends) for ends in zip(low.tolist(), high.tolist(), strict=True)}
    return [Split(column.name, cut) for cut in sorted(cuts) if cut < distinct[-1]]


@dataclass(frozen=True)
class StoredTree:
    """A tree that can be followed without its fit."""

    splits: dict[int, Split]  # by node
    arms: dict[int, str]  # by leaf
    variables: dict[str, Variable]

    @classmethod
    def from_json(cls, text: object) -> "StoredTree":
        try:
            splits, arms, stored = json.loads(str(text))
            variables: list[Any] = [
                [tuple(v) if isinstance(v, list) else v for v in one] for one in stored
            ]
            return cls(
                {
                    int(node): Split(name, cut, tuple(codes))
                    for node, (name, cut, codes) in splits.items()
                },
                {int(node): label for node, label in arms.items()},
                {one[0]: Variable(*one) for one in variables},
            )
        except (AttributeError, TypeError, ValueError):
            raise InputError(DAMAGED) from None

    def as_json(self) -> str:
        return json.dumps([self.splits, self.arms, list(map(astuple, self.variables.values()))])

    def words(self, leaf: int, study: Study) -> str:
        path: list[tuple[Split, bool]] = []
        while leaf > 1:
            leaf, no = divmod(leaf, 2)
            path.insert(0, (self.splits[leaf], not no))
        known, steps = {split.covariate for split, yes in path if yes}, []
        for split, yes in path:
            variable = self.variables[split.covariate]
            missing = variable.had_missing and variable.name not in known
            steps.append(split.words(variable, yes, study) + (" or missing" if missing else ""))
        return "if " + ", and ".join(steps) if steps else "everyone"

    def follow(self, newdata: object) -> pd.Series:
        """Each patient's arm. It is missing if the rule needs a value that it never saw missing."""
        frame = Frame(newdata, "newdata")
        answers = np.zeros((len(frame.data), len(self.splits)))
        for place, split in enumerate(self.splits.values()):
            variable = self.variables[split.covariate]
            column = variable.read(frame[variable.name])
            two = variable.profile if variable.levels is None else ()
            if len(two) == 2 and not np.isin(column.values[~column.missing()], two).all():
                warn(
                    f"The rule knows `{variable.name}` only as {label_text(two[0])} or "
                    f"{label_text(two[1])}, and took other values by whether they pass "
                    f"{split.cut:.10g}. Code it as in the data of the fit."
                )
            unknown = column.missing() & (not variable.had_missing)
            answers[:, place] = np.where(unknown, np.nan, split.answers(column))
        leaves = Tree({node: place for place, node in enumerate(self.splits)}, {}).leaves(answers)
        return pd.Series([self.arms.get(leaf) for leaf in leaves], frame.data.index, object, "arm")
