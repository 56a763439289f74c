"""The populations to average over. Each tilts the patients' distribution by a function h(x)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array
from dslr.core.scores import Scores


class Tilt(NamedTuple):
    """The efficient score of an average is (mass * modelled + factor * residual) / mean mass."""

    mass: Array  # (n,) h, with an allowance for the propensity's being estimated
    factor: Array  # (n,) h over the propensity of the patient's own arm


class Population(NamedTuple):
    name: str
    who: str
    tilt: Callable[[Scores, Array, int], Tilt]  # from each patient's arm, and the treated arm
    by_arm: bool = False  # whether it depends on which arm is compared with the control
    citation: str = ""

    @property
    def qualifier(self) -> str:
        """What follows "average effect"."""
        return "" if self.tilt is _everyone else f" in {self.who}"


def _everyone(scores: Scores, arm: Array, treated: int) -> Tilt:
    """h = 1."""
    inverse = 1 / np.maximum(np.choose(arm, scores.propensity), scores.min_propensity[arm])
    return Tilt(np.ones(len(arm)), inverse)


def _treated(scores: Scores, arm: Array, treated: int) -> Tilt:
    """h is the propensity of the treated arm."""
    propensity, own = scores.propensity, arm == np.arange(len(scores.propensity))[:, None]
    # The bounded odds against a patient's own arm, and the treated arm's share of them.
    odds = _everyone(scores, arm, treated).factor - 1
    share = propensity[treated] / np.maximum((propensity * ~own).sum(axis=0), 1e-300)
    return Tilt((arm == treated).astype(np.float64), np.where(arm == treated, 1, odds * share))


def _overlap(scores: Scores, arm: Array, treated: int) -> Tilt:
    """h = 1 / sum of 1 / e, over the arms' propensities e."""
    propensity = np.maximum(scores.propensity, 1e-300)
    factor = 1 / (np.choose(arm, propensity) / propensity).sum(axis=0)
    return Tilt(np.square(factor), factor)


POPULATIONS = {
    population.name: population
    for population in (
        Population("all", "all patients", _everyone),
        Population("treated", "the treated", _treated, by_arm=True),
        Population("overlap", "the overlap population", _overlap, citation="Li"),
    )
}
