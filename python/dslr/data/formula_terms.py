"""Formula terms as plain data: a tree of whitelisted operations over raw columns.

`Term(label, expression)` may stand in `covariates` in place of a name. `expression` is the JSON
text of one node. Operations carry R's names and follow R's definitions; nothing is ever evaluated
as code. Lists stay lists at length 0 and 1.

    {"op": "column", "name": "age"}
    {"op": "constant", "value": 3}              a number or a boolean; text beside == and !=
    {"op": OP, "args": [node, ...], ...}        everything else

    one argument    - + ! log log2 log10 log1p exp expm1 sqrt abs sign floor ceiling trunc
                    sin cos tanh is.na
                    as.numeric                  of numbers and logicals, not of a factor's codes
    two arguments   + - * / ^ %% %/% < <= > >= == != & | pmin pmax
    three           ifelse                      with numeric results

    op        args   other fields
    round     x      "digits": 0
    %in%      x      "values": [1, 2] or ["a", "b"]
    factor    x      none: "levels" is filled in from the training rows
    cut       x      "breaks": sorted, ends may be Infinity; "right": true;
                     "include_lowest": false; "labels": optional
    bs        x      "knots": interior; "boundary": [low, high]; "degree": 3; "intercept": false
    ns        x      "knots", "boundary", "intercept" as for bs
    poly      x      "degree"; "alpha" and "norm2" from R's "coefs", or neither for raw powers
    :         2+     none: every product of the arguments' columns, one column per level

I(x) and (x) are x; log(x, b) is log(x) / log(b); scale(x) is (x - centre) / scale with constants.
bs, ns, poly and : give several columns, so they stand only at the root or directly under ":".
A term is missing where a column it reads is missing; any other value that is not finite is an
error. For example, I(age^2):

    {"op": "^", "args": [{"op": "column", "name": "age"}, {"op": "constant", "value": 2}]}
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dslr.errors import InputError

Node = dict[str, Any]


@dataclass(frozen=True)
class Term:
    label: str
    expression: str

    @classmethod
    def column(cls, name: str) -> "Term":
        return cls(name, json.dumps({"op": "column", "name": name}))

    @classmethod
    def factor(cls, name: str) -> "Term":
        return cls(name, json.dumps({"op": "factor", "args": [{"op": "column", "name": name}]}))

    @classmethod
    def missing(cls, name: str) -> "Term":
        tree = {"op": "is.na", "args": [{"op": "column", "name": name}]}
        return cls(f"{name} missing", json.dumps(tree))

    def tree(self) -> Node:
        try:
            tree = json.loads(self.expression)
            if all(isinstance(node["name"], str) for node in nodes(tree, "column")):
                return tree
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
            pass
        raise InputError(f"The term `{self.label}` is not a valid expression.")

    def variables(self) -> list[str]:
        """The raw columns that the term reads."""
        return list(dict.fromkeys(node["name"] for node in nodes(self.tree(), "column")))


def nodes(tree: Node, operation: str) -> Iterator[Node]:
    """Every node with this operation, innermost first."""
    for argument in tree.get("args", ()):
        yield from nodes(argument, operation)
    if tree["op"] == operation:
        yield tree
