"""The network that moves a hazard model's curves where the doubly robust scores disagree.

Its outputs shift the arms' log hazards apart, so the curves stay monotone and within [0, 1].
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dslr.base.arrays import Array, row_chunks, spread_out
from dslr.base.parallel import Workers
from dslr.hazards.clock import at_shares, time_basis
from dslr.hazards.contrasts import Contrasts
from dslr.hazards.sample import Sample
from dslr.networks.settings import Network
from dslr.prediction.baseline import Clock, last_jump
from dslr.prediction.format2_member import CorrectedMember as Member
from dslr.prediction.incidence import read_curves
from dslr.prediction.layers import Layers, TrainingCurve
from dslr.scores.folds import assign_folds
from dslr.scores.nuisances import OwnModels

_TRAINING_SHARES = np.array([0.03, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1])
_WAVES = 3
_SECANT = 0.5  # about as far as a correction moves an arm's log hazard
_MOST_ROWS, _MOST_CELLS = 100_000, 4_000_000
_CLEAR_Z_SQUARED = 6.0


def training_times(sample: Sample, jumps: Array, reported: Array) -> Array:
    """The jumps by which some shares of the events of interest have happened."""
    events = sample.time[sample.causes()[0].event]
    ends = at_shares(events[events <= reported.max()], _TRAINING_SHARES)
    return jumps[np.searchsorted(jumps, ends)]


def taught_rows(sample: Sample) -> Array:
    return spread_out(len(sample.x), min(_MOST_ROWS, _MOST_CELLS // sample.x.shape[1]))


@dataclass(frozen=True, eq=False)
class Lesson:
    """A member without its network, and the patients that the network learns from."""

    member: Member
    inputs: Array  # (n, inputs)
    target: Array  # (n, contrasts, times): the weighted scores less the member's own curves
    response: Array  # (n, arms, waves, times): of those curves to a shift in the log hazard
    contrasts: Array  # (2, contrasts, arms): as the curves are compared, and as they are shifted
    held_out: Array  # (n,) whether a patient is kept back, to judge the network by
    cluster: Array | None

    @classmethod
    def of(
        cls,
        patients: Sample,
        own: OwnModels,
        times: Array,
        scores: Array,
        precision: Array,
        *,
        rng: np.random.Generator,
    ) -> "Lesson":
        log_hazard = np.array([hazard(patients.x, patients.bins) for hazard in own.hazards])
        arm, waves = (
            Contrasts.of(patients.arm),
            time_basis(own.clocks[0])[:_WAVES].astype(np.float32),
        )
        # The network is also told the model's own prognosis and effects, standardised.
        causes = np.eye(len(log_hazard))[:, :, None]
        summaries = np.concatenate([causes * arm.share, causes[:1] * 2 * arm.plain[:, None]])
        values = np.tensordot(summaries, log_hazard.mean(axis=2), 2)
        spread = np.maximum(values.std(axis=1), 0.2)
        shifts = (arm.dense[:, None, :, None] * waves[:, None]).astype(np.float32)
        member = Member(
            own.clocks,
            own.hazards,
            summaries / spread[:, None, None],
            values.mean(axis=1) / spread,
            Layers((), ()),
            shifts.reshape(-1, *shifts.shape[2:]),
        )
        weight = patients.weight * precision
        root_weight = np.sqrt(weight / weight.mean()).astype(np.float32)[:, None, None]
        curves, response = _curves_and_response(own.clocks, log_hazard, times, waves)
        contrasts = np.array([2 * arm.plain, arm.dense], np.float32)
        cluster = patients.cluster
        if cluster is not None:
            cluster = np.unique(cluster, return_inverse=True)[1]
        quarter = assign_folds(patients.arm, patients.event, cluster, 4, rng)
        return cls(
            member,
            member.network_inputs(patients.x, log_hazard),
            root_weight * (contrasts[0] @ (scores - curves)),
            root_weight[..., None] * response,
            contrasts,
            quarter == 1 if quarter.any() else np.arange(len(quarter)) % 4 == 1,
            cluster,
        )


def _curves_and_response(
    clocks: Sequence[Clock], log_hazard: Array, times: Array, waves: Array
) -> tuple[Array, Array]:
    """Survival from the event, (n, arms, times), and its slope along each wave, by a secant."""
    # A slope need not be exact, so its curves take all their steps at `times`.
    kept = np.unique(np.append(0, last_jump(clocks[0].jumps, times)))
    coarse = [replace(one, jumps=one.jumps[kept], reading=one.reading[kept]) for one in clocks]

    def shifted(wave: Array) -> Array:
        moved = np.concatenate([log_hazard[:1] + wave[:, None], log_hazard[1:]])
        return read_curves(coarse, moved, times, "survival")[0].transpose(2, 0, 1)

    curves = [
        read_curves(clocks, log_hazard[..., rows], times, "survival")[0]
        for rows in row_chunks(log_hazard.shape[-1], len(clocks[0].jumps))
    ]
    slopes = [
        (shifted(_SECANT * wave) - shifted(-_SECANT * wave)) / (2 * _SECANT) for wave in waves
    ]
    return np.concatenate(curves, axis=2).transpose(2, 0, 1), np.stack(slopes, axis=2)


def correct(
    lessons: Sequence[Lesson], networks: Sequence[Network], seed: int, workers: Workers
) -> tuple[list[Member], Network, TrainingCurve]:
    """Each lesson's member with its network, and the settings and losses of the last one's."""
    from dslr.networks.training import Problem, Schedule, residuals, train_best

    def joined(name: str) -> Array:
        # In any other order of memory, taking one batch would copy the whole array.
        return np.ascontiguousarray(np.concatenate([getattr(lesson, name) for lesson in lessons]))

    held_out = joined("held_out")
    owner = np.repeat(np.arange(len(lessons)), [len(lesson.target) for lesson in lessons])
    problem = Problem(
        inputs=joined("inputs"),
        outputs=len(lessons[-1].member.shifts),
        residual=_residual,
        by_row=(joined("target"), joined("response")),
        by_member=(np.array([lesson.contrasts for lesson in lessons]),),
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


def _residual(output: Any, target: Any, response: Any, contrasts: Any) -> Any:
    """In torch, with a first axis of members."""
    compared, shifted = contrasts.unbind(1)
    by_arm = (shifted[:, None, :, :, None] * output.unflatten(2, (-1, 1, _WAVES))).sum(dim=2)
    moves = (by_arm[..., None] * response).sum(dim=3)
    return (target - (compared[:, None, :, :, None] * moves[:, :, None]).sum(dim=3)).flatten(2)


def _trust(residual: Array, move: Array, cluster: Array | None) -> float:
    """The slope of held-out scores on the network's moves, shrunk to 0 unless it is clear."""
    agreement, size = (residual * move).sum(axis=1, dtype=float), np.square(move).sum(dtype=float)
    if not agreement.sum() > 0:
        return 0.0
    if cluster is not None:
        agreement = np.bincount(cluster, agreement)
    z_squared = agreement.sum() ** 2 / (agreement @ agreement)
    return float(min(agreement.sum() / size, 1) * max(1 - _CLEAR_Z_SQUARED / z_squared, 0))
