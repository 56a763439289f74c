"""The map from raw covariates to the standardised matrix that every model sees."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dslr.base import limits
from dslr.base.arrays import Array, row_chunks
from dslr.base.wording import counted, listed, quoted, rows_where
from dslr.data.columns import LARGEST_NUMBER, refuse_infinite
from dslr.data.formula_terms import Term, nodes
from dslr.data.frames import Frame
from dslr.data.operations import Rows
from dslr.data.variables import Variable
from dslr.errors import InputError, warn

# Adding and removing this rounds to 2**-30, so a value at the mean is 0 in any unit.
_ROUNDER = 1.5 * 2.0**22
_FAR = 0.5  # of the training range, beyond either end
_OUTSIDE, _BATCH = 0.05, 10  # the same, for most of at least so many rows
_LARGEST_ENCODED = 1e6


@dataclass(frozen=True)
class Feature:
    """One column of x: (column `part` of term `term` - center) * factor, and 0 where missing."""

    label: str
    term: int
    part: int
    center: float
    factor: float


@dataclass(frozen=True, eq=False)
class Encoder:
    """Everything needed to encode new patients, and nothing about any one training patient."""

    variables: tuple[Variable, ...]
    terms: tuple[Term, ...]
    features: tuple[Feature, ...]
    ordered: tuple[str, ...] = ()  # the covariates that are ordered factors
    modifiers: tuple[str, ...] | None = None  # None if every covariate is one

    @cached_property
    def modifier_columns(self) -> Array | None:
        """The positions in x that the modifiers alone determine."""
        if self.modifiers is None:
            return None
        known = [set(term.variables()) <= set(self.modifiers) for term in self.terms]
        return np.flatnonzero([known[feature.term] for feature in self.features])

    @cached_property
    def of_modifiers(self) -> "Encoder":
        """The encoder of those columns, which is all that a prediction needs."""
        if self.modifiers is None or self.modifier_columns is None:
            return self
        features = tuple(self.features[place] for place in self.modifier_columns)
        variables = tuple(map(self.variable, self.modifiers))
        return replace(self, variables=variables, features=features, modifiers=None)

    @property
    def names(self) -> tuple[str, ...]:
        """The raw covariates, as the user named them."""
        return tuple(variable.name for variable in self.variables)

    @property
    def labels(self) -> tuple[str, ...]:
        """One label per column of x. It describes `x * signs`."""
        return tuple(feature.label for feature in self.features) or ("(constant)",)

    @property
    def signs(self) -> Array:
        """-1 for each column of x that falls as its label rises, 1 for the others."""
        return np.sign([feature.factor for feature in self.features] or [1.0])

    @property
    def factors(self) -> dict[str, tuple[str, ...]]:
        """The levels of each covariate that a term makes a category, be its column numbers."""
        found = (node for term in self.terms for node in nodes(term.tree(), "factor"))
        return {node["args"][0].get("name"): tuple(node["levels"]) for node in found}

    def variable(self, name: str) -> Variable:
        for variable in self.variables:
            if isinstance(name, str | int) and variable.name == str(name):
                return variable
        raise unknown_covariate(name, self.names)

    def covariates_of(self, column: int) -> list[str]:
        """Those that an encoded column is made from."""
        return self.terms[self.features[column].term].variables()

    def columns(self, name: str) -> Array:
        """The positions in x that depend on a raw covariate."""
        name = self.variable(name).name
        reads = [name in term.variables() for term in self.terms]
        return np.flatnonzero([reads[feature.term] for feature in self.features])

    def typical(self) -> pd.DataFrame:
        """One patient at the mean of each measurement and the mode of everything else."""
        return pd.DataFrame(
            {
                one.name: [one.levels[int(one.typical)] if one.levels else one.typical]
                for one in self.variables
            },
            index=[0],
        )

    def profile_values(self, name: str) -> list[str] | list[float]:
        """A covariate's levels, or a few of its quantiles, rounded."""
        variable = self.variable(name)
        return list(variable.levels) if variable.levels else list(variable.profile)

    def encode(self, newdata: object) -> Array:
        """New patients as float32 rows of x, matched by column name and level label."""
        frame = Frame(newdata, "newdata")
        frame.require(self.names)
        limits.check_columns(len(frame.data), len(self.features))
        columns = {one.name: one.read(frame[one.name]) for one in self.variables}
        rows = Rows(columns, frame.data.index)
        unusual = self._unusual(rows)
        for variable in unusual:
            if variable.levels is None:
                refuse_infinite(variable.name, columns[variable.name].values, rows.index)
        x = self.transform(rows)
        _warn_about_gaps(unusual, rows)
        _warn_about_range(unusual, rows)
        return x

    def transform(self, rows: Rows) -> Array:
        """Cleaned columns as x, in chunks that stay in cache."""
        features = self.features
        x = np.zeros((len(rows.index), max(len(features), 1)), np.float32)
        if not features:
            return x
        position = {(one.term, one.part): at for at, one in enumerate(features)}
        trees = {term: self.terms[term].tree() for term in sorted({one.term for one in features})}
        center = np.array([[one.center] for one in features])
        factor = np.array([[one.factor] for one in features])
        chunks = list(row_chunks(len(x), min(len(features), 64)))
        work = np.zeros((len(features), chunks[0].stop if chunks else 0))
        for chunk in chunks:
            some = rows.take(chunk)
            block = work[:, : len(some.index)]
            for term, tree in trees.items():
                with computing(self.terms[term]):
                    for part, (_, values) in enumerate(some.parts(tree)):
                        if tree["op"] != "column":
                            refuse_undefined(self.terms[term], values, some)
                        if (term, part) in position:
                            block[position[term, part]] = values
            with np.errstate(over="ignore"):
                block -= center
                block *= factor
            if not -_LARGEST_ENCODED <= block.min() <= block.max() <= _LARGEST_ENCODED:
                block[np.isnan(block)] = 0
                np.clip(block, -_LARGEST_ENCODED, _LARGEST_ENCODED, out=block)
            block += _ROUNDER
            block -= _ROUNDER
            x[chunk] = block.T
        return x

    def _unusual(self, rows: Rows) -> list[Variable]:
        """The covariates with a gap or an extreme value, found in one cheap pass."""
        bounds = {one: _near_range(one, _OUTSIDE) for one in self.variables}
        found = set()
        for chunk in row_chunks(len(rows.index), min(len(bounds), 64)):
            for variable, (low, high) in bounds.items():
                values = np.ascontiguousarray(rows.columns[variable.name].values[chunk])
                if not low <= values.min() <= values.max() <= high:
                    found.add(variable.name)
        return [variable for variable in self.variables if variable.name in found]


