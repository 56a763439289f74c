"""Studies in which the hazard model is wrong, and only a model that the user gives is right.

Each has six covariates, an event hazard of 0.15 exp(f + g) and follow-up that ends between 2 and
10. The hazard model cannot learn f: it depends on a factor u that is not among the covariates, or
on a fast wave in them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from dslr.base.arrays import Array

TIME, COVARIATES = 4.0, [f"x{k + 1}" for k in range(6)]
_BINARY, _NORMAL = np.array([0.0, 1.0]), ndtri((np.arange(200) + 0.5) / 200)
_MARKED = 0.3  # the share of patients with x6 = 1, where that is binary


class Study(NamedTuple):
    """Functions take the (covariates, patients) array x, and u."""

    summary: str
    right: str  # the argument of `fit` that is given the right model
    propensity: Callable[[Array, Array], Any]  # of treatment; or of each arm but the control
    log_hazard: Callable[[Array, Array, Any], Array]  # given the arm too
    u: Array = np.zeros(1)  # its equally likely values
    dropout: Callable[[Array, Array], Any] = lambda x, arm: 1e-9  # a further hazard of censoring
    competing: float = 0.0  # the hazard of a competing event

    def draw(self, n: int, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The data, and the arguments that fit them."""
        rng = np.random.default_rng(seed)
        x, u = rng.normal(size=(len(COVARIATES), n)), rng.choice(self.u, n)
        if self.right != "propensity_model":
            x[5] = x[5] < ndtri(_MARKED)
        treated = np.atleast_2d(self.propensity(x, u)) * np.ones(n)
        arm = (rng.random(n) < np.cumsum(treated[::-1], axis=0)).sum(axis=0)
        rates = self.dropout(x, arm), 0.15 * np.exp(self.log_hazard(x, u, arm)), self.competing
        ends = np.array([rng.exponential(size=n) / np.maximum(rate, 1e-9) for rate in rates])
        ends[0] = np.minimum(ends[0], rng.uniform(2, 10, n))
        data = pd.DataFrame(x.T, columns=COVARIATES)
        data = data.assign(time=ends.min(axis=0), event=ends.argmin(axis=0), treatment=arm)

        arguments = {"time": "time", "event": "event", "treatment": "treatment", "control": 0}
        arguments |= {"covariates": COVARIATES, "times": [TIME]}
        if self.competing:
            arguments |= {"event_value": 1, "competing": 2}
        known = dict(enumerate([1 - treated.sum(axis=0), *treated]))
        model = known if self.right == "propensity_model" else _cox_in_the_wave()
        return data, arguments | {self.right: model}

    def truth(self, data: pd.DataFrame, arm: int) -> Array:
        """Each patient's freedom from the event at `TIME`, given the covariates alone."""
        x = data[COVARIATES].to_numpy().T
        rate = 0.15 * np.exp([self.log_hazard(x, u, arm) for u in self.u])
        either = rate + self.competing
        return 1 - np.mean(rate / either * -np.expm1(-either * TIME), axis=0)


def _sum_wave(x: Array) -> Array:
    return np.sin(2.25 * x[:4].sum(axis=0))


def _size_wave(x: Array) -> Array:
    """In the patients without the marker x6."""
    return np.sin(4 * np.abs(x[:5]).sum(axis=0)) * (1 - x[5])


def _marker_and_wave(x: pd.DataFrame) -> Array:
    return np.column_stack([x["x6"], _size_wave(x.to_numpy().T)])


def _cox_in_the_wave() -> Any:
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer
    from sksurv.linear_model import CoxPHSurvivalAnalysis

    return make_pipeline(FunctionTransformer(_marker_and_wave), CoxPHSurvivalAnalysis(alpha=0.01))


STUDIES = {
    "platform": Study(
        "a platform trial, whose allocation and risk change with the period u",
        "propensity_model",
        lambda x, u: 0.3 + 0.45 * u,
        lambda x, u, arm: 0.5 * x[0] + 0.5 - u - 0.3 * arm,
        _BINARY,
    ),
    "outside_score": Study(
        "a propensity score from a wider database, which holds the risk factor u",
        "propensity_model",
        lambda x, u: expit(0.9 * u + 0.3 * x[0]),
        lambda x, u, arm: 0.5 * x[0] + 0.6 * u - arm * (0.3 + 0.3 * x[1]),
        _NORMAL,
    ),
    "wave": Study(
        "a wave in the sum of four covariates sets the risk, and in half of patients the arm",
        "propensity_model",
        lambda x, u: expit(1.3 * _sum_wave(x) * (x[4] > 0)),
        lambda x, u, arm: _sum_wave(x),
    ),
    "opposite_biases": Study(
        "the frail (u) are treated more often where x2 > 0, and less often elsewhere",
        "propensity_model",
        lambda x, u: 0.5 + 0.5 * (u - 0.5) * np.sign(x[1]),
        lambda x, u, arm: 0.5 * x[0] + 1.4 * (u - 0.5) - 0.3 * arm,
        _BINARY,
    ),
    "masked_modifier": Study(
        "confounding by u hides a true modifier",
        "propensity_model",
        lambda x, u: 0.5 + 0.6 * (u - 0.5) * np.tanh(x[2]),
        lambda x, u, arm: 0.4 * x[0] + 1.4 * (u - 0.5) - arm * (0.2 + 0.5 * np.tanh(x[2])),
        _BINARY,
    ),
    "platform_arms": Study(
        "a platform trial of three arms, with a competing event",
        "propensity_model",
        lambda x, u: [0.45 - 0.3 * u, 0.15 + 0.3 * u],
        lambda x, u, arm: 0.5 * x[0] + 0.9 - 1.6 * u - 0.2 * arm,
        _BINARY,
        competing=0.05,
    ),
    "dropout": Study(
        "a trial in which a wave sets the risk; the sick leave one arm, and the well the other",
        "censoring_model",
        lambda x, u: 0.5,
        lambda x, u, arm: 0.5 + 2.5 * _size_wave(x),
        dropout=lambda x, arm: 0.13 * np.exp(np.where(arm, 2.5, -1.4) * _size_wave(x)),
    ),
    "own_survival": Study(
        "a wave sets the risk and the arm, and the patients with a marker benefit",
        "survival_model",
        lambda x, u: expit(1.5 * _size_wave(x)),
        lambda x, u, arm: 1.2 * _size_wave(x) - 0.6 * arm * x[5],
    ),
}

SIGN_OF_A_PRODUCT = Study(
    "a trial, whose effect is the sign of a product of three covariates",
    "propensity_model",
    lambda x, u: 0.5,
    lambda x, u, arm: 0.5 * x[3] + 0.7 * arm * np.sign(x[:3].prod(axis=0)),
)
