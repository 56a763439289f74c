"""A regression that grows by families of terms, on cells of patients by steps of time."""

from collections.abc import Callable

import numpy as np

from dslr.base.arrays import Array
from dslr.hazards.design import Design
from dslr.hazards.likelihoods import Cells
from dslr.hazards.posterior import Posterior, Prior, fit_posterior
from dslr.hazards.sample import Sample
from dslr.prediction.predictor import Features, Predictor


class Regression:
    """A term in the constant has any profile. Any other is flat, or follows `drift`."""

    def __init__(
        self, sample: Sample, likelihood: Callable[[Sample], Cells], arms: int, drift: Array
    ) -> None:
        self.sample, self.likelihood, self.drift = sample, likelihood, drift
        self.width = sample.x.shape[1]
        self.lines = 1 + np.arange(self.width)
        self.features = Features(
            np.empty((0, 2), int), np.empty((0, 2, 0), np.float32), np.empty((1 + self.width, 0))
        )
        self.feature, self.coefficients = np.empty(0, int), np.empty(0)
        self.contrast, self.profile = np.empty((0, arms)), np.empty((0, len(drift)))
        self.priors: list[Prior] = []
        self.inflation = np.empty(0)  # of the terms at the last fit

    def products(self, columns: Array, tables: Array) -> Array:
        """New features, and their numbers."""
        old, first = self.features, len(self.features.indices)
        self.features = Features(
            np.vstack([old.columns, columns]),
            np.vstack([old.tables.reshape(-1, *tables.shape[1:]), tables.astype(np.float32)]),
            np.vstack([old.indices, np.zeros((len(columns), old.indices.shape[1]))]),
        )
        return first + np.arange(len(columns))

    def index(self, slopes: Array) -> Array:
        """A new feature: a standardised combination of the first ones. Its number is negative."""
        old = self.features
        slopes = np.pad(slopes, (0, len(old.indices) - len(slopes)))
        values = slopes.astype(np.float32) @ old(self.sample.x, self.sample.bins)[: len(slopes)]
        slopes[0] -= values.mean()
        slopes /= values.std() + 0.05  # an index that hardly varies is noise, and stays small
        self.features = Features(old.columns, old.tables, np.column_stack([slopes, old.indices]))
        return np.array([-self.features.indices.shape[1]])

    def add(
        self,
        feature: Array,
        contrast: Array | float = 1.0,
        profile: Array | float = 1.0,
        *,
        size: float = 0.0,
        share: Array | None = None,
        chance: Array | float = 0.0,
        outstanding: Array | float = 0.0,
        group: Array | None = None,
    ) -> slice:
        """A family whose terms typically add up to a standard deviation of `size`.

        Each `group` of its terms has the `chance` of a standard deviation of `outstanding`. With
        several rows of `contrast`, the family has all its terms once for each.
        """
        start, count, contrasts = len(self.feature), len(feature), np.atleast_2d(contrast)
        ones = np.ones(count)
        share = ones / max(count, 1) if share is None else share
        group = np.arange(count) if group is None else group
        for codes in contrasts:
            first, effect = len(self.feature), np.full(count, np.ptp(codes) > 0)
            sizes = size**2 * share, first + group, chance * ones, outstanding**2 * ones
            self.priors.append(Prior(start * ones, *sizes, effect))
            self.feature = np.append(self.feature, feature)
            self.coefficients = np.append(self.coefficients, 0 * ones)
            self.contrast, self.profile = (
                np.vstack([old, np.broadcast_to(new, (count, old.shape[1]))])
                for old, new in ((self.contrast, codes), (self.profile, profile))
            )
        return slice(start, len(self.feature))

    def fit(self, sample: Sample | None = None) -> Posterior:
        """Move the coefficients to their posterior mean, given `sample` if that is larger."""
        design = Design(self.predictor(), self.drift, self.likelihood, sample or self.sample)
        prior = Prior(*map(np.concatenate, zip(*self.priors, strict=True)))
        inflation = design.inflation(self.coefficients)
        posterior = fit_posterior(design.expand, prior, self.coefficients, inflation)
        self.coefficients, self.inflation = posterior.mean, inflation
        return posterior

    def residuals(self) -> tuple[Array, Array]:
        """By patient: the log likelihood's derivative, and that derivative's variance."""
        sample = self.sample
        by_arm = self.predictor()(sample.x, sample.bins)
        own = by_arm[np.minimum(sample.arm, len(by_arm) - 1), :, np.arange(len(sample.arm))]
        _, residual, mass = self.likelihood(sample)(own.T)
        in_covariates = self.feature[: len(self.inflation)] != 0
        weight = sample.weight / np.median(self.inflation[in_covariates])
        return weight * residual.sum(axis=0), weight * mass.sum(axis=0)

    def predictor(self) -> Predictor:
        feature = self.feature % sum(self.features.indices.shape)
        terms = feature, self.contrast, self.profile, self.coefficients
        return Predictor(self.features, *terms, np.empty((0, len(feature)), np.float32))
