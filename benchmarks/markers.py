"""Designs as a biomarker study has them, and others on which patients' intervals are hard to get.

A marker acts either in the treated alone, or by as much in each arm with opposite signs.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.synthetic import Uniform, hazard, in_blocks, normal, synthetic
from dslr.base.arrays import Array
from dslr.simulation.laws import LateEffect, Law, LogLogistic, LogNormal, Mixture, Weibull


def _mutations(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Four measurements, and 56 mutations that 10% to 40% of patients have."""
    x = normal(rng, n, 60, 0.1)
    x.iloc[:, 4:] = 1.0 * (x.iloc[:, 4:] > np.resize([0.67, 1.28, 0.25, 0.84], 56))
    return x


def _five_markers(x: Array, arm: int) -> Law:
    risk = [0.45, -0.3, 0.35, 0.25, -0.4] @ x[[1, 14, 37, 62, 85]]
    effect = [0.6, -0.45, 0.5, -0.55, 0.4] @ x[[7, 23, 48, 56, 92]] - 0.4
    return Weibull(0.14 * np.exp(risk + (arm - 0.5) * effect))


def _one_marker(x: Array, arm: int) -> Law:
    log_odds = 0.7 * x[0] + 0.5 * x[1] + (arm - 0.5) * (1.5 * x[5] - 0.3)
    return LogLogistic(3 * np.exp(-log_odds / 1.5), 1.5)


def _three_of_1000(x: Array, arm: int) -> Law:
    risk = 0.4 * x[[0, 150, 420, 777]].sum(axis=0)
    return hazard(risk + (arm - 0.5) * (0.7 * (x[33] - x[505] + x[910]) - 0.3))


def _two_in_the_treated(x: Array, arm: int) -> Law:
    risk = 0.5 * x[0] - 0.4 * x[30] + 0.3 * x[60]
    return hazard(risk + arm * (0.6 * x[111] - 0.5 * x[222] - 0.3))


def _mutation(x: Array, arm: int) -> Law:
    return hazard(0.5 * x[0] - 0.3 * x[1] + 0.4 * x[10] + arm * (0.1 - 1.3 * x[8]))


def _modest_marker(x: Array, arm: int) -> Law:
    return hazard(0.5 * x[0] + 0.4 * x[1] - 0.3 * x[2] + (arm - 0.5) * (0.4 * x[9] - 0.3))


def _high_expression(x: Array, arm: int) -> Law:
    return hazard(0.4 * x[0] + 0.35 * x[1] - 0.3 * x[3] - arm * (0.15 + 1.1 * (x[7] > 0.9)))


def _many_weak(x: Array, arm: int) -> Law:
    signs = np.resize([1, 1, -1], 20)
    return hazard(0.2 * x[:8].sum(axis=0) + (arm - 0.5) * (0.13 * signs @ x[20:] - 0.3))


def _no_marker(x: Array, arm: int) -> Law:
    return hazard(0.5 * x[0] - 0.4 * x[50] + 0.3 * x[120] - 0.4 * arm)


def _cured(x: Array, arm: int) -> Law:
    cured = expit(-0.2 - 0.9 * x[0] + 0.5 * x[1] - arm * (0.6 + 0.7 * x[3]))
    ill = Weibull(0.5 * np.exp(0.6 * x[4] - 0.3 * x[1] - arm * (1.1 + 0.5 * x[5])), 1.5)
    return Mixture(ill, Weibull(1e-9), cured)


def _smooth_log_time(x: Array, arm: int) -> Law:
    gain = 0.5 * x[0] + 0.8 * np.sin(x[1]) - 0.6 * np.tanh(x[2]) + 0.25 * x[3] ** 2 + 0.3 * x[4]
    return LogNormal(2.5 * np.exp(0.4 * x[0] - 0.3 * x[5] + arm * gain), 0.8)


def _giving_way(x: Array, arm: int) -> Law:
    early, late = 0.9 * x[0] + 0.3 * x[3], 0.9 * x[1] + 0.3 * x[3]
    return LateEffect(hazard(early + arm * (0.4 * x[4] - 0.6)), 2, np.exp(late - early))


def _trial_of(last: float) -> dict:
    return {"censoring": lambda x, arm: Uniform(2, last)}


_TWENTY = partial(normal, width=20, correlation=0.15)

MARKER_DESIGNS = {
    "five_markers": synthetic(
        "five of 100 correlated markers are prognostic, and five others predict benefit",
        500, partial(in_blocks, width=100, block=10, correlation=0.6), _five_markers,
        **_trial_of(6),
    ),
    "one_marker": synthetic(
        "one marker reverses the effect, by 1.5 in log odds for each SD",
        400, _TWENTY, _one_marker, **_trial_of(8),
    ),
    "three_of_1000": synthetic(
        "three of 1,000 markers predict benefit",
        600, partial(in_blocks, width=1000, block=20, correlation=0.5), _three_of_1000,
    ),
    "two_in_the_treated": synthetic(
        "a registry, in which two of 300 markers act in the treated alone",
        800, partial(in_blocks, width=300, block=10, correlation=0.4), _two_in_the_treated,
        lambda x: 0.5 * x[0] - 0.4 * x[30],
    ),
    "mutation": synthetic(
        "only the quarter of patients with one of 56 mutations benefit",
        700, _mutations, _mutation, **_trial_of(8),
    ),
    "modest_marker": synthetic(
        "one marker, of about four standard errors",
        600, _TWENTY, _modest_marker, **_trial_of(8),
    ),
    "high_expression": synthetic(
        "a large benefit in the top sixth of one marker",
        850, _TWENTY, _high_expression, **_trial_of(8),
    ),
    "many_weak": synthetic(
        "20 of 40 markers each change the effect a little",
        1500, partial(normal, width=40), _many_weak,
    ),
    "no_marker": synthetic(
        "none of 200 markers changes the hazard ratio",
        500, partial(in_blocks, width=200, block=10, correlation=0.5), _no_marker,
    ),
    "cured": synthetic(
        "a treatment that delays the event, but cures fewer",
        1000, _TWENTY, _cured, **_trial_of(10),
    ),
    "smooth_log_time": synthetic(
        "a large smooth effect on log time, in five of 100 covariates",
        400, partial(normal, width=100), _smooth_log_time, **_trial_of(12),
    ),
    "giving_way": synthetic(
        "one risk factor gives way to another midway",
        2000, _TWENTY, _giving_way, lambda x: 0.4 * x[0],
    ),
}  # fmt: skip
