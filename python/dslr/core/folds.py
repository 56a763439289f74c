"""Random splits that balance arms and events, and keep each cluster whole."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dslr.base.arrays import Array
from dslr.base.parallel import Result, Workers
from dslr.core.sample import Sample
from dslr.errors import InputError


@dataclass(frozen=True, eq=False)
class Folds:
    """The partitions of one fit, with its seeds and the one loop over its folds."""

    fold: Array  # (splits, n)
    seed: int  # of the model for everyone, which no choice of folds changes
    seeds: list[int]  # of each fold's
    workers: Workers

    @classmethod
    def of(cls, sample: Sample, folds: int, repeats: int, seed: int, workers: Workers) -> "Folds":
        status = sample.event if sample.competing is None else 1 * sample.event + sample.competing
        rng = np.random.default_rng(seed)
        arguments = sample.arm, status, sample.cluster, folds, rng
        fold = np.array([assign_folds(*arguments) for _ in range(repeats)])
        for arm in range(sample.arms):
            if (np.ptp(fold[:, (status == 1) & (sample.arm == arm)], axis=1) == 0).any():
                treated = "The treated" if sample.arms == 2 else "A treated"
                raise InputError(
                    f"{treated if arm else 'The control'} arm's events all fall in one fold, so "
                    "that fold has no events to learn from. Each arm needs events in at least two "
                    "patients, and with `cluster` in several clusters."
                )
        return cls(fold, seed, rng.integers(2**31, size=folds * repeats).tolist(), workers)

    @property
    def nuisance_seed(self) -> int:
        return self.seeds[0]

    @property
    def network_seed(self) -> int:
        return self.seeds[1]

    def map(
        self, task: Callable[..., Result], sample: Sample, *shared: Any, whole: bool
    ) -> Iterator[tuple[Array, Result]]:
        """Each fold's rows, and `task(patients outside it, those in it, its seed, *shared)`.

        With `whole`, the first fold is empty, so that its task has everyone and the fit's own seed.
        """
        # Risk sets and curve look-ups are several times faster on patients in order of time.
        by_time = np.argsort(sample.time, kind="stable")
        inside = each_fold(self.fold[:, by_time])
        jobs = [(by_time[~i], by_time[i], seed) for i, seed in zip(inside, self.seeds, strict=True)]
        if whole:
            jobs.insert(0, (by_time, by_time[:0], self.seed))
        results = self.workers.map(_on_fold, [(task, sample, *job, shared) for job in jobs])
        return zip((rows for _, rows, _ in jobs), results, strict=True)


def _on_fold(
    task: Callable[..., Result],
    sample: Sample,
    outside: Array,
    inside: Array,
    seed: int,
    shared: tuple[Any, ...],
) -> Result:
    return task(sample.take(outside) if len(inside) else sample, sample.take(inside), seed, *shared)


def each_fold(fold: Array) -> Iterator[Array]:
    """For each fold of each split: who is in it."""
    return (split == k for split in fold for k in range(split.max() + 1))


def assign_folds(
    arm: Array, event: Array, cluster: Array | None, folds: int, rng: np.random.Generator
) -> Array:
    """(n,) folds: units are sorted by stratum, shuffled within it, and assigned in rotation."""
    arm = order_of_appearance(arm)[arm]
    if cluster is None:
        strata = [event, arm]
    else:
        size = np.bincount(cluster)
        events = np.bincount(cluster, event)
        others = (np.bincount(cluster, arm == one) for one in range(1, arm.max() + 1))
        strata = [
            np.floor(np.log2(np.maximum(size, 1))),
            events > 0,
            *(np.sign(other) + (other == size) for other in others),
        ]
    units = len(strata[0])
    shuffled = rng.permutation(units)
    order = shuffled[np.lexsort([stratum[shuffled] for stratum in strata])]
    fold = np.empty(units, np.int32)
    fold[order] = np.arange(units) % folds
    return fold if cluster is None else fold[cluster]


def order_of_appearance(arm: Array) -> Array:
    """(arms,): the rank of each arm's first row."""
    return np.argsort(np.argsort([np.argmax(arm == one) for one in range(arm.max() + 1)]))
