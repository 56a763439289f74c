"""Random splits that balance arms and events, and keep each cluster whole."""

import numpy as np

from dslr.base.arrays import Array


def assign_folds(
    arm: Array, event: Array, cluster: Array | None, folds: int, rng: np.random.Generator
) -> Array:
    """Sort units by stratum, at random within it, and deal them out in turn."""
    # Relative to the first patient, so that swapping the arms' labels keeps the folds.
    other_arm = arm != arm[0]
    if cluster is None:
        strata = [event, other_arm]
    else:
        size = np.bincount(cluster)
        other, events = (np.bincount(cluster, flag) for flag in (other_arm, event))
        strata = [
            np.floor(np.log2(np.maximum(size, 1))),
            events > 0,
            np.sign(other) + (other == size),
        ]
    units = len(strata[0])
    shuffled = rng.permutation(units)
    order = shuffled[np.lexsort([stratum[shuffled] for stratum in strata])]
    fold = np.empty(units, np.int32)
    fold[order] = np.arange(units) % folds
    return fold if cluster is None else fold[cluster]
