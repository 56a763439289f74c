"""One replicate: a training set, a test set, and the error of an estimate on it."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

import dslr
from benchmarks.cohorts import COHORTS
from dslr.base.arrays import Array

TEST_PATIENTS = 400


class Problem:
    def __init__(self, design: str, n: int | None, seed: int) -> None:
        self.seed = seed
        self.train = COHORTS[design](n, seed).data
        test = COHORTS[design](TEST_PATIENTS, seed + 1)
        self.test, self.covariates, self.true_cate = test.data, test.covariates, test.true_cate
        self.true_survival = test.true_survival

        self.time = self.train["time"].to_numpy()
        self.event = self.train["event"].to_numpy() == 1
        self.arm = self.train["treatment"].to_numpy()
        self.cluster = "cluster" if "cluster" in self.train else None
        x, x_test = (
            pd.get_dummies(data[self.covariates], drop_first=True).to_numpy(float)
            for data in (self.train, self.test)
        )
        self.x, self.x_test = ((part - x.mean(axis=0)) / x.std(axis=0) for part in (x, x_test))

    def times(self, count: int) -> Array:
        """The paper's grid: the median observed time, or its 20th to 80th percentile.

        It ends early if one arm's follow-up does, since a fit refuses later times.
        """
        usable = min(self.time[self.arm == arm].max() for arm in (0, 1))
        first, median, last = np.minimum(np.quantile(self.time, [0.2, 0.5, 0.8]), usable)
        return np.array([median]) if count == 1 else np.linspace(first, last, count)

    def fit(self, times: Array, **settings: Any) -> dslr.Fit:
        with warnings.catch_warnings():
            # Some designs lack overlap by intent.
            warnings.simplefilter("ignore", dslr.DataWarning)
            return dslr.fit(
                self.train,
                time="time",
                event="event",
                treatment="treatment",
                covariates=self.covariates,
                times=times,
                cluster=self.cluster,
                seed=self.seed,
                n_jobs=1,
                progress=False,
                **settings,
            )

    def errors(self, estimate: Array, times: Array) -> dict[str, float]:
        error = estimate - self.true_cate(times)
        if not np.isfinite(error).all():
            raise ValueError("The estimate is not finite.")
        return {"bias": float(error.mean()), "mse": float(np.mean(error**2))}


@lru_cache(maxsize=1)
def draw(design: str, n: int | None, seed: int) -> Problem:
    """Learners that follow each other on one draw get the same object, and share fitted parts."""
    return Problem(design, n, seed)
