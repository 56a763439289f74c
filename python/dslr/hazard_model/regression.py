"""A regression that grows by families of terms, on cells of patients by steps of time."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Priors, Selection, Solver
from dslr.core.sample import Sample
from dslr.hazard_model.design_matrix import Design
from dslr.hazard_model.likelihoods import Likelihood
from dslr.hazard_model.posterior import Posterior, Prior, fit_posterior
from dslr.prediction.predictor import Features, Predictor


class Patterns(NamedTuple):
    """The ways in which a feature may act: a contrast of the arms times a profile over time."""

    contrast: Array  # (patterns, arms)
    profile: Array  # (patterns, steps)
    inclusion: Array  # the prior probability that a real feature acts in each

    def by_cell(self) -> Array:
        return self.contrast[:, :, None] * self.profile[:, None]


class Cells(NamedTuple):
    """The log likelihood's first derivative and minus its second, each (steps, patients).

    They are the score and the working weight of iteratively reweighted least squares.
    """

    score: Array
    weight: Array
    arm: Array

    def along(self, patterns: Array) -> tuple[Array, Array]:
        """The same along (patterns, arms, steps) directions, each (patterns, patients)."""
        score, weight = np.zeros((2, len(patterns), len(self.arm)), np.float32)
        for arm, direction in enumerate(patterns.swapaxes(0, 1).astype(np.float32)):
            score += (self.arm == arm) * (direction @ self.score)
            weight += (self.arm == arm) * (direction**2 @ self.weight)
        return score, weight + 1e-12


class Regression:
    def __init__(
        self, sample: Sample, likelihood: Callable[[Sample], Likelihood], arms: int, steps: int
    ) -> None:
        self.sample, self.likelihood = sample, likelihood
        self.width = sample.x.shape[1]
        self.linear = 1 + np.arange(self.width)
        no_products = np.empty((0, 2), int), np.empty((0, 2, 0), np.float32)
        self.features = Features(*no_products, np.empty((1 + self.width, 0)))
        self.feature, self.coefficients = np.empty(0, int), np.empty(0)
        self.contrast, self.profile = np.empty((0, arms)), np.empty((0, steps))
        self.priors: list[Prior] = []
        self.design_effect = np.empty(0)  # of the terms at the last fit

    def columns(self, values: Array) -> Array:
        """New features that follow the covariates, and their numbers."""
        first, count = 1 + self.sample.x.shape[1], values.shape[1]
        self.sample = replace(self.sample, x=np.hstack([self.sample.x, values]))
        self.feature = self.feature + count * (self.feature >= first)
        indices = np.insert(self.features.indices, [first] * count, 0, axis=0)
        self.features = replace(self.features, indices=indices)
        return first + np.arange(count)

    def products(self, columns: Array, tables: Array) -> Array:
        """New features, and their numbers."""
        old, first = self.features, len(self.features.indices)
        indices = np.vstack([old.indices, np.zeros((len(columns), old.indices.shape[1]))])
        all_columns, all_tables = stack_products([(old.columns, old.tables), (columns, tables)])
        self.features = replace(old, columns=all_columns, tables=all_tables, indices=indices)
        return first + np.arange(len(columns))

    def index(self, slopes: Array) -> Array:
        """A new feature: a standardised combination of the first ones. Its number is negative."""
        old = self.features
        slopes = np.pad(slopes, (0, len(old.indices) - len(slopes)))
        values = slopes.astype(np.float32) @ old(self.sample.x, self.sample.bins)[: len(slopes)]
        slopes[0] -= values.mean()
        slopes /= values.std() + Priors.index_offset
        self.features = replace(old, indices=np.column_stack([slopes, old.indices]))
        return np.array([-self.features.indices.shape[1]])

    def add(
        self,
        feature: Array,
        contrast: Array | float = 1.0,
        profile: Array | float = 1.0,
        *,
        size: float = 0.0,
        share: Array | None = None,
        inclusion: Array | float = 0.0,
        slab: Array | float = 0.0,
    ) -> slice:
        """A family of terms, feature * contrast * profile, and where it stands among all terms.

            coefficient ~ Normal(0, (scale * size)^2 share + included * slab^2)

        `share` is even by default. With several rows of `contrast`, the family has all its terms
        once for each.
        """
        start, count, contrasts = len(self.feature), len(feature), np.atleast_2d(contrast)
        ones = np.ones(count)
        share = ones / max(count, 1) if share is None else share
        for codes in contrasts:
            self.priors.append(
                Prior(start * ones, size**2 * share, inclusion * ones, slab**2 * ones)
            )
            self.feature = np.append(self.feature, feature)
            self.coefficients = np.append(self.coefficients, 0 * ones)
            self.contrast, self.profile = (
                np.vstack([old, np.broadcast_to(new, (count, old.shape[1]))])
                for old, new in ((self.contrast, codes), (self.profile, profile))
            )
        return slice(start, len(self.feature))

    def fit(self, sample: Sample | None = None, sweeps: int = Solver.sweeps) -> Posterior:
        """Move the coefficients to their posterior mean, given `sample` if that is larger."""
        design = Design(self.predictor(), self.likelihood, sample or self.sample)
        prior = Prior(*map(np.concatenate, zip(*self.priors, strict=True)))
        design_effect = design.design_effect(self.coefficients)
        posterior = fit_posterior(design.expand, prior, self.coefficients, design_effect, sweeps)
        self.coefficients, self.design_effect = posterior.mean, design_effect
        return posterior

    def cells(self) -> Cells:
        """At the current coefficients, and divided by the typical design effect."""
        sample = self.sample
        by_arm = self.predictor()(sample.x, sample.bins)
        arm = np.minimum(sample.arm, len(by_arm) - 1)  # a model of the arm itself has one
        _, score, weight = self.likelihood(sample)(np.choose(arm, by_arm))
        in_covariates = self.feature[: len(self.design_effect)] != 0
        own = (sample.weight / np.median(self.design_effect[in_covariates])).astype(np.float32)
        return Cells(own * score, own * weight, arm)

    def largest_features(self, most: int) -> Array:
        """(features, patients): the constant, and the nonlinear ones with the largest |effects|."""
        terms = self.predictor()
        size = np.bincount(
            terms.feature, np.abs(self.coefficients), sum(self.features.indices.shape)
        )
        size[self.linear], size[0] = 0, np.inf
        order = np.argsort(-size, kind="stable")[: 1 + most]
        return self.features(self.sample.x, self.sample.bins)[
            order[size[order] > Selection.least_adjusted]
        ]

    def predictor(self) -> Predictor:
        feature = self.feature % sum(self.features.indices.shape)
        terms = feature, self.contrast, self.profile, self.coefficients
        return Predictor(self.features, *terms, np.empty((0, len(feature)), np.float32))


def stack_products(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Columns and tables of products, with tables of ones where some have fewer factors."""
    factors, bins = (max(tables.shape[axis] for _, tables in parts) for axis in (1, 2))
    count = sum(len(columns) for columns, _ in parts)
    all_columns, all_tables = (
        np.empty((count, factors), int),
        np.ones((count, factors, bins), np.float32),
    )
    start = 0
    for columns, tables in parts:
        rows, own = slice(start, start := start + len(columns)), columns.shape[1]
        all_columns[rows] = columns[:, :1]
        all_columns[rows, :own], all_tables[rows, :own, : tables.shape[2]] = columns, tables
    return all_columns, all_tables
