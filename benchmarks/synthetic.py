"""What the designs on plain numeric covariates are made of."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import poisson

from dslr.base.arrays import Array
from dslr.simulation.design import Design
from dslr.simulation.laws import Law, Parameter, Weibull


def uniform(rng: np.random.Generator, n: int, width: int) -> pd.DataFrame:
    return pd.DataFrame(rng.random((n, width))).add_prefix("x")


def normal(rng: np.random.Generator, n: int, width: int, correlation: float = 0.0) -> pd.DataFrame:
    own, shared = rng.normal(size=(n, width)), rng.normal(size=(n, 1))
    return pd.DataFrame((1 - correlation) ** 0.5 * own + correlation**0.5 * shared).add_prefix("x")


def in_blocks(
    rng: np.random.Generator, n: int, width: int, block: int, correlation: float
) -> pd.DataFrame:
    """Standard normal, and autoregressive within each block."""
    lag = np.abs(np.subtract.outer(np.arange(block), np.arange(block)))
    values = rng.normal(size=(n, width // block, block)) @ np.linalg.cholesky(correlation**lag).T
    return pd.DataFrame(values.reshape(n, width)).add_prefix("x")


def hazard(log_ratio: Array) -> Weibull:
    return Weibull(0.2 * np.exp(log_ratio), 1.2)


@dataclass(frozen=True, eq=False)
class Uniform(Law):
    first: float
    last: float

    def survival(self, t: Array) -> Array:
        return np.clip((self.last - t) / (self.last - self.first), 0, 1)

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        return rng.uniform(self.first, self.last, n)


@dataclass(frozen=True, eq=False)
class Poisson(Law):
    mean: Parameter

    def survival(self, t: Array) -> Array:
        return poisson.sf(np.floor(t), self.mean)

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        return rng.poisson(self.mean, n).astype(float)

    def corners(self) -> Array:
        return np.arange(1.0, poisson.isf(1e-9, np.max(self.mean)))


def synthetic(
    summary: str,
    n: int,
    covariates: Callable[[np.random.Generator, int], pd.DataFrame],
    event: Callable[[Array, int], Law],
    log_odds: Callable[[Array], Array] = lambda x: 0 * x[0],
    censoring: Callable[[Array, int], Law] = lambda x, arm: Weibull(0.04 * np.exp(0.3 * x[2]), 1.5),
) -> Design:
    """From functions of the (covariates, patients) array."""
    return Design(
        summary,
        n,
        covariates,
        lambda x: log_odds(_by_covariate(x)),
        lambda x, arm: event(_by_covariate(x), arm),
        lambda x, arm: censoring(_by_covariate(x), arm),
    )


def _by_covariate(data: pd.DataFrame) -> Array:
    return data.to_numpy().T
