"""The default method's fitted curves, as plain arrays that predict with NumPy alone."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from dslr.base.arrays import Array
from dslr.base.parallel import fill_by_rows
from dslr.hazards.clock import Clock, last_jump, time_in_steps
from dslr.hazards.likelihoods import hazard_of, incidence_rises, survival
from dslr.hazards.predictor import Predictor
from dslr.hazards.shapes import find_bins, temper
from dslr.learner.layers import Layers, TrainingCurve
from dslr.scores import STATES

_FARTHEST_TAIL = 0.025  # draws are too few to place a quantile beyond it


@dataclass(frozen=True, eq=False)
class Member:
    """A hazard model, and the network that corrects it."""

    clocks: tuple[Clock, ...]  # one for each cause, with the same jumps
    hazards: tuple[Predictor, ...]
    summaries: Array  # (summaries, causes, arms): of the mean log hazards, as network inputs
    summary_centre: Array
    layers: Layers
    shifts: Array  # (outputs, arms, steps): what each output adds to the event's log hazard

    def curves(self, x: Array, bins: Array, times: Array, scale: str) -> Array:
        """(causes, arms, times, patients)."""
        log_hazard, correction = self._log_hazard(x, bins)
        log_hazard[0] += correction
        return read_curves(self.clocks, log_hazard, times, scale)

    def drawn_curves(self, x: Array, bins: Array, times: Array, scale: str) -> Array:
        """(causes, arms, times, patients, draws)."""
        log_hazard = np.array([hazard.drawn(x, bins) for hazard in self.hazards])
        draws = log_hazard.shape[-1]
        # The correction counts as uncertain by half its own size.
        doubted = 1 + ndtri((np.arange(draws) + 0.5) / draws).astype(x.dtype) / 2
        log_hazard[0] += self._log_hazard(x, bins)[1][..., None] * doubted
        flat = log_hazard.reshape(*log_hazard.shape[:3], -1)
        curves = read_curves(self.clocks, flat, times, scale)
        return curves.reshape(*curves.shape[:3], len(x), draws)

    def width(self, times: Array, scale: str) -> int:
        """About how many values one patient's curves are worked out from."""
        direct = scale == "survival" and len(self.clocks) == 1
        steps = max(len(times), len(self.clocks[0].edges if direct else self.clocks[0].jumps))
        return steps * self.summaries[0].size

    def _log_hazard(self, x: Array, bins: Array) -> tuple[Array, Array]:
        """The model's own, (causes, arms, steps, patients), and the correction of the event's."""
        log_hazard = np.array([hazard(x, bins) for hazard in self.hazards])
        output = self.layers(network_inputs(self, x, log_hazard))
        return log_hazard, np.tensordot(self.shifts.astype(x.dtype), output, (0, 1))


def read_curves(clocks: Sequence[Clock], log_hazard: Array, times: Array, scale: str) -> Array:
    """1 minus each cause's incidence at `times`, or its integral up to them."""
    jumps, wanted = clocks[0].jumps, last_jump(clocks[0].jumps, times)
    direct = scale == "survival" and len(clocks) == 1
    index = wanted if direct else np.arange(wanted.max() + 1)
    exposure = np.array([clock.exposure(index) for clock in clocks])[:, None]
    alone = survival(hazard_of(log_hazard), exposure)
    if direct:
        return alone
    if len(clocks) == 1:
        return time_in_steps(jumps[index], times).T.astype(alone.dtype) @ alone
    # What a rise at each jump takes from each time's value. A running sum is far slower.
    cost = index <= wanted[:, None]
    if scale == "rmst":
        cost = np.maximum(times[:, None] - jumps[index], 0)
    cost = cost.astype(alone.dtype)
    return cost[:, :1] - cost[:, 1:] @ incidence_rises(alone, -2)


def network_inputs(member: Member, x: Array, log_hazard: Array) -> Array:
    summaries = np.tensordot(member.summaries, log_hazard.mean(axis=2), 2).T - member.summary_centre
    return np.hstack([x, summaries.astype(x.dtype)])


