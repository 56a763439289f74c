"""Stack the network with the hazard model, plain and weighted, by their out-of-fold loss.

Each step moves the curves so far some way towards the next candidate's, as set out in
`prediction/stacked_model.py`. Lists have everyone's member, and then one without each fold.
"""

from dataclasses import replace

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Stack
from dslr.core.folds import Folds
from dslr.core.loss import Loss
from dslr.core.network_settings import Trained
from dslr.core.nuisances import HazardModel
from dslr.core.pseudo_outcomes import pseudo_outcomes
from dslr.core.sample import Sample
from dslr.core.second_stage import CrossFitted, Target
from dslr.core.weights import weighted_sample, weights_vary
from dslr.prediction.hazard_member import HazardMember
from dslr.prediction.layers import Layers
from dslr.prediction.stable_model import curves_of
from dslr.prediction.stacked_model import (
    Bag,
    Outputs,
    StackedMember,
    StackedModel,
    shifted,
    towards,
)


def stack(first: CrossFitted, target: Target, trained: Trained) -> StackedModel:
    assert target.stacked_with is not None
    (hazards, sample, propensity), folds = target.stacked_with, first.folds
    some, shares = sample.take(target.rows), np.bincount(sample.arm) / len(sample.arm)
    outputs, each_arm = Outputs(target.times, target.contrasts, shares), np.eye(sample.arms)
    pi = np.moveaxis(pseudo_outcomes(first.scores, each_arm, target.rows, target.columns), 0, -1)
    in_arms = Loss(pi, each_arm, some.weight, some.cluster, target.fold)
    in_effects = Loss(pi, target.contrasts, target.weight, some.cluster, target.fold)

    def curves(member: HazardMember, rows: Array) -> Array:
        return curves_of(member, some.x[rows], some.bins[rows], outputs.knots, "survival")

    def effects(own: tuple[Layers, ...], rows: Array) -> Array:
        return outputs.effects(own[0], some.x[rows])

    # The hazard model. In the modifiers alone it would be confounded, so there it is weighted.
    marginal = hazards is not first.hazards
    numerator = np.choose(sample.arm, propensity.T) if marginal else shares[sample.arm]
    inverse = first.scores.inverse_propensity.sum(axis=0)
    reweighted = weighted_sample(sample, numerator * inverse, first.observed)
    base = _members(hazards, reweighted, folds) if marginal else first.members
    current = in_arms.out_of_fold(base, curves)
    networks = [tuple(trained.layers), *((one,) for one in trained.layers)]
    network = outputs.with_effects(current, in_arms.out_of_fold(networks, effects))
    losses, slopes = [in_effects.of(current), np.nan], np.zeros((len(base), 2, 3))

    # Step 1: the weighted hazard model, unless the weights would mend nothing.
    weighted: list[HazardMember] = []
    varied = not marginal and weights_vary(reweighted, sample)
    if varied and in_effects.finds_misfit(current, network, some.x):
        weighted = _members(hazards, reweighted, folds)
        candidate = in_arms.out_of_fold(weighted, curves)
        slopes[..., 0], losses[1] = in_effects.slopes(current, candidate), in_effects.of(candidate)
        current = towards(current, candidate, slopes[0, 0, 0])
    else:
        folds.workers.advance(1 if marginal else len(base))

    # Step 2: the shift that gives each arm its doubly robust mean curve. The marginal model
    # gets all of it, since it has no other protection from wrong weights.
    gap, size, sets = pi - current, current * (1 - current) + 1e-6, in_arms.training_sets()
    shifts = [in_arms.mean(gap, rows) / in_arms.mean(size, rows) for rows in sets]
    candidate = shifted(current, in_arms.out_of_fold(shifts, lambda one, _: one[..., None]))
    slopes[..., 1] = (1, 0) if marginal else in_arms.slopes(current, candidate)
    current = towards(current, candidate, slopes[0, 0, 1])

    # Step 3: the network. Everyone's is the mean of the folds'.
    slopes[..., 2] = in_effects.slopes(current, network, Stack.network_dependence)

    losses += [in_effects.of(candidate), in_effects.of(network), in_effects.of_constant()]
    others = _bags(weighted, folds) if weighted else [None] * len(base)
    whole, *members = (
        StackedMember(own.causes, own.others, own.shares, other, shift, layers, *by_step)
        for own, other, shift, layers, by_step in zip(
            _bags(base, folds), others, shifts, networks, slopes, strict=True
        )
    )
    count = len(members) // len(folds.fold)
    splits = tuple(tuple(members[at : at + count]) for at in range(0, len(members), count))
    return StackedModel(hazards.edges, whole, splits, trained.curve, outputs, np.array(losses))


def _members(hazards: HazardModel, sample: Sample, folds: Folds) -> list[HazardMember]:
    return [member for _, member in folds.map(_member, sample, hazards, whole=True)]


def _member(training: Sample, held_out: Sample, seed: int, hazards: HazardModel) -> HazardMember:
    return hazards.fit(training, seed, whole=len(held_out.x) == 0)[0]


def _bags(members: list[HazardMember], folds: Folds) -> list[Bag]:
    """Everyone's member is averaged with the first split's, as a search succeeds only at times.

    Those get the share of the patients that two of them have in common.
    """
    count, bags = folds.fold.max() + 1, [Bag(one.causes, (), np.ones(1)) for one in members]
    if count > 2 and Stack.bagged[0] <= folds.fold.shape[1] <= Stack.bagged[1]:
        others = tuple(map(_without_draws, members[1 : 1 + count]))
        shares = np.append(2, np.full(count, 1 - 2 / count)) / count
        bags[0] = Bag(members[0].causes, others, shares)
    return bags


def _without_draws(member: HazardMember) -> HazardMember:
    return HazardMember(
        tuple(replace(c, terms=replace(c.terms, draws=c.terms.draws[:0])) for c in member.causes)
    )
