"""The steps that build one fold's member, before and after its hidden layers are trained."""

from dataclasses import dataclass, replace

import numpy as np

from dslr.anchor import Anchor
from dslr.arrays import Array, row_chunks, spread_out
from dslr.features import FeatureSearch, Predictor
from dslr.learner.linear import fit_linear_path, subtract_curves
from dslr.learner.residuals import clear_gap
from dslr.learner.stacking import fold_moments, stack_weights
from dslr.model import Member, summarise
from dslr.network import Layers
from dslr.nuisance.crossfit import Plan
from dslr.recipe import Recipe

_AVERAGED_PATIENTS = 1000
_GAP_PATIENTS = 100_000
# A summary that hardly varies is noise, and is not blown up to unit variance.
_LEAST_SUMMARY_SPREAD = np.array([0.2, 0.2, 0.03], np.float32)


@dataclass(frozen=True, eq=False)
class Stages:
    x: Array
    cluster: Array | None
    fold: Array
    score: Array  # (n, training times)
    root_weight: Array  # of the loss, (n, training times or 1)
    index: Array  # the training times on the clock
    basis: Array  # (coefficients, jumps)
    plan: Plan
    recipe: Recipe

    @property
    def trained_basis(self) -> Array:
        return np.ascontiguousarray(self.basis[:, self.index])

    def start(self, k: int, anchor: Anchor) -> tuple[Member, Array, Array, Array]:
        """A member without hidden layers, and their inputs, target and scale for every patient."""
        x, basis, training = self.x, self.trained_basis, np.flatnonzero(self.fold != k)
        log_risk = anchor.log_risk(x)
        target, scale = np.empty_like(self.score), np.empty_like(self.score)
        for rows in row_chunks(*target.shape):
            effect, room = anchor.curves(log_risk[rows], self.index)
            remainder = self.score[rows] - effect * self.recipe.has("anchor")
            target[rows], scale[rows] = (
                part * self.root_weight[rows] for part in (remainder, room)
            )
        linear = Predictor((), np.zeros((x.shape[1], len(basis))), np.zeros(len(basis)))
        if self.recipe.has("linear_path"):
            search = FeatureSearch(self.plan.candidates, training) if self.plan.candidates else None
            linear = fit_linear_path(
                x[training], anchor.log_risk, target[training], scale[training], basis, search
            )
        coefficients = linear(x)
        subtract_curves(target, scale, coefficients, basis)

        summaries = summarise(log_risk, coefficients)
        centre = summaries[training].mean(axis=0, dtype=float).astype(np.float32)
        stretch = 1 / np.maximum(summaries[training].std(axis=0), _LEAST_SUMMARY_SPREAD)
        # Oriented by the effect, so that swapping the arms flips the output and no input.
        stretch[1:] *= np.sign(centre[1]) or 1
        average = self._mean_curves(anchor, training)[0]
        member = Member(
            anchor, linear, centre, stretch, Layers((), ()), np.ones(3), average, 0 * average
        )
        return member, (summaries - centre) * stretch, target, scale

    def moments(self, k: int, member: Member, summaries: Array) -> Array:
        """How well each part of the member fits its held-out fold."""
        rows = np.flatnonzero(self.fold == k)
        x, root_weight = self.x[rows], self.root_weight[rows]
        effect, room = member.anchor.curves(member.anchor.log_risk(x), self.index)
        average = np.broadcast_to(member.average[self.index], effect.shape)
        paths = member.linear(x), member.layers(np.hstack([x, summaries[rows]]))
        parts = np.array(
            [average, effect - average, *(room * (p @ self.trained_basis) for p in paths)]
        )
        parts *= self._parts_in_use[:, None, None] * root_weight
        return fold_moments(parts, self.score[rows] * root_weight, self._clusters(rows))

    def stack(self, member: Member, moments: Array) -> Member:
        weights = self._parts_in_use
        if self.recipe.has("stacking"):
            weights = weights * stack_weights(moments).astype(np.float32)
        return replace(
            member, weights=weights[1:], average=(weights[0] - weights[1]) * member.average
        )

    def close_gap(self, k: int, member: Member) -> Member:
        """Follow a clear bend in the average curve that is too sharp for the spline."""
        rows = np.flatnonzero(self.fold != k)
        rows = rows[spread_out(len(rows), _GAP_PATIENTS)]
        residual = self.score[rows] - member.effect(self.x[rows], self.index, self.trained_basis)
        gap = clear_gap(residual, self._patient_weight(rows), self._clusters(rows))
        if not gap.any():
            return member
        progress = self.plan.clock.progress
        curve = np.interp(progress, np.append(0, progress[self.index]), np.append(0, gap))
        room = self._mean_curves(member.anchor, rows)[1]
        return replace(member, gap=(curve / np.maximum(room, 1e-4)).astype(np.float32))

    def _mean_curves(self, anchor: Anchor, rows: Array) -> Array:
        """The anchor's effect and room on the whole clock, averaged as the loss averages."""
        rows = rows[spread_out(len(rows), _AVERAGED_PATIENTS)]
        curves = anchor.curves(anchor.log_risk(self.x[rows]), np.arange(self.basis.shape[1]))
        weight = self._patient_weight(rows)
        return np.array([(weight / weight.sum()).astype(np.float32) @ curve for curve in curves])

    def _patient_weight(self, rows: Array) -> Array:
        return np.square(self.root_weight[rows]).mean(axis=1, dtype=float)

    def _clusters(self, rows: Array) -> Array | None:
        return None if self.cluster is None else self.cluster[rows]

    @property
    def _parts_in_use(self) -> Array:
        parts = ("anchor", "anchor", "linear_path", "hidden_layers")
        return np.array([self.recipe.has(part) for part in parts], np.float32)
