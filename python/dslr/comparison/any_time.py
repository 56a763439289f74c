"""Scores at times that were not fitted, from those at the ends of the fit's own step.

Within a step, a modelled curve S moves as the crude one does. So does a patient's corrected outcome
Y = S + residual, but for its jump at their own exit, which is put back at its exact time. Before
the exit Y drifts as far as in the arm's patients who stay, at the pace that the crude curves of
events and of censoring give it. After the exit it is in proportion to S.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array, row_chunks
from dslr.comparison.scored_set import ScoredSet
from dslr.core.risk_sets import baseline_hazard
from dslr.core.scores import Scores

_LEAST_SURVIVAL = 1e-4


def scores_at(one: ScoredSet, times: Array, augmented: bool) -> Scores:
    """With columns for `times` and then the grid. Those that the fit holds are kept as they are."""
    scores, cohort, held = one.scores, one.cohort, one.times
    column = np.append(np.abs(times[:, None] - held).argmin(axis=1), one.grid)
    parts = "survival", "residual", "rmst_control", "rmst_gain", "rmst_residual"
    found = replace(scores, **{name: getattr(scores, name)[..., column] for name in parts})
    jumps, hazard = baseline_hazard(cohort.time, cohort.event, cohort.weight, 1.0, cohort.entry)
    # One who is censored at a time is still known to be alive then.
    exits = np.where(
        cohort.event, np.maximum(cohort.time, 1e-300), np.nextafter(cohort.time, np.inf)
    )
    losses = baseline_hazard(exits, ~cohort.event, cohort.weight, 1.0, cohort.entry)
    fallen, rise = np.expm1(-hazard), _rise_while_at_risk(jumps, hazard, *losses, augmented)
    step = np.where(np.isin(times, held), -1, np.searchsorted(scores.grid, times))
    for k in np.unique(step[step >= 0]):
        start, end = np.append(0, scores.grid)[k : k + 2]
        fall = _Share.of(jumps, fallen, start, end)
        drift = _Share.of(*rise, start, end)
        own = np.flatnonzero(step == k)
        _fill(
            found, own, times[own], _Step(one, k, exits), fall, drift if drift.reached[-1] else fall
        )
    return found


def _rise_while_at_risk(
    jumps: Array, hazard: Array, loss_jumps: Array, loss_hazard: Array, augmented: bool
) -> tuple[Array, Array]:
    """Y - 1 at its jumps, under the crude curves: 1 / G - 1, or its average over past events."""
    excess = np.expm1(loss_hazard)
    if not augmented:
        return loss_jumps, excess
    at_events = np.append(0, excess)[np.searchsorted(loss_jumps, jumps, side="right")]
    return jumps, np.cumsum(np.diff(np.exp(hazard), prepend=1) * at_events) * np.exp(-hazard)


class _Share(NamedTuple):
    """How much of a step's change has happened by a time."""

    jumps: Array  # from the step's start
    reached: Array

    @classmethod
    def of(cls, jumps: Array, path: Array, start: float, end: float) -> "_Share":
        """Of a step function that starts from 0. One that stays level has no share."""
        first, last = np.searchsorted(jumps, [start, end], side="right") * [start > 0, 1]
        change = np.append(0, path[first:last] - np.append(0, path)[first])
        return cls(np.append(start, jumps[first:last]), change / (change[-1] or np.inf))

    def __call__(self, times: Array) -> Array:
        return self.reached[np.searchsorted(self.jumps, times, side="right") - 1]

    def integral(self, times: Array) -> Array:
        last = np.searchsorted(self.jumps, times, side="right") - 1
        areas = np.append(0, np.cumsum(self.reached[:-1] * np.diff(self.jumps)))
        return areas[last] + self.reached[last] * (times - self.jumps[last])


class _Step:
    """Each array has a last axis for its start and its end."""

    def __init__(self, one: ScoredSet, k: int, exits: Array) -> None:
        scores, cohort, columns = one.scores, one.cohort, one.grid[[max(k - 1, 0), k]]

        def ends(values: Array | None, at_zero: float) -> Array:
            assert values is not None
            return np.where([k > 0, True], values[..., columns], np.float32(at_zero))

        self.times, self.arm = np.append(0, scores.grid)[k : k + 2], cohort.arm
        self.survival, control = ends(scores.survival, 1), ends(scores.rmst_control, 0)
        self.areas = np.concatenate([control[None], control + ends(scores.rmst_gain, 0)])
        modelled = self.in_own_arm(self.survival)
        self.outcome = modelled + ends(scores.residual, 0)
        self.outcome_area = self.in_own_arm(self.areas) + ends(scores.rmst_residual, 0)

        change, self.exits = np.diff(self.outcome), exits[:, None]
        stays, gone = exits > self.times[1], exits <= self.times[0]
        weight = cohort.weight * stays * (cohort.arm == np.arange(len(self.survival))[:, None])
        if cohort.entry is not None:
            weight *= cohort.entry < self.times[1]
        usual = change[..., 0] @ weight.T / np.maximum(weight.sum(axis=1), 1e-300)
        self.before = np.where(stays[:, None], change, usual[:, cohort.arm, None])
        free, corrected = (
            each[..., 1:].sum(axis=0) + 1 - len(each) for each in (modelled, self.outcome)
        )
        in_proportion = np.diff(modelled) * corrected / np.maximum(free, _LEAST_SURVIVAL)
        self.after = np.where(gone[:, None], change, in_proportion)

    def in_own_arm(self, values: Array, rows: slice = slice(None)) -> Array:
        return np.take_along_axis(values, self.arm[None, None, rows, None].astype(int), 0)[0]


def _fill(
    found: Scores, columns: Array, times: Array, step: _Step, fall: _Share, drift: _Share
) -> None:
    (start, end), times = step.times, np.append(times, step.times[1])

    def anchored(area: Array, ends: Array) -> Array:
        """From the start, and bent in a line so that it meets the fit's own at the end."""
        return (
            ends[..., :1]
            + area
            + (np.diff(ends) - area[..., -1:]) * (times - start) / (end - start)
        )

    assert found.rmst_control is not None
    for rows in row_chunks(len(step.arm), len(times)):
        ends, (first, last) = step.survival[:, :, rows], np.split(step.outcome[:, rows], 2, axis=-1)
        before, after, exits = step.before[:, rows], step.after[:, rows], step.exits[rows]
        survival = ends[..., :1] + np.diff(ends) * fall(times)
        areas = ends[..., :1] * (times - start) + np.diff(ends) * fall.integral(times)
        areas = anchored(areas, step.areas[:, :, rows])
        outcome = np.where(
            exits <= times, last - after * (1 - fall(times)), first + before * drift(times)
        )
        left = np.clip(exits, start, times)
        area = (
            first * (left - start) + before * drift.integral(left) + (last - after) * (times - left)
        )
        area = anchored(
            area + after * (fall.integral(times) - fall.integral(left)), step.outcome_area[:, rows]
        )
        for whole, part in (
            (found.survival, survival),
            (found.residual, outcome - step.in_own_arm(survival, rows)),
            (found.rmst_control, areas[0]),
            (found.rmst_gain, areas[1:] - areas[0]),
            (found.rmst_residual, area - step.in_own_arm(areas, rows)),
        ):
            whole[..., rows, columns] = part[..., :-1]
