"""Learning an encoder whose output depends on the data's content alone.

Names, labels, units, types and the order of columns or levels leave x the same to the bit, and
with it every estimate made under one seed.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dslr.base import limits
from dslr.base.arrays import Array
from dslr.data.encoder import Encoder, Feature, computing, refuse_undefined
from dslr.data.formula_terms import Term, nodes
from dslr.data.operations import Rows
from dslr.data.variables import Variable

_HEAD = 64
_ROUNDING_ERROR = 1e-13
_SMALLEST_SPAN = 1e-140  # its square is still above zero


def learn_encoder(
    terms: Sequence[Term],
    variables: Sequence[Variable],
    rows: Rows,
    levels: Mapping[str, tuple[str, ...]],
) -> Encoder:
    gaps = [Term.missing(one.name) for one in variables if one.had_missing]
    terms = [*(_with_levels(term, rows, levels) for term in terms), *gaps]
    _check_width(terms, rows)
    features = []
    for position, term in enumerate(terms):
        tree = term.tree()
        joint = "{} = {}" if tree["op"] in ("column", "factor", "cut") else "{} [{}]"
        with computing(term):
            for part, (suffix, values) in enumerate(rows.parts(tree)):
                if tree["op"] != "column":
                    refuse_undefined(term, values, rows)
                if scaling := _scaling(values):
                    label = joint.format(term.label, suffix) if suffix else term.label
                    features.append(Feature(label, position, part, *scaling))
    return _in_content_order(Encoder(tuple(variables), tuple(terms), tuple(features)), rows)


def _with_levels(term: Term, rows: Rows, levels: Mapping[str, tuple[str, ...]]) -> Term:
    """Record in the term what it learns from the training rows."""
    tree = term.tree()
    with computing(term):
        for node in nodes(tree, "factor"):
            (argument,) = node["args"]
            own = rows.value(argument).as_labels().levels
            node["levels"] = levels.get(argument.get("name"), own)
        if tree["op"] in ("column", "factor", "cut"):
            column = rows.value(tree)
            # With two levels, the mean and an indicator say the same, and match a 0/1 column.
            if len(column.levels or ()) > 2 and column.missing().any():
                gaps = [rows.columns[name].missing() for name in term.variables()]
                tree["missing_is_level"] = bool((column.missing() <= np.any(gaps, axis=0)).all())
    return Term(term.label, json.dumps(tree))


def _check_width(terms: Sequence[Term], rows: Rows) -> None:
    nobody, widths = rows.take(slice(0)), {}
    for term in terms:
        with computing(term):
            widths[term] = nobody.width(term.tree())
    widest = max(widths, key=widths.__getitem__, default=None)
    name = widest.label if widest and widths[widest] > 2 else None
    limits.check_columns(len(rows.index), sum(widths.values()), name)


def _scaling(values: Array) -> tuple[float, float] | None:
    """The centre and the signed factor of a column, or None for a constant one."""
    low = values.min()
    if np.isnan(low):
        values = values[~np.isnan(values)]
        low = values.min(initial=np.inf)
    high = values.max(initial=-np.inf)
    if not high - low > max(_ROUNDING_ERROR * max(-low, high), _SMALLEST_SPAN):
        return None
    center = values.mean()
    centred = values - center
    # A z-score would make a rare level huge, so two values are always set 2 apart.
    if all(((part == low) | (part == high)).all() for part in (values[:_HEAD], values)):
        factor = 2 / (high - low)
    else:
        factor = 1 / np.sqrt(np.einsum("i,i", centred, centred) / len(values))
    # The first value that is clearly off centre comes out positive.
    for part in (centred[:_HEAD], centred):
        clear = np.abs(part) * factor > 0.0123
        if clear.any():
            break
    return float(center), float(np.copysign(factor, part[clear.argmax()]))


def _in_content_order(encoder: Encoder, rows: Rows) -> Encoder:
    """Sort the columns lexicographically, reading only as many rows as tell them apart."""
    features, count = encoder.features, _HEAD
    keys: dict[Feature, tuple[bytes, ...]] = dict.fromkeys(features, ())
    tied = features
    while len(tied) > 1:
        head = replace(encoder, features=tied).transform(rows.take(slice(count)))
        last = count >= len(rows.index)
        groups: dict[tuple[bytes, ...], list[Feature]] = {}
        for feature, values in zip(tied, head.T, strict=True):
            coarse = np.rint(values * 1021).astype(">i4").tobytes()
            keys[feature] += (coarse, values.tobytes()) if last else (coarse,)
            groups.setdefault(keys[feature], []).append(feature)
        tied = () if last else tuple(one for same in groups.values() if same[1:] for one in same)
        count *= 16
    return replace(encoder, features=tuple(sorted(features, key=lambda f: (keys[f], f.label))))
