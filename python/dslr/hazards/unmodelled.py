"""An allowance in the draws for what the hazard model's terms cannot express."""

import numpy as np

from dslr.base.arrays import Array, spread_out
from dslr.hazards.regression import Regression


def unmodelled(model: Regression, drawn: Array, contrasts: int, rng: np.random.Generator) -> Array:
    """Draws of what the terms miss for any one patient, in prognosis and in the effect.

    The bends and products in the model stand for as many again that are not. Those draws go to the
    first terms, the constant and the arms' `contrasts`, which is right for one patient at a time.
    And the effect's course over time, which all patients share, may be a quarter larger or smaller.
    """
    terms, some = model.predictor(), model.sample.take(spread_out(len(model.sample.x), 200))
    values, effect = terms.features(some.x, some.bins)[terms.feature], np.ptp(terms.contrast, 1) > 0
    curved = [(model.feature > model.width) & part for part in (~effect, effect)]
    doubt = np.array([(drawn[:, part] @ values[part]).var(axis=0).mean() for part in curved])
    doubt[1] /= terms.contrast.shape[1] - 1
    # Even a plain model is a little wrong, and less so where more patients have tested it.
    least = np.array([0.04, 0.003]) * min(drawn[:, 1].std() / 0.1, 1)
    normal, half = rng.standard_normal((2 + contrasts, len(drawn) // 2)), np.zeros_like(drawn[::2])
    half[:, : 1 + contrasts] = np.sqrt(least + doubt).repeat([1, contrasts]) * normal[:-1].T
    timing = effect & (model.feature == 0) & (np.ptp(terms.profile, axis=1) > 0)
    half[:, timing] = np.outer(normal[-1], terms.coefficients[timing] / 4)
    return np.vstack([half, -half])