@dataclass(frozen=True, eq=False)
class StableModel:
    """Given their `fold` in each split, patients get the members that never saw them."""

    edges: Array  # (columns, bins - 1)
    whole: Member
    splits: tuple[tuple[Member, ...], ...]  # in each, the member without each fold
    training: TrainingCurve
    arm: int = 1  # whose effect is meant; 0 stands for the control's own risk

    def predict(self, x: Array, times: Array, scale: str) -> Array:
        return self._effect(self.whole, x, times, scale)

    def held_out(self, x: Array, fold: Array, times: Array, scale: str) -> Iterator[Array]:
        """The effects in each split."""
        for members, own in zip(self.splits, fold, strict=True):
            effect = np.empty((len(x), len(times)))
            for k, member in enumerate(members):
                effect[own == k] = self._effect(member, x[own == k], times, scale)
            yield effect

    def intervals(
        self, x: Array, fold: Array | None, times: Array, scale: str, level: float, by_arm: bool
    ) -> Array:
        """The estimate, its standard error and its interval: (4, patients, curves, times).

        There is one curve, the effect; or `by_arm`, one for each arm and any states within it.
        """
        causes, arms = self.whole.summaries.shape[1:]

        def compared(curves: Array) -> Array:
            if not by_arm:
                return (curves[0, self.arm] - curves[0, 0])[None]
            if causes == 1:
                return curves[0]
            states = [whole + np.tensordot(each, curves, 1) for whole, each in STATES.values()]
            return np.stack(states, axis=1).reshape(-1, *curves.shape[2:])

        def summarise(rows: slice, block: Array) -> Array:
            block = temper(block)
            bins = find_bins(self.edges, block)
            teams = [[(self.whole, np.arange(len(block)))]] if fold is None else [
                [(member, np.flatnonzero(own[rows] == k)) for k, member in enumerate(members)]
                for members, own in zip(self.splits, fold, strict=True)
            ]  # fmt: skip

            def ask(question: Callable[..., Array]) -> list[Array]:
                return [
                    compared(_by_team(team, question, block, bins, times, scale)) for team in teams
                ]

            draws = np.concatenate(ask(Member.drawn_curves), axis=3)
            columns = _summary(np.mean(ask(Member.curves), axis=0), draws, level)
            return columns.transpose(3, 0, 1, 2)

        width = self.whole.width(times, scale) * len(self.whole.hazards[0].draws) // 4
        count = arms * (1 if causes == 1 else len(STATES)) if by_arm else 1
        result = np.empty((len(x), 4, count, len(times)))
        return fill_by_rows(summarise, x, result, width, least=4).swapaxes(0, 1)

    def _effect(self, member: Member, x: Array, times: Array, scale: str) -> Array:
        used = np.unique(np.concatenate([h.features.columns.ravel() for h in member.hazards]))

        def effect(_: slice, block: Array) -> Array:
            block = temper(block)
            curves = member.curves(block, find_bins(self.edges, block, used), times, scale)[0]
            return ((curves[self.arm] if self.arm else 1) - curves[0]).T

        result = np.empty((len(x), len(times)), order="F")
        return fill_by_rows(effect, x, result, max(member.width(times, scale), 2 * x.shape[1]))


def _by_team(
    team: Sequence[tuple[Member, Array]],
    question: Callable[..., Array],
    x: Array,
    bins: Array,
    times: Array,
    scale: str,
) -> Array:
    """Each member's answer for its own rows, put back in the order of `x`."""
    answers = [question(one, x[rows], bins[rows], times, scale) for one, rows in team if len(rows)]
    if len(answers) == 1:
        return answers[0]
    order = np.argsort(np.concatenate([rows for _, rows in team]))
    return np.concatenate(answers, axis=3).take(order, axis=3)


def _summary(estimate: Array, draws: Array, level: float) -> Array:
    """The interval is between quantiles of the draws, and stretches to hold the estimate."""
    draws.sort()
    count, tail = draws.shape[-1], max((1 - level) / 2, _FARTHEST_TAIL)
    places = np.clip(np.array([tail, 0.5, 1 - tail]) * (count + 1) - 1, 0, count - 1.000001)
    below, beyond = places.astype(int), places % 1
    low, middle, high = np.moveaxis(
        draws[..., below] * (1 - beyond) + draws[..., below + 1] * beyond, -1, 0
    )
    stretch = ndtri((1 - level) / 2) / ndtri(tail)
    low, high = (middle + stretch * (end - middle) for end in (low, high))
    return np.stack(
        [estimate, draws.std(axis=-1), np.minimum(low, estimate), np.maximum(high, estimate)]
    )
