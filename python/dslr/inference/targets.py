"""The efficient score of each population average, as an estimating equation."""

import numpy as np

from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.inference.equations import Equation
from dslr.scores import Scores, score_of

TARGETS = ("all", "treated", "overlap")
Columns = slice | Array


def tilt(arm: Array, scores: Scores, target: str) -> tuple[Array, Array]:
    """Each patient's mass, and their residual's factor, in a population tilted by h(x).

    h is 1, the chance of the treated arm, or 1 / sum(1 / e) over the arms' chances e. The factor
    is h over the chance of the patient's own arm. The mass allows for e being estimated.
    """
    chance = scores.propensity
    inverse = 1 / np.maximum(np.choose(arm, chance), scores.min_propensity[arm])
    if target == "treated":
        treated, own = arm == scores.arm, arm == np.arange(len(chance))[:, None]
        # The bounded odds against a patient's own arm, and the treated arm's share of them.
        share = chance[scores.arm] / np.maximum((chance * ~own).sum(axis=0), 1e-300)
        return treated.astype(np.float64), np.where(treated, 1, (inverse - 1) * share)
    if target == "overlap":
        chance = np.maximum(chance, 1e-300)
        factor = 1 / (np.choose(arm, chance) / chance).sum(axis=0)
        return np.square(factor), factor
    return np.ones(len(inverse)), inverse


def effect_equation(
    cohort: Cohort, scores: Scores, target: str, scale: str, times: Columns = slice(None)
) -> Equation:
    """The mean effect in the `target` population."""
    mass, factor = tilt(cohort.arm, scores, target)
    multiplier = factor * (cohort.arm == scores.arm) - factor * (cohort.arm == 0)
    return _equation(cohort, scores.parts(scale), times, mass, multiplier)


def curve_equation(
    cohort: Cohort,
    scores: Scores,
    target: str,
    arm: int,
    scale: str,
    times: Columns = slice(None),
    state: str | None = None,
) -> Equation:
    """That population's mean survival, or share in `state`, had all of it been given `arm`."""
    mass, factor = tilt(cohort.arm, scores, target)
    parts = scores.curve(arm, scale, state)
    return _equation(cohort, parts, times, mass, factor * (cohort.arm == arm))


def _equation(
    cohort: Cohort, parts: tuple[Array, Array], times: Columns, mass: Array, multiplier: Array
) -> Equation:
    modelled, residual = (each[:, times] for each in parts)

    def outcome(rows: Array) -> Array:
        return score_of(mass[rows, None] * modelled[rows], residual[rows], multiplier[rows])

    return Equation(outcome, mass, multiplier, cohort.weight, cohort.cluster)
