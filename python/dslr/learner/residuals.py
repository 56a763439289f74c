"""Where a model's average curve disagrees with the scores."""

import numpy as np

from dslr.arrays import Array
from dslr.inference.equations import Equation, LoneUnitError, solve

# Many times are tested, and the model is the more precise: only a clear gap is closed.
_CLEAR_Z_SQUARED = 5.0


def mean_residual(residual: Array, weight: Array, cluster: Array | None) -> tuple[Array, Array]:
    """The weighted mean at each time, and its variance."""
    ones = np.ones(len(weight))
    equation = Equation(lambda rows: residual[rows].astype(float), ones, ones, weight, cluster)
    try:
        solution = solve(equation)
    except LoneUnitError:  # one cluster or patient has all the weight, and shows nothing
        return np.zeros(residual.shape[1]), np.ones(residual.shape[1])
    return solution.estimate[0], solution.std_error[0] ** 2


def clear_gap(residual: Array, weight: Array, cluster: Array | None) -> Array:
    """The mean residual at each time, shrunk to zero unless it is well beyond chance."""
    mean, variance = mean_residual(residual, weight, cluster)
    return mean * np.maximum(1 - _CLEAR_Z_SQUARED * variance / (mean**2 + 1e-30), 0)
