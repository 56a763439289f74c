"""The default method in format 4: hazard models and networks, stacked into valid curves.

With the stack's three slopes b, a patient's curves at the knots are made in steps:

    B = hazard model + b1 (weighted hazard model - hazard model)
    C = B + b2 shift B (1 - B)
    D = C + b3 (the networks' effects - C's effects), shared out between the arms

D is then made valid, and between knots it falls when B does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import ndtri

from dslr.base.arrays import Array, mean_of, row_chunks
from dslr.base.parallel import fill_by_rows
from dslr.prediction.binning import compress_tails, find_bins
from dslr.prediction.hazard_member import HazardMember
from dslr.prediction.layers import Layers
from dslr.prediction.stable_model import (
    Combination,
    Member,
    StableModel,
    curves_of,
    drawn_curves_of,
    width_of,
)

CANDIDATES = "hazard model", "weighted hazard model", "shifted hazard model", "network"
# The networks err alike at any risk. So that this does not swamp a small one, they move its log
# odds by at most this times the odds of their slope.
_REACH = 2


@dataclass(frozen=True, eq=False)
class Outputs:
    """What the networks' outputs are: an effect for each cause, contrast and knot."""

    knots: Array  # ascending times
    contrasts: Array  # (contrasts, arms)
    shares: Array  # (arms,): a change of the effects leaves this mean of the arms as it is

    def effects(self, network: Layers, x: Array) -> Array:
        """(causes, contrasts, knots, patients)."""
        return network(x).T.reshape(-1, len(self.contrasts), len(self.knots), len(x))

    def with_effects(self, curves: Array, effects: Array) -> Array:
        """The (causes, arms, knots, patients) `curves`, moved to have these effects."""
        to_arms = np.linalg.inv(np.vstack([self.contrasts, self.shares]))[:, :-1]
        return curves + across_arms(to_arms, effects - across_arms(self.contrasts, curves))


def across_arms(matrix: Array, values: Array) -> Array:
    """`matrix` times the second axis of `values`."""
    return np.moveaxis(np.tensordot(matrix.astype(values.dtype), values, (1, 1)), 0, 1)


def shifted(curves: Array, shift: Array) -> Array:
    """To first order, with the (causes, arms, knots, ...) `shift` added to their log odds."""
    return curves + shift.astype(curves.dtype) * curves * (1 - curves)


def towards(current: Array, candidate: Array, slope: Array | float) -> Array:
    return current + np.asarray(slope, current.dtype) * (candidate - current)


@dataclass(frozen=True, eq=False)
class Bag(HazardMember):
    """A hazard model whose curves are averaged with those of `others`, which have no draws."""

    others: tuple[HazardMember, ...]
    shares: Array  # its own first

    def each(self, x: Array, bins: Array, times: Array, scale: str) -> Array:
        return np.array([curves_of(one, x, bins, times, scale) for one in (self, *self.others)])

    def mean(self, each: Array) -> Array:
        return np.tensordot(self.shares.astype(each.dtype), each, 1)


@dataclass(frozen=True, eq=False)
class StackedMember(Bag):
    """It is itself the plain hazard model."""

    weighted: Bag | None  # None where it was not needed
    shift: Array  # (causes, arms, knots)
    networks: tuple[Layers, ...]  # whose mean is the last candidate
    slopes: Array  # (3,)
    slope_errors: Array

    @property
    def weights(self) -> Array:
        """Of the `CANDIDATES`. They add up to 1."""
        kept = np.append(np.cumprod(1 - self.slopes[::-1])[::-1], 1)
        return np.append(1, self.slopes) * kept

    @property
    def bags(self) -> list[Bag]:
        return [self] if self.weighted is None else [self, self.weighted]


@dataclass(frozen=True, eq=False)
class StackedModel(StableModel):
    whole: StackedMember
    outputs: Outputs
    losses: Array  # held out, of the `CANDIDATES` and then of a constant effect; NaN if not fitted

    def combination(self, weights: Array, constants: Array | float = 0.0) -> Combination:
        return _StackedCombination(self, weights, constants)


