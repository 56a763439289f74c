"""How far to trust each part of the model, judged on patients that the part has not seen.

The parts are the anchor's average curve, its variation between patients, the network's linear
path, and its hidden layers.
"""

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import softmax

from dslr.arrays import Array

_PARTS = 4
_BOUNDS = (0.0, 1.25)
_REFERENCE = np.array([1.0, 1.0, 0.5, 0.5])
# The scores are noisy, so the weights have a prior: lines of (odds, means, standard deviations).
_PRIORS = (
    (5, np.array([1.0, 1.0, 0.6, 0.15]), np.array([0.15, 0.1, 0.3, 0.25])),  # the anchor is right
    (5, np.full(_PARTS, 0.5), np.full(_PARTS, 0.5)),  # anything is possible
    (4, np.zeros(_PARTS), np.full(_PARTS, 0.1)),  # no effect
    (2, np.array([1.0, 0, 0, 0]), np.array([0.15, 0.1, 0.1, 0.1])),  # one curve for everyone
)


def fold_moments(parts: Array, target: Array, cluster: Array | None) -> Array:
    """One fold's least-squares equations, stacked: Gram matrix, noise, right-hand side.

    `parts` is (parts, patients, times); it and `target` carry the root of the loss's weights.
    """
    residual = target - np.tensordot(_REFERENCE.astype(np.float32), parts, 1)
    gradient = np.einsum("pit,it->pi", parts, residual).astype(float)
    if cluster is not None:
        gradient = np.array([np.bincount(cluster, row) for row in gradient])
    flat = parts.reshape(_PARTS, -1).astype(float)
    gram = flat @ flat.T
    return np.vstack([gram, gradient @ gradient.T, gradient.sum(axis=1) + gram @ _REFERENCE])


def stack_weights(moments: Array) -> Array:
    """The weights given some folds' summed moments: each prior's mode, averaged by evidence."""
    gram, noise, right_side = moments[:_PARTS], moments[_PARTS:-1], moments[-1]
    size = np.sqrt(np.diag(noise)) + 1e-12
    values, vectors = np.linalg.eigh(noise / np.outer(size, size))
    whiten = (vectors / np.sqrt(np.maximum(values, 0) + 1e-3)).T / size
    design, observed = whiten @ gram, whiten @ right_side
    modes, evidence = [], []
    for odds, mean, spread in _PRIORS:
        covariance = np.eye(_PARTS) + (design * spread**2) @ design.T
        miss = observed - design @ mean
        surprise = miss @ np.linalg.solve(covariance, miss) + np.linalg.slogdet(covariance)[1]
        evidence.append(np.log(odds) - surprise / 2)
        system = np.vstack([design, np.diag(1 / spread)]), np.append(observed, mean / spread)
        modes.append(lsq_linear(*system, _BOUNDS, method="bvls").x)
    return softmax(evidence) @ np.array(modes)
