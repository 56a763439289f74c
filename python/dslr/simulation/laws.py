"""Distributions of a time, one per patient, that can be both drawn from and evaluated exactly.

A parameter is a number or an (n,) array. Times broadcast against patients along the last axis:
(n,) gives each patient their own time, and (J, 1) gives a J x n result.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy.special import i0, log_ndtr, ndtri_exp

from dslr.base.arrays import Array

Parameter = Array | float


@dataclass(frozen=True, eq=False)
class Law(ABC):
    @abstractmethod
    def survival(self, t: Array) -> Array:
        """P(T > t)."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, n: int) -> Array:
        """One time for each of the n patients."""

    def reaches(self, t: Array) -> Array:
        """P(T >= t)."""
        return self.survival(t)

    def corners(self) -> Array:
        """The times at which survival jumps or bends."""
        return np.empty(0)

    def take(self, rows: slice | Array) -> Self:
        """The same law for some of the patients."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        nested = {name: part.take(rows) for name, part in parts.items() if isinstance(part, Law)}
        arrays = {name: part[rows] for name, part in parts.items() if isinstance(part, np.ndarray)}
        return replace(self, **nested, **arrays)


class HazardLaw(Law):
    """A continuous law, given by its cumulative hazard."""

    @abstractmethod
    def cumulative_hazard(self, t: Parameter) -> Array: ...

    @abstractmethod
    def time_at(self, hazard: Array) -> Array:
        """The inverse of `cumulative_hazard`."""

    def survival(self, t: Array) -> Array:
        return np.exp(-self.cumulative_hazard(t))

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        return self.time_at(rng.standard_exponential(n))


@dataclass(frozen=True, eq=False)
class Weibull(HazardLaw):
    rate: Parameter
    shape: Parameter = 1.0

    def cumulative_hazard(self, t: Parameter) -> Array:
        return self.rate * np.power(t, self.shape)

    def time_at(self, hazard: Array) -> Array:
        return (hazard / self.rate) ** (1 / self.shape)


@dataclass(frozen=True, eq=False)
class LogLogistic(HazardLaw):
    median: Parameter
    shape: float

    def cumulative_hazard(self, t: Parameter) -> Array:
        return np.log1p((t / self.median) ** self.shape)

    def time_at(self, hazard: Array) -> Array:
        return self.median * np.expm1(hazard) ** (1 / self.shape)


@dataclass(frozen=True, eq=False)
class LogNormal(HazardLaw):
    median: Parameter
    spread: float  # of the logarithm

    def cumulative_hazard(self, t: Parameter) -> Array:
        with np.errstate(divide="ignore"):
            return -log_ndtr(-np.log(t / self.median) / self.spread)

    def time_at(self, hazard: Array) -> Array:
        return self.median * np.exp(-self.spread * ndtri_exp(-hazard))


@dataclass(frozen=True, eq=False)
class LateEffect(HazardLaw):
    """The hazard of `base`, multiplied by `ratio` from `start` on."""

    base: HazardLaw
    start: float
    ratio: Parameter

    def cumulative_hazard(self, t: Parameter) -> Array:
        plain, early = self.base.cumulative_hazard(t), self.base.cumulative_hazard(self.start)
        return np.where(plain > early, early + (plain - early) * self.ratio, plain)

    def time_at(self, hazard: Array) -> Array:
        early = self.base.cumulative_hazard(self.start)
        plain = np.where(hazard > early, early + (hazard - early) / self.ratio, hazard)
        return self.base.time_at(plain)

    def corners(self) -> Array:
        return np.array([self.start])


@dataclass(frozen=True, eq=False)
class Periodic(HazardLaw):
    """The hazard rate * exp(amplitude * sin(frequency * t)), with frequency > 0."""

    rate: Array
    amplitude: Array
    frequency: Array

    def _one_period(self) -> Array:
        return 2 * np.pi * i0(self.amplitude)

    def _part_period(self, phase: Array) -> Array:
        total = np.zeros_like(phase)
        for node, weight in zip(*_PERIOD_RULE, strict=True):
            total += weight * np.exp(self.amplitude * np.sin(node * phase))
        return total * phase

    def cumulative_hazard(self, t: Parameter) -> Array:
        periods, phase = np.divmod(self.frequency * t, 2 * np.pi)
        integral = periods * self._one_period() + self._part_period(phase)
        return integral * self.rate / self.frequency

    def time_at(self, hazard: Array) -> Array:
        periods, rest = np.divmod(hazard * self.frequency / self.rate, self._one_period())
        phase = np.full_like(rest, np.pi)
        for halving in range(1, 46):
            phase += np.where(self._part_period(phase) < rest, np.pi, -np.pi) / 2**halving
        return (2 * np.pi * periods + phase) / self.frequency


@dataclass(frozen=True, eq=False)
class Mixture(Law):
    """`second` with probability `share`, and otherwise `first`."""

    first: HazardLaw
    second: Weibull
    share: Parameter

    def survival(self, t: Array) -> Array:
        return (1 - self.share) * self.first.survival(t) + self.share * self.second.survival(t)

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        first, second = self.first.draw(rng, n), self.second.draw(rng, n)
        return np.where(rng.random(n) < self.share, second, first)


@dataclass(frozen=True, eq=False)
class SharedFrailty(Law):
    """The hazard of `base` times a gamma variable of mean 1 that a cluster shares.

    `survival` averages over that variable.
    """

    base: Weibull
    variance: float
    cluster: Array

    def survival(self, t: Array) -> Array:
        return (1 + self.variance * self.base.cumulative_hazard(t)) ** (-1 / self.variance)

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        frailty = rng.gamma(1 / self.variance, self.variance, self.cluster.max() + 1)
        return self.base.time_at(rng.standard_exponential(n) / frailty[self.cluster])


@dataclass(frozen=True, eq=False)
class WholeNumber(Law):
    """A time from `base`, rounded up to a whole number and at most `last`."""

    base: Weibull
    last: int

    def survival(self, t: Array) -> Array:
        return self.base.survival(np.floor(t)) * (t < self.last)

    def reaches(self, t: Array) -> Array:
        return self.survival(np.maximum(np.ceil(t) - 1, 0))

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        return np.minimum(np.ceil(self.base.draw(rng, n)), self.last)

    def corners(self) -> Array:
        return np.arange(1.0, self.last + 1)


@dataclass(frozen=True, eq=False)
class FirstOf(Law):
    """The time of `event`, which never comes if `competitor` does first."""

    event: HazardLaw
    competitor: HazardLaw

    def survival(self, t: Array) -> Array:
        # The integral of the competitor's survival over the event's own distribution.
        alone, risk = 1 - self.event.survival(t), 0.0
        for node, weight in zip(*_INCIDENCE_RULE, strict=True):
            share = (1 - np.cos(np.pi * node)) / 2  # the integrand is steep at both ends
            moment = self.event.time_at(-np.log1p(-share * alone))
            risk += weight * np.pi / 2 * np.sin(np.pi * node) * self.competitor.survival(moment)
        return 1 - alone * risk

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        event = self.event.draw(rng, n)
        return np.where(event < self.competitor.draw(rng, n), event, np.inf)


def gauss_rule(points: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


_PERIOD_RULE, _INCIDENCE_RULE = gauss_rule(40), gauss_rule(24)
