"""The network that moves a hazard model's curves where the doubly robust scores disagree.

Its outputs shift the arms' log hazards apart, so the curves stay monotone and within [0, 1].
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dslr.base.arrays import Array, spread_out
from dslr.base.parallel import Workers
from dslr.hazards.clock import Clock, last_jump
from dslr.hazards.likelihoods import hazard_of
from dslr.hazards.predictor import Predictor
from dslr.hazards.sample import Sample
from dslr.hazards.terms import contrast_of
from dslr.learner.layers import Layers, TrainingCurve
from dslr.learner.model import Member, network_inputs
from dslr.learner.network import Network
from dslr.scores.folds import assign_folds

_TRAINING_SHARES = np.array([0.03, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1])
_OUTPUTS = 3
_MOST_ROWS, _MOST_CELLS = 100_000, 4_000_000
_CLEAR_Z_SQUARED = 6.0


def training_times(sample: Sample, reported: Array) -> Array:
    """The jumps of a sample's clock by which some shares of the events have happened."""
    jumps, events = Clock.of(sample, reported).jumps, sample.time[sample.event]
    events = np.sort(np.append(0, events[events <= reported.max()]))
    ranks = np.ceil(_TRAINING_SHARES * (len(events) - 1)).astype(int)
    return jumps[np.searchsorted(jumps, events[ranks])]


def taught_rows(sample: Sample) -> Array:
    return spread_out(len(sample.x), min(_MOST_ROWS, _MOST_CELLS // sample.x.shape[1]))


@dataclass(frozen=True, eq=False)
class Lesson:
    """A member without its network, and the patients that the network learns from."""

    member: Member
    inputs: Array  # (n, inputs)
    hazard: Array  # (n, arms, steps)
    target: Array  # (n, times)
    root_weight: Array  # (n, 1)
    exposure: Array  # (steps, times)
    held_out: Array  # (n,) whether a patient is kept back, to judge the network by
    cluster: Array | None

    @classmethod
    def of(
        cls,
        patients: Sample,
        clock: Clock,
        hazard: Predictor,
        times: Array,
        target: Array,
        precision: Array,
        *,
        rng: np.random.Generator,
    ) -> "Lesson":
        log_hazard = hazard(patients.x, patients.bins)
        contrast = contrast_of(patients.arm)
        # The network is also told the model's own prognosis and effect, standardised.
        summaries = np.stack([np.abs(contrast[::-1]), np.sign(contrast)])
        spread = (summaries @ log_hazard.mean(axis=1)).std(axis=1, keepdims=True)
        summaries /= np.maximum(spread, 0.2)
        centre = summaries @ log_hazard.mean(axis=(1, 2))
        shifts = (contrast[:, None] * clock.waves()[:_OUTPUTS, None])[:, None].astype(np.float32)
        member = Member(clock, (hazard,), summaries[:, None], centre, Layers((), ()), shifts)
        weight = patients.weight * precision
        cluster = patients.cluster
        if cluster is not None:
            cluster = np.unique(cluster, return_inverse=True)[1]
        quarter = assign_folds(patients.arm, patients.event, cluster, 4, rng)
        return cls(
            member,
            network_inputs(member, patients.x, log_hazard[None]),
            np.ascontiguousarray(hazard_of(log_hazard).transpose(2, 0, 1)),
            target,
            np.sqrt(weight / weight.mean()).astype(np.float32)[:, None],
            clock.exposure(last_jump(clock.jumps, times)).T.astype(np.float32),
            quarter == 1 if quarter.any() else np.arange(len(quarter)) % 4 == 1,
            cluster,
        )


def correct(
    lessons: Sequence[Lesson], networks: Sequence[Network], seed: int, workers: Workers
) -> tuple[list[Member], Network, TrainingCurve]:
    """Each lesson's member with its network, and the settings and losses of the last one's."""
    from dslr.learner.training import Problem, Schedule, residuals, train_best

    def joined(name: str) -> Array:
        return np.concatenate([getattr(lesson, name) for lesson in lessons])

    held_out = joined("held_out")
    owner = np.repeat(np.arange(len(lessons)), [len(lesson.target) for lesson in lessons])
    problem = Problem(
        inputs=joined("inputs"),
        outputs=_OUTPUTS,
        residual=_residual,
        by_row=(joined("hazard"), joined("target"), joined("root_weight")),
        by_member=(
            np.array([lesson.member.shifts.reshape(_OUTPUTS, -1) for lesson in lessons]),
            np.array([lesson.exposure for lesson in lessons]),
        ),
        training=[np.flatnonzero((owner == k) & ~held_out) for k in range(len(lessons))],
        held_out=[np.flatnonzero((owner == k) & held_out) for k in range(len(lessons))],
        judges=np.eye(len(lessons)),
    )
    defaults = _default_network(len(lessons[-1].target))
    schedule = Schedule(patience=5, least_steps_per_check=10, from_zero=True, averaging=0.9)
    filled = [network.filled_from(defaults) for network in networks]
    trained = train_best(problem, filled, schedule, seed, workers)
    members = []
    for k, (lesson, layers) in enumerate(zip(lessons, trained.layers, strict=True)):
        before, after = (residuals(problem, k, layers.times(np.float32(on))) for on in (0, 1))
        cluster = None if lesson.cluster is None else lesson.cluster[lesson.held_out]
        trust = _trust(before, before - after, cluster)
        members.append(replace(lesson.member, layers=layers.times(np.float32(trust))))
    return members, trained.network, trained.curve


def _default_network(patients: int) -> Network:
    batch = int(np.clip(4 * patients**0.5, 64, 1024))
    steps = 60 * max(patients / 800, 1) ** 0.7
    return Network((32, 16), 0.01, int(np.ceil(steps * batch / (0.75 * patients))), batch, 0.3)


def _residual(
    output: Any, hazard: Any, target: Any, root_weight: Any, shifts: Any, exposure: Any
) -> Any:
    """In torch, with a first axis of members."""
    moved = hazard * (output @ shifts).clamp(-5, 5).exp().reshape(hazard.shape)
    alive = (moved.flatten(1, 2) @ -exposure).exp().unflatten(1, hazard.shape[1:3])
    control, treated = alive.unbind(2)
    return root_weight * (target - (treated - control))


def _trust(residual: Array, move: Array, cluster: Array | None) -> float:
    """The slope of held-out scores on the network's moves, shrunk to 0 unless it is clear."""
    agreement, size = (residual * move).sum(axis=1, dtype=float), np.square(move).sum(dtype=float)
    if not agreement.sum() > 0:
        return 0.0
    if cluster is not None:
        agreement = np.bincount(cluster, agreement)
    z_squared = agreement.sum() ** 2 / (agreement @ agreement)
    return float(min(agreement.sum() / size, 1) * max(1 - _CLEAR_Z_SQUARED / z_squared, 0))
