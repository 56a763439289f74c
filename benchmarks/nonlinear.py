"""Designs whose log hazard is far from any sum of lines, bends and products of two covariates."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.synthetic import hazard, normal, synthetic, uniform
from dslr.base.arrays import Array
from dslr.simulation.baseline_covariates import patients
from dslr.simulation.clinical_designs import Terms, design
from dslr.simulation.laws import LateEffect, Law, LogNormal


def _checkerboard(x: Array, arm: int) -> Law:
    squares = np.sign(x[0] - 0.4) * np.sign(x[1] - 0.55)
    return hazard(1.2 * (x[2] - 0.5) + 0.6 * (x[0] - 0.5) + arm * (0.8 * squares - 0.2))


def _step_products(x: Array, arm: int) -> Law:
    risk = 0.9 * (x[0] > 0) * (x[1] > -0.4) - 0.8 * (x[2] > 0.5) * (x[3] < 0.3) + 0.3 * x[4]
    effect = 0.9 * (x[1] < 0.2) * (x[5] > 0) - 1.2 * (x[0] > -0.5) * (x[6] > 0.2)
    return hazard(risk - 0.2 + arm * (effect - 0.8 * (x[2] < 0) * (x[7] < 0.4)))


def _bump(x: Array, arm: int) -> Law:
    distance = np.hypot(x[0] - 0.4, x[1] - 0.6)
    return hazard(x[2] + 0.6 * x[3] - 0.7 + arm * (0.3 - 2 * np.exp(-((distance / 0.27) ** 2))))


def _switching(x: Array, arm: int) -> Law:
    early, late = 1.3 * np.cos(1.5 * x[0]) - 0.4, 1.4 * np.abs(x[1]) - 1.1
    return LateEffect(hazard(early + arm * (0.3 * x[2] - 0.8)), 1.8, np.exp(late - early))


def _hinges(x: Array, arm: int) -> Law:
    risk = 0.6 * np.maximum(x[0] + x[1] + x[2], 0) - 0.4
    return hazard(risk + arm * (0.4 - 0.9 * np.maximum(x[3] + x[4] - x[0], 0)))


def _squared_index(x: Array, arm: int) -> Law:
    index = np.cos(np.arange(len(x))) @ x / (len(x) / 2) ** 0.5
    return LogNormal(3 * np.exp(0.3 * x[0] - 0.25 * index**2 + arm * (0.45 * index**2 - 0.2)), 0.8)


def _sine(x: Array, arm: int) -> Law:
    risk = 3 * (x[2] - 0.5) ** 2 + 0.8 * x[3] + 0.8 * np.sin(2 * np.pi * x[4] * x[5]) - 0.9
    return hazard(risk + arm * (0.2 - 1.1 * np.sin(2 * np.pi * x[0] * x[1])))


def _worst_marker(x: Array, arm: int) -> Law:
    worst = x[:3].max(axis=0)
    return hazard(0.8 * worst - 0.6 + 0.3 * x[3] + arm * (0.6 - 1.8 * expit(4 * (worst - 0.8))))


def _three_conditions(x: pd.DataFrame, arm: int) -> Law:
    eligible = ((x["age"] < 68) & (x["stage"] > 1) & (x["albumin"] < 41)).to_numpy()
    return Terms(x).hazard(arm * (0.3 - 1.5 * eligible))


def _dose_window(x: pd.DataFrame, arm: int) -> Law:
    z = Terms(x)
    exposure = (z.age - z.bmi - z.albumin) / 1.9
    return z.hazard(arm * (0.3 - 1.6 * np.exp(-2 * (exposure - z.male) ** 2)))


NONLINEAR_DESIGNS = {
    "checkerboard": synthetic(
        "benefit and harm in the opposite corners of two covariates",
        2000, partial(uniform, width=8), _checkerboard,
    ),
    "step_products": synthetic(
        "five products of two steps, in prognosis and effect",
        5000, partial(normal, width=12), _step_products, lambda x: 0.4 * x[0] - 0.4 * x[4],
    ),
    "bump": synthetic(
        "a benefit within a circle in two covariates",
        4000, partial(uniform, width=10), _bump, lambda x: 1.5 * (x[2] - x[0]),
    ),
    "switching": synthetic(
        "one nonlinear risk factor gives way to another midway",
        2000, partial(normal, width=10), _switching, lambda x: 0.5 * x[0],
    ),
    "hinges": synthetic(
        "hinges of sums of three covariates, in prognosis and effect",
        1600, partial(normal, width=10), _hinges, lambda x: 0.3 * (x[1] + x[3]),
    ),
    "squared_index": synthetic(
        "log-normal times, set by the square of an index of all covariates",
        2000, partial(normal, width=12, correlation=0.2), _squared_index,
    ),
    "sine": synthetic(
        "sines of products of two covariates",
        3000, partial(uniform, width=10), _sine, lambda x: np.sin(2 * np.pi * x[4] * x[5]) - 0.4,
    ),
    "worst_marker": synthetic(
        "the largest of three markers sets risk, treatment and effect",
        2500, partial(normal, width=15), _worst_marker, lambda x: 0.8 * x[:3].max(axis=0) - 0.7,
    ),
    "three_conditions": design(
        "a benefit only for patients who meet three conditions",
        3000, patients(12), _three_conditions,
    ),
    "dose_window": design(
        "a benefit in a narrow range of a score, which differs by sex",
        4000, patients(10), _dose_window,
    ),
}  # fmt: skip
