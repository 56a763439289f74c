"""Made-up patients who could exist: typical ones, but for covariates that rule each other out."""

import logging
from itertools import product

import numpy as np
import pandas as pd

from dslr.base.arrays import Array, spread_out
from dslr.base.wording import backticked
from dslr.data.columns import Column
from dslr.fitting.result import Fit

_ROWS = 5000
_NEAREST = 0.15  # the share of patients who count as near a value of a measurement
_EXPECTED = 8  # patients by chance, from which a combination that nobody has is ruled out
_MISCODED = 0.1  # of those, who may have it all the same


def made_consistent(fit: Fit, patients: pd.DataFrame, vary: str) -> pd.DataFrame:
    """Where a patient could not exist, related covariates take the values of the nearest who do.

    Dummy columns of one category are related, and so are a count and a flag that is cut from it.
    """
    columns, patients = _columns(fit), patients.copy()
    changed: list[str] = []
    names = list(columns)
    for place in range(len(patients)):
        near = _near(fit, columns, patients.iloc[[place]])
        related = (_exclusive(near, near) & ~np.eye(len(names), dtype=bool)).any(axis=0)
        near, among = near > 0, near[:, names.index(vary)] > 0
        if not among.any():
            continue
        kinds, kind = np.unique(near[among][:, related], axis=0, return_inverse=True)
        counts = np.bincount(kind)
        nearest = np.lexsort([counts, kinds.sum(axis=1), counts > _MISCODED * counts.max()])[-1]
        rows = np.flatnonzero(among)[kind == nearest]
        for name in np.array(names, object)[related][~kinds[nearest]]:
            own = columns[name].take(rows)
            if len(known := np.sort(own.values[~own.missing()])):
                value = known[len(known) // 2].item()
                cells = patients[name].to_numpy(object, copy=True)
                cells[place] = own.levels[value] if own.levels else value
                patients[name] = cells
                changed.append(name)
    if changed:
        logging.getLogger("dslr").info(
            "No patient has some of these values of `%s` beside typical values of %s, which were "
            "changed to suit.",
            vary,
            backticked(list(dict.fromkeys(changed))),
        )
    return patients


def related_covariates(fit: Fit) -> tuple[str, ...]:
    """Those with a usual value that rules out another covariate's typical one, or all but that."""
    encoder, columns = fit.encoder.of_modifiers, _columns(fit)
    if not columns:
        return ()
    typical = _near(fit, columns, encoder.typical())
    others = ~np.eye(len(columns), dtype=bool)
    return tuple(
        name
        for (name, column), other in zip(columns.items(), others, strict=True)
        if _exclusive(_near_each(fit, column, pd.Series(encoder.profile_values(name))), typical)[
            :, other
        ].any()
    )


def _columns(fit: Fit) -> dict[str, Column]:
    cohort = fit.patients("This")[0]
    rows = spread_out(len(cohort.x), _ROWS)
    return {one.name: one.take(rows) for one in cohort.covariates if one.name in fit.modifiers}


def _near(fit: Fit, columns: dict[str, Column], patient: pd.DataFrame) -> Array:
    """(patients, covariates)."""
    return np.hstack([_near_each(fit, column, patient[name]) for name, column in columns.items()])


def _near_each(fit: Fit, column: Column, values: pd.Series) -> Array:
    """(patients, values): 1 for those who have each value, or are among the nearest to it."""
    variable = fit.encoder.variable(column.name)
    wanted = variable.read(values)
    distance = np.abs(column.values[:, None] - wanted.values.astype(float))
    distance[column.missing()[:, None] | wanted.missing()] = np.inf
    few = column.levels is not None or len(variable.profile) <= 2
    reach = 0 if few else np.quantile(distance, _NEAREST, axis=0, method="lower")
    return ((distance <= reach) & np.isfinite(distance)).astype(np.float32)


def _exclusive(first: Array, second: Array) -> Array:
    """For each pair of their columns: is a cell of the two-by-two table all but empty?"""
    both, total = first.T @ second, len(first)
    ones, others = first.sum(axis=0)[:, None], np.ones(total, np.float32) @ second
    cells = both, ones - both, others - both, total - ones - others + both
    margins = product((ones, total - ones), (others, total - others))
    return np.any(
        [
            (cell * total <= _MISCODED * a * b) & (a * b >= _EXPECTED * total)
            for cell, (a, b) in zip(cells, margins, strict=True)
        ],
        axis=0,
    )
