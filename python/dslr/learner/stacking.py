"""How far to trust each part of the model, judged on patients that the part has not seen."""

import numpy as np
from scipy.optimize import lsq_linear

from dslr.arrays import Array
from dslr.knobs import K

# The anchor's average curve, its variation between patients, the linear path, the hidden layers.
PRIOR_MEAN = np.array(K["prior"], float)
_PRIOR_SD = np.array(K["sd"], float)
_BOUNDS = (0.0, 1.25)


def fold_moments(parts: Array, target: Array, cluster: Array | None) -> Array:
    """One fold's least-squares equations about the prior mean: Gram matrix, noise, gradient.

    `parts` is (parts, patients, times); it and `target` carry the root of the loss's weights.
    """
    residual = target - np.tensordot(PRIOR_MEAN.astype(np.float32), parts, 1)
    gradient = np.einsum("pit,it->pi", parts, residual).astype(float)
    if cluster is not None:
        gradient = np.array([np.bincount(cluster, row) for row in gradient])
    flat = parts.reshape(len(parts), -1).astype(float)
    return np.vstack([flat @ flat.T, gradient @ gradient.T, gradient.sum(axis=1)])


def stack_weights(moments: Array) -> Array:
    """The most probable weights, within bounds, given some folds' summed moments."""
    gram, noise, gradient = moments[:4], moments[4:8], moments[8]
    size = np.sqrt(np.diag(noise)) + 1e-12
    values, vectors = np.linalg.eigh(noise / np.outer(size, size))
    whiten = (vectors / np.sqrt(np.maximum(values, 0) + 1e-3)).T / size
    design = np.vstack([whiten @ gram, np.diag(1 / _PRIOR_SD)])
    observed = design @ PRIOR_MEAN + np.append(whiten @ gradient, np.zeros(4))
    return lsq_linear(design, observed, _BOUNDS, method="bvls").x
