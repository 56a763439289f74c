"""The posterior of regression coefficients under a hierarchical spike-and-slab prior.

    coefficient j ~ Normal(0, scale[family of j]^2 * typical[j] + included[group of j] * slab[j])

Each family's scale is 0 or half-t, on a grid, and each group's inclusion is Bernoulli. Expectation
propagation averages over both, on a quadratic approximation of the likelihood that Newton steps
keep current.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit, logit

from dslr.base.arrays import Array
from dslr.constants import Priors, Solver
from dslr.errors import NOT_CONVERGED, warn

# A family's standard deviation is its typical one times one of these.
_SCALES = np.append(0, 2.0 ** np.linspace(*Priors.scale_grid))


def _scale_prior(scale: float, none: float) -> Array:
    """0 with the probability `none`, and otherwise half-t with three degrees of freedom."""
    density = _SCALES / (1 + (_SCALES / scale) ** 2 / 3) ** 2
    return np.append(none, (1 - none) * density[1:] / density.sum())


_ANY_FAMILY = _scale_prior(*Priors.scale)
# The families that modify the effect share one of three priors on their scales.
_EFFECT_FAMILIES = np.array([_scale_prior(*each) for each in Priors.effect_scales])
_DAMPING, _TOLERANCE = Solver.damping, Solver.tolerance
_REVISING_STEPS, _MOST_STEPS = Solver.revising_steps, 40


class Prior(NamedTuple):
    """One entry for each coefficient. A family's are adjacent, and so are a group's."""

    family: Array
    typical: Array  # the variance when its family is of the typical size
    group: Array
    inclusion: Array  # the probability that its group is in the slab
    slab: Array  # the variance that it then gains
    modifying: Array  # whether it makes the treatment's effect differ, between patients or times


class Quadratic(NamedTuple):
    """A log likelihood about some coefficients."""

    value: float
    gradient: Array
    information: Array


@dataclass(frozen=True, eq=False)
class Posterior:
    """Given that something modifies the effect. Only `estimate` allows that nothing does."""

    mean: Array
    root: Array  # root.T @ root would be the covariance, were the shrinkage fixed
    between_variance: Array  # each coefficient's further variance, between the prior's components
    design_effect: Array
    modifying: Array
    no_modification: float

    def estimate(self) -> Array:
        """mean - P(no modification) V[:, M] V[M, M]^-1 mean[M], for the modifying terms M.

        That averages the means with and without those terms. V is the covariance.
        """
        covariance = self.root.T @ self.root[:, self.modifying]
        slopes = np.linalg.solve(covariance[self.modifying], self.mean[self.modifying])
        return self.mean - self.no_modification * covariance @ slopes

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
    expand: Callable[[Array], Quadratic], prior: Prior, start: Array, design_effect: Array
) -> Posterior:
    """Newton steps for mean = (I + diag(precision))^-1 (gradient + I mean), with information I.

    `precision` is of the normal prior that stands in for each mixture prior. Expectation
    propagation revises it in the first steps, and the rest only find the mode. `start` and
    `design_effect`, by which the likelihood overstates the information, are (terms,).
    """
    mixture = _Mixture(prior)
    # Each prior is approximated by the normal one that gives the same posterior mean.
    precision = design_effect / (prior.typical + prior.inclusion * prior.slab + start**2)
    mean, quadratic = start, expand(start)
    for done in range(_MOST_STEPS):
        information = quadratic.information
        moment = quadratic.gradient + information @ mean
        root = _inverse_root(information, precision)
        for _ in range(Solver.sweeps if done < _REVISING_STEPS else 0):
            variance = np.einsum("ij,ij->j", root, root)
            # The cavity distribution: each coefficient's posterior without its own prior.
            cavity = np.maximum(1 / variance - precision, 0)
            score = (root @ moment) @ root / variance
            matched, between_variance, evidence = mixture.average(
                cavity / design_effect, score / design_effect
            )
            precision = precision ** (1 - _DAMPING) * (design_effect * matched) ** _DAMPING
            # That evidence takes the coefficients as independent; `_joint_evidence` corrects it.
            marginal = log_bayes_factor(
                cavity / design_effect, score / design_effect, design_effect / precision
            )
            evidence -= marginal[prior.modifying].sum()
            root = _inverse_root(information, precision)
        step = (root @ moment) @ root - mean
        if (
            done + 1 >= _REVISING_STEPS
            and step @ (information @ step + precision * step) / 2 < _TOLERANCE
        ):
            mean = mean + step
            break
        for _ in range(30):
            trial = expand(mean + step)
            if trial.value - quadratic.value > step @ (precision * (mean + step / 2)) - _TOLERANCE:
                break
            step /= 2
        mean, quadratic = mean + step, trial
    else:
        warn(NOT_CONVERGED)
    if prior.modifying.any():
        evidence += _joint_evidence(mean / np.sqrt(design_effect), root, precision, prior.modifying)
    no_modification = float(expit(logit(Priors.no_modification) - evidence))
    return Posterior(mean, root, between_variance, design_effect, prior.modifying, no_modification)


def _joint_evidence(mean: Array, root: Array, precision: Array, tested: Array) -> float:
    """The Savage-Dickey log Bayes factor for the `tested` coefficients, under normal priors.

    (m' V^-1 m + log det V) / 2, with their mean m and covariance V in prior standard deviations
    """
    covariance = root[:, tested].T @ root[:, tested]
    scale = np.sqrt(precision[tested])
    covariance, mean = covariance * np.outer(scale, scale), mean[tested] * scale
    return (mean @ np.linalg.solve(covariance, mean) + np.linalg.slogdet(covariance)[1]) / 2


def log_bayes_factor(information: Array, score: Array, variance: Array | float) -> Array:
    """For b ~ N(0, variance) against 0, given the log likelihood score b - information b^2 / 2."""
    gain = 1 + information * variance
    return (score**2 * variance / gain - np.log(gain)) / 2


class _Mixture:
    """The prior's components, on the axes (spike or slab, coefficient or group, scale)."""

    def __init__(self, prior: Prior) -> None:
        _, self.first, self.group = np.unique(prior.group, return_index=True, return_inverse=True)
        _, self.first_group, self.family = np.unique(
            prior.family[self.first], return_index=True, return_inverse=True
        )
        self.modifying = prior.modifying[self.first][self.first_group, None]
        ordinary = prior.typical[:, None] * _SCALES**2 + 1e-10
        self.variance = np.stack([ordinary, ordinary + prior.slab[:, None]])
        inclusion = prior.inclusion[self.first]
        self.log_prior = np.log(np.stack([1 - inclusion, inclusion]) + 1e-300)[:, :, None]

    def average(self, information: Array, score: Array) -> tuple[Array, Array, float]:
        """Moment matching, from each coefficient's (terms,) cavity information q and score r.

        With E over the posterior of the components' variance v, it returns

            precision = E[1 / (1 + q v)] / E[v / (1 + q v)],    between = r^2 Var[v / (1 + q v)],

        and the log Bayes factor for any modification of the effect.
        """
        factor = log_bayes_factor(information[:, None], score[:, None], self.variance)
        joint = np.add.reduceat(factor, self.first, axis=1) + self.log_prior
        top = joint.max(axis=0)
        state = np.exp(np.maximum(joint - top, -200))
        either = state.sum(axis=0)
        by_family = np.add.reduceat(top + np.log(either), self.first_group)

        best = by_family.max(axis=1, keepdims=True)
        scale = np.exp(np.maximum(by_family - best, -200))
        by_strength = scale @ _EFFECT_FAMILIES.T
        strength = ((np.log(by_strength) + best) * self.modifying).sum(axis=0)
        evidence = np.logaddexp.reduce(strength)
        together = np.exp(strength - evidence) / by_strength @ _EFFECT_FAMILIES
        scale *= np.where(self.modifying, together, _ANY_FAMILY)
        scale /= scale.sum(axis=1, keepdims=True)

        weight = (state / either * scale[self.family])[:, self.group]
        kept = 1 / (1 + information[:, None] * self.variance)
        variance = self.variance * kept
        shrunk, first, second = (
            np.einsum("sjr,sjr->j", weight, each) for each in (kept, variance, variance**2)
        )
        between_variance = score**2 * np.maximum(second - first**2, 0)
        return shrunk / first, between_variance, evidence - np.log(len(strength))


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