def unknown_covariate(name: object, names: tuple[str, ...]) -> InputError:
    known = f"Choose from {quoted(names)}." if names else "It has none."
    return InputError(f"`{name}` is not a covariate of this fit. {known}")


@contextmanager
def computing(term: Term) -> Iterator[None]:
    """Keep NumPy quiet about log(0), which is reported by row, and name a malformed term."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"The term `{term.label}` cannot be computed: {error}.") from None


def refuse_undefined(term: Term, values: Array, rows: Rows) -> None:
    wrong = ~(np.abs(values) <= LARGEST_NUMBER)
    if wrong.any():
        for name in term.variables():
            wrong &= ~(rows.columns[name].missing() & np.isnan(values))
    if wrong.any():
        raise InputError(
            f"The term `{term.label}` is infinite or undefined in {rows_where(rows.index, wrong)}. "
            "Correct these rows, or choose a transformation that covers their values."
        )


def _near_range(variable: Variable, share: float) -> tuple[float, float]:
    if variable.levels is not None:
        return 0, math.inf
    margin = share * (variable.high - variable.low) + 1e-9 * abs(variable.high)
    return variable.low - margin, variable.high + margin


def _warn_about_gaps(variables: list[Variable], rows: Rows) -> None:
    counts = {one.name: rows.columns[one.name].missing().sum() for one in variables}
    gaps = [
        f"`{one.name}` ({counted(counts[one.name], 'row')})"
        for one in variables
        if counts[one.name] and not one.had_missing
    ]
    if gaps:
        warn(
            f"New data have missing values where the training data had none: {listed(gaps)}. "
            "The training mean was used in their place; fill them in if you can."
        )


def _warn_about_range(variables: list[Variable], rows: Rows) -> None:
    found = []
    for variable in variables:
        values = rows.columns[variable.name].values
        outside, far = (
            (values < low) | (values > high)
            for low, high in (_near_range(variable, share) for share in (_OUTSIDE, _FAR))
        )
        if len(values) >= _BATCH and outside.mean() > 0.5:
            far = outside
        if variable.levels is None and far.any():
            found.append(
                f"`{variable.name}` is {values[far][0]:g} against about {variable.low:g} to "
                f"{variable.high:g} ({rows_where(rows.index, far)})"
            )
    if found:
        warn(
            f"New data lie far outside the training range: {listed(found)}. These predictions "
            "are extrapolations; check the units and the coding."
        )
