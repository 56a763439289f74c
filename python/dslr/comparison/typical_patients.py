"""Made-up patients who could exist: typical ones, but for covariates that rule each other out."""

import logging

import numpy as np
import pandas as pd

from dslr.base.arrays import Array, spread_out
from dslr.base.wording import backticked
from dslr.data.columns import Column
from dslr.fitting.result import Fit

_ROWS = 5000
_NEAREST = 0.15  # the share of patients who count as near a value of a measurement
_EXPECTED = 8  # patients by chance, from which a combination that nobody has is ruled out


def made_consistent(fit: Fit, patients: pd.DataFrame, vary: str) -> pd.DataFrame:
    """Where a patient could not exist, related covariates take the values of the nearest who do.

    Dummy columns of one category are related, and so are a count and a flag that is cut from it.
    """
    columns, patients = _columns(fit), patients.copy()
    changed: list[str] = []
    names = list(columns)
    for place in range(len(patients)):
        near = _near(fit, columns, patients.iloc[[place]])
        related, among = _exclusive(near).any(axis=0), near[:, names.index(vary)]
        if not among.any():
            continue
        kinds, kind = np.unique(near[among][:, related], axis=0, return_inverse=True)
        nearest = np.lexsort([np.bincount(kind), kinds.sum(axis=1)])[-1]
        rows = np.flatnonzero(among)[kind == nearest]
        for name in np.array(names, object)[related][~kinds[nearest]]:
            own = columns[name].take(rows)
            if len(known := np.sort(own.values[~own.missing()])):
                value = known[len(known) // 2].item()
                patients.loc[patients.index[place], name] = (
                    own.levels[value] if own.levels else value
                )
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
    """Those that `made_consistent` would change something for, at their usual values."""
    encoder, related = fit.encoder.of_modifiers, []
    columns, typical = _columns(fit), encoder.typical()
    for place, name in enumerate(columns):
        for value in encoder.profile_values(name):
            near = _near(fit, columns, typical.assign(**{name: value}))
            if _exclusive(near, [place]).any():
                related.append(name)
                break
    return tuple(related)


def _columns(fit: Fit) -> dict[str, Column]:
    cohort = fit.patients("This")[0]
    rows = spread_out(len(cohort.x), _ROWS)
    return {one.name: one.take(rows) for one in cohort.covariates if one.name in fit.modifiers}


def _near(fit: Fit, columns: dict[str, Column], patient: pd.DataFrame) -> Array:
    """(patients, covariates): who has this patient's value, or is among the nearest to it."""
    near = []
    for name, column in columns.items():
        variable = fit.encoder.variable(name)
        distance = np.abs(column.values - variable.read(patient[name]).values.astype(float))
        distance = np.nan_to_num(distance, nan=np.inf)
        few = column.levels is not None or len(variable.profile) <= 2
        reach = 0 if few else np.quantile(distance, _NEAREST, method="lower")
        near.append((distance <= reach) & np.isfinite(distance))
    return np.column_stack(near)


def _exclusive(near: Array, of: list[int] | slice = slice(None)) -> Array:
    """(`of`, covariates): whether a cell of their two-by-two table is empty beyond chance."""
    sides = np.array([near, ~near], np.float32)
    own = sides[:, None, :, of].swapaxes(2, 3)
    expected = own.sum(axis=3, keepdims=True) * sides.mean(axis=1)[:, None]
    empty = ((own @ sides == 0) & (expected >= _EXPECTED)).any(axis=(0, 1))
    return empty & ~np.eye(near.shape[1], dtype=bool)[of]
