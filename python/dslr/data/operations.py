"""The whitelisted operations of a term, applied to cleaned columns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.data import text
from dslr.data.bases import BASES
from dslr.data.columns import Column, as_numbers, as_truth
from dslr.data.formula_terms import Node
from dslr.data.variables import match_levels
from dslr.errors import InputError

_UNARY: dict[str, Callable[..., Array]] = {
    **{
        name: getattr(np, name)
        for name in "log log2 log10 log1p exp expm1 sqrt abs sign floor trunc sin cos tanh".split()  # noqa: SIM905
    },
    "ceiling": np.ceil,
    "-": np.negative,
    "+": np.positive,
    "as.numeric": np.positive,
    "!": np.logical_not,
}
_BINARY: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "pmin": np.minimum,
    "pmax": np.maximum,
}


@dataclass(frozen=True)
class Rows:
    """Some rows of the cleaned covariates, on which terms are computed."""

    columns: Mapping[str, Column]
    index: pd.Index

    def take(self, rows: slice) -> "Rows":
        taken = {name: column.take(rows) for name, column in self.columns.items()}
        return Rows(taken, self.index[rows])

    def parts(self, node: Node, every_level: bool = False) -> Iterator[tuple[str, Array]]:
        """The float64 columns of a term, one at a time, each with a suffix for its label."""
        if node["op"] == ":":
            first, *rest = node["args"]
            others = rest[0] if len(rest) == 1 else {"op": ":", "args": rest}
            for left_label, left in self.parts(first, True):
                for right_label, right in self.parts(others, True):
                    yield ", ".join(filter(None, (left_label, right_label))), left * right
        elif node["op"] in BASES:
            basis = BASES[node["op"]](self.numbers(node["args"][0]), node)
            yield from ((str(k), part) for k, part in enumerate(basis.T, 1))
        elif (column := self.value(node)).levels is None:
            yield "", np.asarray(column.values, np.float64)
        else:
            blank = np.where(column.missing(), 0.0 if node.get("missing_is_level") else np.nan, 0.0)
            for code, level in enumerate(column.levels):
                if code or every_level or len(column.levels) != 2:
                    yield level, blank + (column.values == code)

    def width(self, node: Node) -> int:
        """At most how many columns `parts` gives, found without making them."""
        if node["op"] == ":":
            return int(np.prod([float(self.width(argument)) for argument in node["args"]]))
        if node["op"] in BASES:
            return len(node.get("knots", ())) + int(node.get("degree", 3)) + 1
        return len(self.value(node).levels or "1")

    def numbers(self, node: Node) -> Array:
        column = self.value(node)
        truth = as_truth(column)
        return np.asarray(as_numbers(column, self.index) if truth is None else truth, np.float64)

    def value(self, node: Node) -> Column:
        operation, arguments = node["op"], node.get("args", ())
        if operation == "column":
            return self.columns[node["name"]]
        if operation == "factor":
            return match_levels(self.value(arguments[0]), tuple(node["levels"]), self.index)
        if operation == "cut":
            return _cut(self.numbers(arguments[0]), node)
        return Column(operation, np.asarray(self._compute(node), np.float64))

    def _compute(self, node: Node) -> Array:
        operation, arguments = node["op"], node.get("args", ())
        if operation == "constant":
            return np.full(len(self.index), float(node["value"]))
        if operation == "is.na":
            return self.value(arguments[0]).missing()
        if operation == "%in%":
            return _among(self.value(arguments[0]), node["values"])
        if operation in ("==", "!="):
            for one, other in (arguments, arguments[::-1]):
                if isinstance(other.get("value"), str):
                    column = self.value(one)
                    result = _among(column, [other["value"]]) == (operation == "==")
                    return np.where(column.missing(), np.nan, result)
        values = [self.numbers(argument) for argument in arguments]
        if operation == "round":
            return np.round(values[0], int(node.get("digits", 0)))
        if operation == "ifelse":
            test, yes, no = values
            return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))
        function = {1: _UNARY, 2: _BINARY}.get(len(values), {}).get(operation)
        if function is None:
            raise InputError(f"`{operation}` is not an operation that a term may use.")
        unknown = np.isnan(values).any(axis=0)
        if operation in ("&", "|"):  # one known side can settle the answer
            known = np.array([(value != 0) == (operation == "|") for value in values])
            unknown &= ~(known & ~np.isnan(values)).any(axis=0)
        return np.where(unknown, np.nan, function(*values))


def _among(column: Column, values: list[object]) -> Array:
    column = column.as_labels()
    levels = column.levels or ()
    wanted = {text.label_of(value) for value in values}
    accepted = wanted | {text.meaning(label) for label in wanted}
    return column.lookup([value in accepted for value in text.meanings(levels)], False)


def _cut(x: Array, node: Node) -> Column:
    breaks, right = [float(edge) for edge in node["breaks"]], node.get("right", True)
    codes = np.searchsorted(breaks, x, side="left" if right else "right") - 1
    if node.get("include_lowest"):
        codes[x == breaks[0 if right else -1]] = 0 if right else len(breaks) - 2
    codes[codes == len(breaks) - 1] = -1
    shape = "({:g},{:g}]" if right else "[{:g},{:g})"
    labels = node.get("labels") or [shape.format(*pair) for pair in pairwise(breaks)]
    return Column("cut", codes, tuple(map(str, labels)))
