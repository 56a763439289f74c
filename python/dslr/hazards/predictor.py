"""A fitted linear predictor, as plain arrays."""

from dataclasses import dataclass, replace

import numpy as np

from dslr.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Features:
    """A constant, the covariates, products of two tables, and then indices of all those."""

    columns: Array  # (products, 2)
    tables: Array  # (products, 2, bins); the second is all ones for a curve in one covariate
    indices: Array  # (1 + columns + products, indices)

    def __call__(self, x: Array, bins: Array) -> Array:
        """(features, patients)."""
        width, plain = 1 + x.shape[1], len(self.indices)
        values = np.empty((plain + self.indices.shape[1], len(x)), x.dtype)
        values[0], values[1:width] = 1, x.T
        starts = self.tables.shape[2] * np.arange(self.columns.size).reshape(-1, 2, 1)
        factors = self.tables.take(bins.T[self.columns] + starts)
        np.multiply(factors[:, 0], factors[:, 1], out=values[width:plain])
        values[plain:] = self.indices.T.astype(x.dtype) @ values[:plain]
        return values


@dataclass(frozen=True, eq=False)
class Predictor:
    """A sum of terms: a feature, times a contrast of the arms, times a profile over time."""

    features: Features
    feature: Array  # (terms,)
    contrast: Array  # (terms, arms)
    profile: Array  # (terms, steps)
    coefficients: Array  # (terms,)
    draws: Array  # (draws, terms) other values of the coefficients, from their posterior

    def __call__(self, x: Array, bins: Array) -> Array:
        """(arms, steps, patients)."""
        terms = self._pattern(x) * self.coefficients.astype(x.dtype)
        slopes = terms @ (self.feature[:, None] == np.arange(sum(self.features.indices.shape)))
        return np.tensordot(slopes, self.features(x, bins), 1)

    def drawn(self, x: Array, bins: Array) -> Array:
        """(arms, steps, patients, draws)."""
        values, pattern = self.features(x, bins)[self.feature].T, self._pattern(x)
        # Terms share few patterns, so they are summed within each pattern first.
        kinds, kind = np.unique(pattern, axis=2, return_inverse=True)
        draws = self.draws.T.astype(x.dtype)
        sums = [values[:, kind == k] @ draws[kind == k] for k in range(kinds.shape[2])]
        return np.tensordot(kinds, np.array(sums), 1)

    def mean_over_time(self) -> "Predictor":
        return replace(self, profile=self.profile.mean(axis=1, keepdims=True))

    def _pattern(self, x: Array) -> Array:
        return (self.contrast.T[:, None] * self.profile.T).astype(x.dtype)
