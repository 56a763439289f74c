"""The covariates as a user's own estimator gets them: by name, in order, and in their own units."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.core.sample import OwnColumns
from dslr.data import Cohort, Encoder
from dslr.data.columns import Column
from dslr.data.operations import Rows


def own_columns(cohort: Cohort, encoder: Encoder) -> OwnColumns:
    rows = Rows({one.name: one for one in cohort.covariates}, pd.RangeIndex(len(cohort.x)))
    numbers: dict[str, Array] = {}
    for term in encoder.terms:
        parts = list(rows.parts(tree := term.tree()))
        if tree["op"] in ("column", "factor", "cut") and len(parts) > 1:
            parts = parts[1:]  # the reference level
        for suffix, values in parts:
            name, known = (
                f"{term.label} = {suffix}" if len(parts) > 1 else term.label,
                ~np.isnan(values),
            )
            while name in numbers or (name != term.label and name in rows.columns):
                name += "_"
            numbers[name] = np.where(known, values, values[known].mean() if known.any() else 0.0)
    as_read = pd.DataFrame({one.name: _as_read(one) for one in cohort.covariates})
    labelled = any(dtype == "category" for dtype in as_read.dtypes)
    plain = pd.DataFrame(numbers or {"(constant)": np.zeros(len(cohort.x))})
    return OwnColumns(plain, as_read if labelled else None)


def _as_read(column: Column) -> Any:
    if column.levels is None:
        return column.values.astype(float)
    if set(column.levels) <= {"False", "True"}:
        return column.lookup([float(level == "True") for level in column.levels])
    return pd.Categorical.from_codes(column.values, pd.Index(column.levels))
