"""The strata over which Cox's equation is summed."""

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.comparison.populations import Tilt
from dslr.comparison.scored_set import ScoredSet
from dslr.constants import Inference


def stratified(one: ScoredSet) -> tuple[ScoredSet, list[Array]]:
    """Each stratum's rows, and the set with weights that add up alike in its arms (Hajek's)."""
    if not one.study.strata:
        return one, [one.rows]
    strata, (mass, factor), cohort = _merged(one), one.tilt, one.cohort
    factor = factor.copy()
    for rows in strata:
        for own in (rows[cohort.arm[rows] == arm] for arm in one.arms):
            total = cohort.weight[own] @ factor[own]
            factor[own] *= cohort.weight[rows] @ mass[rows] / max(total, 1e-300)
    population = one.estimand.population._replace(tilt=lambda *_: Tilt(mass, factor))
    return one.asking(population=population), strata


def _merged(one: ScoredSet) -> list[Array]:
    """A stratum that is too thin for curves of its own joins those nearest to it in prognosis."""
    codes = {
        own.name: own.values[one.rows]
        for own in one.cohort.covariates
        if own.name in one.study.strata
    }
    places = pd.DataFrame(codes).groupby(list(codes), dropna=False, sort=False).indices.values()
    free = np.mean([one.modelled(arm, one.grid).mean(axis=1) for arm in one.arms], axis=0)

    def is_thin(rows: Array) -> bool:
        return (
            min(np.sum(one.cohort.arm[rows] == arm) for arm in one.arms)
            < Inference.least_in_stratum
        )

    strata: list[Array] = []
    open_rows = one.rows[:0]
    for rows in sorted(
        (one.rows[own] for own in places), key=lambda rows: (is_thin(rows), free[rows].mean())
    ):
        open_rows = np.append(open_rows, rows)
        if not is_thin(open_rows):
            strata, open_rows = [*strata, open_rows], open_rows[:0]
    if not strata:
        return [one.rows]
    if len(open_rows):
        nearest = np.abs([free[rows].mean() - free[open_rows].mean() for rows in strata]).argmin()
        strata[nearest] = np.append(strata[nearest], open_rows)
    return strata
