"""The posterior of regression coefficients under a hierarchical spike-and-slab prior.

    coefficient j ~ Normal(0, scale[family of j]^2 * typical[j] + included[j] * slab[j])

Each family has its own scale, and its own multiplier of the odds of inclusion, both on a grid.
Expectation propagation averages over these and over who is included, on a quadratic approximation
of the likelihood that Newton steps keep current.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from dslr.base.arrays import Array
from dslr.constants import Priors, Solver
from dslr.errors import NOT_CONVERGED, warn

_MOST_STEPS = 40


class Prior(NamedTuple):
    """One entry for each coefficient. A family's are adjacent."""

    family: Array
    typical: Array  # the variance when its family's scale is 1
    inclusion: Array  # the probability that it is in the slab, when its family's multiplier is 1
    slab: Array  # the variance that it then gains


class Quadratic(NamedTuple):
    """A log likelihood about some coefficients."""

    value: float
    gradient: Array
    information: Array


@dataclass(frozen=True, eq=False)
class Posterior:
    mean: Array
    root: Array  # root.T @ root would be the covariance, were the shrinkage fixed
    between_variance: Array  # each coefficient's further variance, between the prior's components
    design_effect: Array

    def covariance(self) -> Array:
        """sqrt(d) V sqrt(d) + V diag(B / diag(V)^2) V.

        d is `design_effect`, and B is `between_variance`.
        """
        given = self.root.T @ self.root
        # A coefficient that moves takes along those that are correlated with it.
        moved = given * (np.sqrt(self.between_variance) / given.diagonal())
        return given * np.sqrt(np.outer(self.design_effect, self.design_effect)) + moved @ moved.T


def normal_draws(mean: Array, covariance: Array, count: int, rng: np.random.Generator) -> Array:
    """(count, terms) antithetic draws. With a pair for each term, their covariance is exact."""
    noise = rng.standard_normal((count // 2, len(mean)))
    basis = np.linalg.qr(noise)[0] if len(noise) >= len(mean) else np.linalg.qr(noise.T)[0].T
    root = np.linalg.cholesky(covariance + np.diag(1e-9 * covariance.diagonal()))
    half = np.sqrt(max(noise.shape)) * basis @ root.T
    return (mean + np.vstack([half, -half])).astype(np.float32)


def fit_posterior(
    expand: Callable[[Array], Quadratic],
    prior: Prior,
    start: Array,
    design_effect: Array,
    sweeps: int,
) -> Posterior:
    """Newton steps for mean = (I + diag(precision))^-1 (gradient + I mean), with information I.

    `precision` is of the normal prior that stands in for each mixture prior. Expectation
    propagation revises it `sweeps` times in each of the first steps, and the rest only find the
    mode. `start` and `design_effect`, by which the likelihood overstates the information, are
    (terms,).
    """
    mixture = _Mixture(prior)
    precision = design_effect / (prior.typical + prior.inclusion * prior.slab + start**2)
    mean, quadratic = start, expand(start)
    for done in range(1, _MOST_STEPS + 1):
        information = quadratic.information
        moment = quadratic.gradient + information @ mean
        root = _inverse_root(information, precision)
        for _ in range(sweeps if done <= Solver.revising_steps else 0):
            variance = np.einsum("ij,ij->j", root, root)
            # The cavity distribution: each coefficient's posterior without its own prior.
            cavity = np.maximum(1 / variance - precision, 0)
            score = (root @ moment) @ root / variance
            matched, between_variance = mixture.match(cavity / design_effect, score / design_effect)
            precision *= (design_effect * matched / precision) ** Solver.damping
            root = _inverse_root(information, precision)
        step = (root @ moment) @ root - mean
        gain = step @ (information @ step + precision * step) / 2
        if done >= Solver.revising_steps and gain < Solver.tolerance:
            return Posterior(mean + step, root, between_variance, design_effect)
        for _ in range(30):
            trial, penalty = expand(mean + step), step @ (precision * (mean + step / 2))
            if trial.value - quadratic.value > penalty - Solver.tolerance:
                break
            step /= 2
        mean, quadratic = mean + step, trial
    warn(NOT_CONVERGED)
    return Posterior(mean, root, between_variance, design_effect)


def log_bayes_factor(information: Array, score: Array, variance: Array | float) -> Array:
    """For b ~ N(0, variance) against 0, given the log likelihood score b - information b^2 / 2."""
    gain = 1 + information * variance
    return (score**2 * variance / gain - np.log(gain)) / 2


class _Mixture:
    """The prior's components, on the axes (spike or slab, multiplier, term or family, scale)."""

    def __init__(self, prior: Prior) -> None:
        _, self.first, self.family = np.unique(prior.family, return_index=True, return_inverse=True)
        scales, multipliers = np.array(list(Priors.scales)), np.array(list(Priors.multipliers))
        chances = list(Priors.multipliers.values()), list(Priors.scales.values())
        self.chance = np.outer(*chances)[:, None]
        spike = prior.typical[:, None] * scales**2 + 1e-10
        self.variance = np.stack([spike, spike + prior.slab[:, None]])
        # A family without a size holds a search's best finds, which would inflate a multiplier.
        odds = np.where(prior.typical > 0, multipliers[:, None], 1) * prior.inclusion
        inclusion = odds / (1 - prior.inclusion + odds)
        self.state = np.stack([1 - inclusion, inclusion])[..., None]

    def match(self, information: Array, score: Array) -> tuple[Array, Array]:
        """From each coefficient's (terms,) cavity information q and score r.

        With E over the posterior of the components' variance v, it returns the precision of the
        normal prior that gives the same posterior mean, and that mean's variance between them:

            precision = E[1 / (1 + q v)] / E[v / (1 + q v)],    between = r^2 Var[v / (1 + q v)].
        """
        factor = log_bayes_factor(information[:, None], score[:, None], self.variance)
        top = factor.max(axis=0)
        state = self.state * np.exp(np.maximum(factor - top, -200))[:, None]
        either = state.sum(axis=0)
        evidence = np.add.reduceat(top + np.log(either), self.first, axis=1)
        evidence -= evidence.max(axis=(0, 2), keepdims=True)
        chance = self.chance * np.exp(np.maximum(evidence, -200))
        chance /= chance.sum(axis=(0, 2), keepdims=True)

        weight = (state * (chance[:, self.family] / either)).sum(axis=1)
        kept = 1 / (1 + information[:, None] * self.variance)
        variance = self.variance * kept
        shrunk, first, second = (
            np.einsum("sjr,sjr->j", weight, each) for each in (kept, variance, variance**2)
        )
        return shrunk / first, score**2 * np.maximum(second - first**2, 0)


def _inverse_root(information: Array, precision: Array, slack: float = 1e-6) -> Array:
    """L^-1, for the Cholesky factor L of information + diag(precision).

    `slack` makes up for single-precision sums, which can fall a little short of positive.
    """
    total = information.copy()
    total.flat[:: len(total) + 1] += precision + slack * information.diagonal()
    lower, failed = lapack.dpotrf(total.T, lower=True, overwrite_a=True)
    if failed:
        return _inverse_root(information, precision, 10 * slack)
    return lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