class _Candidates:
    """One member's, for some patients, to be stacked with any slopes."""

    def __init__(
        self,
        member: StackedMember,
        outputs: Outputs,
        x: Array,
        bins: Array,
        times: Array,
        scale: str,
    ) -> None:
        self.member, self.outputs, self.times, self.scale = member, outputs, times, scale
        bags, knots = member.bags, outputs.knots
        self.each = [bag.each(x, bins, np.append(knots, times), scale) for bag in bags]
        self.on_scale = [bag.mean(each) for bag, each in zip(bags, self.each, strict=True)]
        if scale == "survival":
            self.at_knots = [one[:, :, : len(knots)] for one in self.on_scale]
        else:
            self.at_knots = [bag.mean(bag.each(x, bins, knots, "survival")) for bag in bags]
        self.effects = mean_of(outputs.effects(one, x) for one in member.networks)

    def curves(self, slopes: Array, effects: Array | float = 0.0) -> Array:
        """(causes, arms, times, patients). `effects` are added to the networks' own."""
        base, on_scale = (towards(e[0], e[-1], slopes[0]) for e in (self.at_knots, self.on_scale))
        stacked = towards(base, shifted(base, self.member.shift[..., None]), slopes[1])
        moved = self.outputs.with_effects(stacked, np.add(self.effects, effects))
        reach = _REACH * np.abs(stacked * (1 - stacked)) / max(1 - float(slopes[2]), 1e-9)
        moved = np.clip(moved, stacked - reach, stacked + reach)
        falls = _valid_falls(towards(stacked, moved, slopes[2]))
        return _between_knots(falls, base, on_scale, self.outputs.knots, self.times, self.scale)


def _valid_falls(curves: Array) -> Array:
    """From knot to knot, of nearby curves that never rise and whose causes leave a valid rest."""
    highest = np.maximum.accumulate(curves[:, :, ::-1], axis=2)[:, :, ::-1]
    risk = np.maximum(1 - (np.minimum.accumulate(curves, axis=2) + highest) / 2, 0)
    falls = np.diff(risk, axis=2, prepend=risk.dtype.type(0))
    total = falls.sum(axis=0)
    left = np.maximum(1 - (np.cumsum(total, axis=1) - total), 0)
    return falls * _share(left, total)


def _between_knots(
    falls: Array, base: Array, on_scale: Array, knots: Array, times: Array, scale: str
) -> Array:
    """Curves that make these `falls`, each spread over its step as the base curve's own is.

    `base` is that curve at the knots. `on_scale` is its value or integral there and at `times`.
    """
    step = np.minimum(np.searchsorted(knots, times), len(knots) - 1)
    at_knots, at_times = np.split(on_scale, [len(knots)], axis=2)
    base_start, base_fall = _previous(base, 1), _previous(base, 1) - base
    start = _previous(1 - np.cumsum(falls, axis=2), 1)
    if scale == "survival":
        passed = _share(base_start[:, :, step] - at_times, base_fall[:, :, step])
        return np.maximum(start[:, :, step] - passed * falls[:, :, step], 0)

    def area(step: Array, until: Array, base_area: Array) -> Array:
        length = (until - np.append(0, knots)[step]).astype(base.dtype)[:, None]
        lost = base_start[:, :, step] * length - (base_area - _previous(at_knots, 0)[:, :, step])
        passed = _share(lost, base_fall[:, :, step] * length)
        return length * (start[:, :, step] - passed * falls[:, :, step])

    before = _previous(np.cumsum(area(np.arange(len(knots)), knots, at_knots), axis=2), 0)
    return before[:, :, step] + area(step, times, at_times)


def _previous(values: Array, first: float) -> Array:
    """At the knot before each."""
    return np.concatenate([np.full_like(values[:, :, :1], first), values[:, :, :-1]], axis=2)


def _share(part: Array, whole: Array) -> Array:
    """`part` over `whole`, from 0 to 1."""
    return np.clip(part, 0, np.maximum(whole, 0)) / np.maximum(whole, np.finfo(whole.dtype).tiny)


