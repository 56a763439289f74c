"""Other groups' simulations, restated from their formulas. No default may be tuned on them.

Cui, Kosorok, Sverdrup, Wager and Zhu (JRSS B, 2023); Xu, Ignatiadis, Sverdrup, Fleming, Wager and
Shah (arXiv 2207.07758); Hu, Ji and Li (Statistics in Medicine, 2021); Katzman and others (BMC
Medical Research Methodology, 2018); Ternès, Rotolo and Michiels (Bioinformatics, 2018). Where a
source leaves the sizes or coefficients to its user, they are our choice.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from scipy.stats import beta

from benchmarks.synthetic import Poisson, Uniform, in_blocks, normal, synthetic, uniform
from dslr.base.arrays import Array
from dslr.simulation.design import Design
from dslr.simulation.laws import Law, LogNormal, Weibull


def _cui_log_odds(x: Array) -> Array:
    return logit((1 + beta.pdf(x[0], 2, 4)) / 4)


def _cui_log_normal(x: Array, arm: int) -> Law:
    low, root = x[0] < 0.5, np.sqrt(x[1])
    gain = 0.7 - 0.4 * low - 0.4 * root
    return LogNormal(np.exp(-1.85 - 0.8 * low + 0.7 * root + 0.2 * x[2] + arm * gain), 1)


def _cui_dropout(x: Array, arm: int) -> Law:
    low, root = x[0] < 0.5, np.sqrt(x[1])
    treated = 1.15 + 0.5 * low - 0.3 * root
    return Weibull(np.exp(-1.75 - 0.5 * root + 0.2 * x[2] + arm * treated), 2)


def _xu(summary: str, risk, effect) -> Design:
    def event(x: Array, arm: int) -> Law:
        return Weibull(np.exp(risk(x) - arm * (0.5 + effect(x))), 0.5)

    covariates = partial(normal, width=25)
    return synthetic(summary, 5000, covariates, event, censoring=lambda x, arm: Weibull(16.0, 2))


def _xu_sum(x: Array) -> Array:
    return x.sum(axis=0) / 5


def _xu_steps(x: Array) -> Array:
    high = x > 0.5
    return 0.99 * high[0] + 0.33 * (high[1::2] & high[2::2]).sum(axis=0)


def _hu_covariates(rng: np.random.Generator, n: int) -> pd.DataFrame:
    values = np.hstack([rng.normal(0, 0.35, (n, 5)), rng.integers(2, size=(n, 5))])
    return pd.DataFrame(values).add_prefix("x")


def _hu_log_odds(x: Array) -> Array:
    return [0.1, 0.9, 0.3, 0, 0.1, 0.1, 0.2, 0, 0.4, -0.5] @ x


def _hu_first(x: Array, arm: int) -> Law:
    control = 0.2 - [0.5, 0, 0.8, 0, 1.8, 0.9, 0.1] @ x[:7]
    curved = 0.1 * (expit(x[0]) + np.sin(x[2]) - x[4] ** 2)
    treated = curved - 0.2 - 0.3 * x[5] - 0.2 * x[6]
    return Weibull(np.exp(treated) / 2000 if arm else np.exp(control) / 1200, 2)


def _hu_third(x: Array, arm: int) -> Law:
    if arm:
        curved = 0.1 * (np.sin(x[2]) - x[3] ** 2 - x[4] ** 2) - 0.8 * expit(x[1])
        risk = 0.5 + curved + 0.2 * x[3] - 0.3 * x[5]
        return Weibull(np.exp(risk) / 2000, np.exp(0.9 - 0.5 * x[0] + 0.5 * x[1]))
    risk = 0.1 * x[0] ** 2 + 0.2 * (expit(x[4]) - np.sin(x[2]) + x[5]) - 0.3 * x[6] - 0.1
    return Weibull(np.exp(risk) / 1200, np.exp(0.7 + 1.8 * x[2] + 0.8 * x[6]))


def _hu_censoring(x: Array, arm: int) -> Law:
    return Weibull(0.007)


def _katzman(x: Array, arm: int) -> Law:
    peak = np.exp(-2 * ((2 * x[:2] - 1) ** 2).sum(axis=0))
    return Weibull(0.2 * np.exp(arm * np.log(10) * (peak - 0.358)))  # less the peak's mean


def _ternes(x: Array, arm: int) -> Law:
    risk = -np.linspace(0.2, 0.5, 10) @ x[3::50]
    effect = -0.5 - np.linspace(0.4, 0.7, 10) @ x[31::50]
    return Weibull(np.log(2) * np.exp(risk + (arm - 0.5) * effect))


_FIFTEEN = partial(uniform, width=15)

SET_ASIDE = {
    "cui_1": synthetic(
        "log-normal times, and censoring that depends on the arm",
        2000, _FIFTEEN, _cui_log_normal, _cui_log_odds, _cui_dropout,
    ),
    "cui_2": synthetic(
        "proportional hazards, with one modifier",
        2000, _FIFTEEN, lambda x, arm: Weibull(np.exp(x[0] + arm * (x[1] - 0.5)), 0.5),
        _cui_log_odds, lambda x, arm: Uniform(0, 3),
    ),
    "cui_3": synthetic(
        "Poisson times, for the event and for censoring",
        2000, _FIFTEEN,
        lambda x, arm: Poisson(x[1] ** 2 + x[2] + 6 + arm * (2 * x[0] ** 0.5 - 0.6)),
        _cui_log_odds, lambda x, arm: Poisson(12 + np.logaddexp(0, x[2])),
    ),
    "xu_one": _xu("25 linear risk factors, and one modifier", _xu_sum, lambda x: x[1]),
    "xu_all": _xu("all 25 are linear in the risk and in the effect", _xu_sum, _xu_sum),
    "xu_steps": _xu("a step and twelve products of steps, in both", _xu_steps, _xu_steps),
    "hu_1": synthetic(
        "linear in one arm, and nearly flat in the other",
        500, _hu_covariates, _hu_first, _hu_log_odds, _hu_censoring,
    ),
    "hu_3": synthetic(
        "each arm's Weibull shape depends on the covariates",
        5000, _hu_covariates, _hu_third, _hu_log_odds, _hu_censoring,
    ),
    "katzman": synthetic(
        "a Gaussian peak of risk in two covariates, in the treated",
        4000, partial(uniform, width=10), _katzman, censoring=lambda x, arm: Uniform(15, 15.001),
    ),
    "ternes": synthetic(
        "ten prognostic and ten predictive markers among 500",
        500, partial(in_blocks, width=500, block=20, correlation=0.7), _ternes,
        censoring=lambda x, arm: Uniform(2, 5),
    ),
}  # fmt: skip
