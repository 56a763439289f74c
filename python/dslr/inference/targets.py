"""The efficient score of each population average, as an estimating equation."""

import numpy as np

from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.inference.equations import Equation
from dslr.scores import Scores, score_of

TARGETS = ("all", "treated", "overlap")


def effect_equation(
    cohort: Cohort, scores: Scores, target: str, scale: str, times: slice = slice(None)
) -> Equation:
    """The mean effect in a population tilted by h(e) = 1, e or e(1 - e), for propensity e.

    The mass h(e) + h'(e)(arm - e) allows for e being estimated, and the residual counts
    h(e) times its inverse propensity.
    """
    inverse = scores.multiplier
    if target == "treated":
        mass = cohort.arm.astype(np.float64)
        multiplier = np.where(cohort.arm == 1, 1, inverse + 1)  # controls: minus the bounded odds
    elif target == "overlap":
        multiplier = cohort.arm - scores.propensity[1]
        mass = np.square(multiplier)
    else:
        mass, multiplier = np.ones(len(inverse)), inverse
    modelled, residual = scores.parts(scale)
    return _equation(cohort, modelled[:, times], residual[:, times], mass, multiplier)


def survival_equation(cohort: Cohort, scores: Scores, arm: int) -> Equation:
    """Mean survival had everyone been given `arm`."""
    inverse = scores.inverse_propensity[arm]
    modelled, residual = scores.survival[arm, 0], scores.residual[0]
    return _equation(cohort, modelled, residual, np.ones(len(inverse)), inverse)


def _equation(
    cohort: Cohort, modelled: Array, residual: Array, mass: Array, multiplier: Array
) -> Equation:
    def outcome(rows: Array) -> Array:
        return score_of(mass[rows, None] * modelled[rows], residual[rows], multiplier[rows])

    return Equation(outcome, mass, multiplier, cohort.weight, cohort.cluster)
