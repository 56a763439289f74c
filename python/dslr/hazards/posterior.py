"""The posterior of regression coefficients when it is not known how much to shrink them.

Each coefficient is normal about 0. Its variance is a share of its family's, which is unknown, plus
a large one if its group stands out from the family, which is unknown too. Expectation propagation
averages over both, on a quadratic approximation of the likelihood that Newton steps keep current.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit, logit

from dslr.base.arrays import Array
from dslr.errors import warn

NOT_CONVERGED = (
    "A regression behind this fit did not converge, so its estimates may be wrong. Look for a "
    "covariate that all but sets the arm, the event or the end of follow-up, or for huge weights."
)

# A family's standard deviation is its typical one times one of these.
_RUNGS = np.append(0, 2.0 ** np.arange(-2.0, 3.6, 0.5))


def _rung_chances(scale: float, none: float) -> Array:
    """0 with the chance `none`, and otherwise half-t with three degrees of freedom."""
    chances = _RUNGS / (1 + (_RUNGS / scale) ** 2 / 3) ** 2
    return np.append(none, (1 - none) * chances[1:] / chances.sum())


_ANY_FAMILY = _rung_chances(1, 0.2)
# The families of the treatment's effect are all faint, all ordinary or all strong, or all absent.
_EFFECT_FAMILIES = np.array([_rung_chances(0.5, 0.4), _ANY_FAMILY, _rung_chances(1.5, 0.2)])
_NO_EFFECT = 0.1
_DAMPING = 0.7
_TOLERANCE = 1.0  # in log likelihood, for a last Newton step that is taken unchecked
_REVISING_STEPS, _MOST_STEPS = 2, 40


class Prior(NamedTuple):
    """One entry for each coefficient. A family's are adjacent, and so are a group's."""

    family: Array
    typical: Array  # the variance when its family is of the typical size
    group: Array
    chance: Array  # that its group stands out
    outstanding: Array  # the variance that it then gains
    effect: Array  # whether it is part of the treatment's effect


class Quadratic(NamedTuple):
    """A log likelihood about some coefficients."""

    value: float
    gradient: Array
    information: Array


@dataclass(frozen=True, eq=False)
class Posterior:
    """Given that the treatment has some effect. Only `estimate` allows that it has none."""

    mean: Array
    root: Array  # root.T @ root would be the covariance, were the shrinkage known
    doubt: Array  # each coefficient's further variance, from not knowing the shrinkage
    inflation: Array
    effect: Array
    no_effect: float

    def estimate(self) -> Array:
        covariance = self.root.T @ self.root[:, self.effect]
        due_to_effect = covariance @ np.linalg.solve(
            covariance[self.effect], self.mean[self.effect]
        )
        return self.mean - self.no_effect * due_to_effect

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """In opposite pairs."""
        covariance = self.root.T @ self.root
        given, between = rng.standard_normal((2, count // 2, len(self.mean)))
        half = given @ self.root * np.sqrt(self.inflation)
        # A coefficient that moves takes along those that are correlated with it.
        half += between * (np.sqrt(self.doubt) / covariance.diagonal()) @ covariance
        return self.mean + np.vstack([half, -half])


def fit_posterior(
    expand: Callable[[Array], Quadratic], prior: Prior, start: Array, inflation: Array
) -> Posterior:
    """The shrinkage is revised in the first steps, and the rest only find the mode.

    `inflation` is how many times the likelihood overstates the information on each coefficient.
    """
    cases = _Cases(prior)
    # Each true prior has a normal stand-in that gives its coefficient the same posterior mean.
    precision = inflation / (prior.typical + prior.chance * prior.outstanding + start**2)
    mean, quadratic = start, expand(start)
    for done in range(_MOST_STEPS):
        information = quadratic.information
        moment = quadratic.gradient + information @ mean
        root = _inverse_root(information, precision)
        for _ in range(2 if done < _REVISING_STEPS else 0):
            variance = np.einsum("ij,ij->j", root, root)
            # What the data and all the other coefficients say about each one.
            known, pull = np.maximum(1 / variance - precision, 0), (root @ moment) @ root / variance
            matched, doubt, evidence = cases.average(known / inflation, pull / inflation)
            precision = precision ** (1 - _DAMPING) * (inflation * matched) ** _DAMPING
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
    no_effect = float(expit(logit(_NO_EFFECT) - evidence))
    return Posterior(mean, root, doubt, inflation, prior.effect, no_effect)


def log_bayes_factor(known: Array, pull: Array, variance: Array | float) -> Array:
    """For b ~ N(0, variance) against b = 0, given the log likelihood pull * b - known * b^2 / 2."""
    gain = 1 + known * variance
    return (pull**2 * variance / gain - np.log(gain)) / 2


class _Cases:
    """The prior's cases, on the axes (ordinary or outstanding, coefficient or group, rung)."""

    def __init__(self, prior: Prior) -> None:
        _, self.first, self.group = np.unique(prior.group, return_index=True, return_inverse=True)
        _, self.first_group, self.family = np.unique(
            prior.family[self.first], return_index=True, return_inverse=True
        )
        self.effect = prior.effect[self.first][self.first_group, None]
        ordinary = prior.typical[:, None] * _RUNGS**2 + 1e-10
        self.variance = np.stack([ordinary, ordinary + prior.outstanding[:, None]])
        chance = prior.chance[self.first]
        self.log_chance = np.log(np.stack([1 - chance, chance]) + 1e-300)[:, :, None]

    def average(self, known: Array, pull: Array) -> tuple[Array, Array, float]:
        """Each stand-in's precision, the variance of its mean between the cases, and the log
        Bayes factor for any effect of treatment."""
        factor = log_bayes_factor(known[:, None], pull[:, None], self.variance)
        joint = np.add.reduceat(factor, self.first, axis=1) + self.log_chance
        top = joint.max(axis=0)
        state = np.exp(np.maximum(joint - top, -200))
        either = state.sum(axis=0)
        by_family = np.add.reduceat(top + np.log(either), self.first_group)

        best = by_family.max(axis=1, keepdims=True)
        rung = np.exp(np.maximum(by_family - best, -200))
        by_strength = rung @ _EFFECT_FAMILIES.T
        strength = ((np.log(by_strength) + best) * self.effect).sum(axis=0)
        evidence = np.logaddexp.reduce(strength)
        together = np.exp(strength - evidence) / by_strength @ _EFFECT_FAMILIES
        rung *= np.where(self.effect, together, _ANY_FAMILY)
        rung /= rung.sum(axis=1, keepdims=True)

        weight = (state / either * rung[self.family])[:, self.group]
        kept = 1 / (1 + known[:, None] * self.variance)
        variance = self.variance * kept
        shrunk, first, second = (
            np.einsum("sjr,sjr->j", weight, each) for each in (kept, variance, variance**2)
        )
        doubt = pull**2 * np.maximum(second - first**2, 0)
        return shrunk / first, doubt, evidence - np.log(len(strength))


def _inverse_root(information: Array, precision: Array, slack: float = 1e-6) -> Array:
    """`slack` makes up for single-precision sums, which can fall a little short of positive."""
    total = information.copy()
    total.flat[:: len(total) + 1] += precision + slack * information.diagonal()
    lower, failed = lapack.dpotrf(total.T, lower=True, overwrite_a=True)
    if failed:
        return _inverse_root(information, precision, 10 * slack)
    return lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