class _StackedCombination(Combination):
    model: StackedModel

    def curves(self, member: Member, x: Array, bins: Array, times: Array, scale: str) -> Array:
        stack = cast(StackedMember, member)
        return _Candidates(stack, self.model.outputs, x, bins, times, scale).curves(stack.slopes)

    def hazard_models(self, member: Member) -> Sequence[Member]:
        return [one for bag in cast(StackedMember, member).bags for one in (bag, *bag.others)]

    def intervals(
        self, x: Array, fold: Array | None, times: Array, scale: str, level: float
    ) -> Array:
        """Over several splits, the variance between their estimates is added."""
        model, z = self.model, ndtri((1 + level) / 2)

        def summarise(rows: slice, block: Array) -> Array:
            block = compress_tails(block)
            bins = find_bins(model.edges, block)
            splits = self.splits(len(block), None if fold is None else fold[:, rows])
            found = np.empty((len(splits), 4, len(self.weights), len(times), len(block)))
            for answers, split in zip(found, splits, strict=True):
                for member, own in split:
                    if len(own):
                        question = cast(StackedMember, member), block[own], bins[own], times
                        answers[..., own] = self._spread(*question, scale, z)
            estimate, between = found[:, 0].mean(axis=0), found[:, 0].var(axis=0)
            error, below, above = np.sqrt(found[:, 1:].mean(axis=0) + between)
            columns = estimate, error, estimate - z * below, estimate + z * above
            return np.transpose(columns, (3, 0, 1, 2))

        width = _drawn_width(model.whole, times, scale)
        result = np.empty((len(x), 4, len(self.weights), len(times)))
        return fill_by_rows(summarise, x, result, width, least=128).swapaxes(0, 1)

    def _spread(
        self, member: StackedMember, x: Array, bins: Array, times: Array, scale: str, z: float
    ) -> Array:
        """The estimate, its variance, and the variances that give its lower and upper limits."""
        outputs = self.model.outputs
        candidates = _Candidates(member, outputs, x, bins, times, scale)
        estimate = self.combine(candidates.curves(member.slopes))

        def moves(slopes: Array, effects: Array | float = 0.0) -> Array:
            """Squared: by how much the estimate moves at all, and twice that down or up."""
            move = self.combine(candidates.curves(slopes, effects)) - estimate
            return np.array([move**2, 2 * np.minimum(move, 0) ** 2, 2 * np.maximum(move, 0) ** 2])

        each = np.array([outputs.effects(one, x) for one in self.model.whole.networks])
        added = np.mean([moves(member.slopes, one) for one in each - each.mean(axis=0)], axis=0)
        errors = np.diag(member.slope_errors)
        added += sum(moves(member.slopes + one) for one in (*errors, *-errors)) / 2
        spreads = []
        for bag, curves in zip(member.bags, candidates.each, strict=True):
            own = np.array([self.combine(one[:, :, len(outputs.knots) :]) for one in curves])
            between = bag.mean((own - bag.mean(own)) ** 2)
            posterior = np.empty((3, *between.shape))
            for rows in row_chunks(len(x), _drawn_width(bag, times, scale), least=4):
                draws = self.combine(drawn_curves_of(bag, x[rows], bins[rows], times, scale))
                posterior[..., rows] = _posterior_spread(own[0][..., rows], draws, z)
            spreads.append(np.sqrt(posterior**2 + between))
        spread = towards(spreads[0], spreads[-1], member.slopes[0])
        return np.array([estimate, *(spread**2 + added)])


def _drawn_width(bag: Bag, times: Array, scale: str) -> int:
    return width_of(bag, times, scale) * len(bag.hazards[0].draws) // 4


def _posterior_spread(estimate: Array, draws: Array, z: float) -> Array:
    """The standard deviation of (..., draws) `draws`, and their limits' distances over `z`.

    The limits are those of the shifted lognormal with the draws' first three moments, which are far
    steadier than their quantiles.
    """
    mean = draws.mean(axis=-1)
    draws -= mean[..., None]
    squares = draws**2
    sd = np.sqrt(squares.mean(axis=-1, dtype=float))
    skew = (
        np.einsum("...d,...d->...", squares, draws) / draws.shape[-1] / np.maximum(sd, 1e-12) ** 3
    )
    variation = 2 * np.sinh(np.arcsinh(np.where(skew == 0, 1e-9, skew) / 2) / 3)
    sigma = np.copysign(np.sqrt(np.log1p(variation**2)), variation)
    low, high = (mean + sd * np.expm1(sigma * q - sigma**2 / 2) / variation for q in (-z, z))
    return np.array([sd, np.maximum(estimate - low, 0) / z, np.maximum(high - estimate, 0) / z])
