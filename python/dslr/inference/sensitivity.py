"""How far a confounder that was not measured could move an average effect.

The bias is at most strength * sqrt(sigma2 * nu2), where sigma2 is the outcome's variance about its
model and nu2 the mean square of the weights (Chernozhukov et al., arXiv 2112.13398; for survival,
Hu and Westling, arXiv 2511.01412).
"""

from dataclasses import dataclass, replace

import numpy as np

from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.inference.equations import Equation, Solution, solve
from dslr.inference.targets import effect_equation, tilt
from dslr.scores import Scores


@dataclass(frozen=True, eq=False)
class Ingredients:
    """One data set's, by patient. Their weighted means are theta, sigma2 and nu2."""

    effect: Equation
    modelled: Array  # (n, times) in own arm
    squared_error: Array  # (n, times)
    weights: Array  # (n,) the Riesz representer
    squared_weight: Array  # (n,)

    @classmethod
    def of(
        cls, cohort: Cohort, scores: Scores, times: Array, target: str, scale: str
    ) -> "Ingredients":
        effect = effect_equation(cohort, scores, target, scale)
        mean_mass = np.average(effect.mass, weights=cohort.weight)
        weights = effect.noise / mean_mass
        # What each weight would have been in the two arms.
        both = sum(tilt(0 * cohort.arm + arm, scores, target)[1] for arm in (0, scores.arm))
        squared = 2 * effect.mass * both / mean_mass**2 - weights**2
        if np.average(squared, weights=cohort.weight) <= 0:
            squared = weights**2
        modelled = _in_own_arm(cohort, scores, scale)
        return cls(effect, modelled, _squared_error(cohort, scores, times, scale), weights, squared)

    def mean(self, values: Array) -> Array:
        return np.average(values, axis=0, weights=self.effect.weight)

    def solve(self) -> Solution:
        """For theta, for sqrt(sigma2 * nu2) and for their sum, each at every time."""
        effect, everyone = self.effect, np.arange(len(self.weights))
        mass, scores = effect.mass / self.mean(effect.mass), effect.outcome(everyone)
        theta = self.mean(scores) / self.mean(effect.mass)
        first = theta + scores / self.mean(effect.mass) - mass[:, None] * theta
        sigma2, nu2 = np.maximum(self.mean(self.squared_error), 0), self.mean(self.squared_weight)
        root = np.sqrt(sigma2 * nu2)
        second = (self.squared_error * nu2 + self.squared_weight[:, None] * sigma2) * np.divide(
            0.5, root, out=np.zeros_like(root), where=root > 0
        )
        return solve(
            replace(
                effect,
                outcome=lambda rows: np.hstack(
                    [first[rows], second[rows], first[rows] + second[rows]]
                ),
                mass=np.ones(len(mass)),
            )
        )

    def gains_on(self, short: "Ingredients") -> tuple[Array, Array]:
        """The shares cf_y and cf_d that the covariates which `short` lacks account for."""
        sigma2 = np.maximum(self.mean(self.squared_error), 1e-12)
        outcome = self.mean(np.square(self.modelled - short.modelled)) / sigma2
        added = self.mean(np.square(self.weights - short.weights))
        return np.minimum(outcome, 1), added / (added + self.mean(short.weights**2))


def _in_own_arm(cohort: Cohort, scores: Scores, scale: str) -> Array:
    curves = [scores.curve(arm, scale)[0] for arm in range(len(scores.propensity))]
    return np.choose(cohort.arm[:, None], curves).astype(float)


def _squared_error(cohort: Cohort, scores: Scores, times: Array, scale: str) -> Array:
    alive, residual = _in_own_arm(cohort, scores, "survival"), scores.residual[0]
    if scale == "survival":
        return alive * (1 - alive) + (1 - 2 * alive) * residual
    # The square of the time alive is 2 (t M(t) - integral of M), for the running mean time M. Its
    # slope is known too, so Hermite's rule integrates it closely from the fit's times alone.
    mean, (grid, first, back) = _in_own_arm(cohort, scores, "rmst"), np.unique(times, True, True)
    running = np.pad((mean + scores.rmst_residual)[:, first], ((0, 0), (1, 0)))
    slope = np.pad((alive + residual)[:, first], ((0, 0), (1, 0)), constant_values=1)
    step = np.diff(grid, prepend=0)
    pieces = step * (running[:, 1:] + running[:, :-1]) / 2 - step**2 * np.diff(slope) / 12
    square = 2 * (grid * running[:, 1:] - np.cumsum(pieces, axis=1))[:, back]
    return square - mean**2 - 2 * mean * scores.rmst_residual


@dataclass(frozen=True, eq=False)
class Bounds:
    """Each of `estimate` and `variance` is for theta and then for sqrt(sigma2 * nu2), by time."""

    estimate: Array
    variance: Array
    covariance: Array
    critical: Array

    @classmethod
    def of(cls, solution: Solution, critical: Array) -> "Bounds":
        first, second, both = solution.std_error.reshape(3, -1) ** 2
        critical = np.broadcast_to(critical, solution.estimate.shape).reshape(3, -1)[0]
        estimate = solution.estimate.reshape(3, -1)[:2]
        return cls(estimate, np.array([first, second]), (both - first - second) / 2, critical)

    def at(self, strength: Array, doubt: Array | float = 0.0) -> tuple[Array, Array]:
        """The (2, times) bounds and their confidence limits. `doubt` is the strength's variance."""
        sides, (theta, scale) = np.array([[-1], [1]]), self.estimate
        bounds = theta + sides * strength * scale
        variance = (
            self.variance[0]
            + 2 * sides * strength * self.covariance
            + strength**2 * self.variance[1]
        )
        variance += doubt * scale**2
        return bounds, bounds + sides * self.critical * np.sqrt(np.maximum(variance, 0))

    def robustness(self) -> Array:
        """(2, times): the equal cf_y and cf_d that bring a bound, and its limit, to 0."""
        size, scale = np.abs(self.estimate[0]), np.maximum(self.estimate[1], 1e-150)
        first, second, both = (
            self.critical**2 * each for each in (*self.variance, self.covariance)
        )
        # The smaller root of (size - strength * scale)^2 = critical^2 * variance(strength).
        clear, middle = (
            np.maximum(size**2 - first, 0),
            size * scale - np.sign(self.estimate[0]) * both,
        )
        far = middle + np.sqrt(np.maximum(middle**2 - (scale**2 - second) * clear, 0))
        limit = np.divide(clear, far, out=np.zeros_like(clear), where=far > 0)
        strength = np.array([size / scale, limit]) * (self.estimate[1] > 0)
        return 2 * strength / (strength + np.sqrt(strength**2 + 4))


def strength_of(outcome: Array, treatment: Array) -> Array:
    return np.sqrt(outcome * treatment / (1 - treatment))


def e_value(ratio: Array) -> Array:
    """VanderWeele and Ding (Ann Intern Med 2017)."""
    with np.errstate(divide="ignore"):
        ratio = np.maximum(ratio, 1 / ratio)
    return ratio + np.sqrt(ratio * (ratio - 1))
