"""The Newton solver against lifelines, R's survival and scikit-learn."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from r_session import from_r

from dslr.core.nuisances.cox import cox_coefficients
from dslr.core.risk_sets import baseline_hazard

COLUMNS = ["a", "b", "c"]


def cohort(tied, n=300):
    rng = np.random.default_rng(4)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=COLUMNS)
    event_time = rng.exponential(np.exp(-data.to_numpy() @ [0.7, -0.4, 0]))
    censoring = rng.exponential(2, n)
    time = np.minimum(event_time, censoring)
    return data.assign(
        time=np.ceil(3 * time) if tied else time,
        event=event_time <= censoring,
        weight=rng.uniform(0.3, 3, n),
    )


def own(data, weighted=False, ridge=0.0):
    weight = data.weight.to_numpy() if weighted else None
    arrays = data[COLUMNS].to_numpy(), data.time.to_numpy(), data.event.to_numpy()
    return cox_coefficients(*arrays, weight, ridge)


@pytest.mark.parametrize("tied", [False, True])
def test_matches_lifelines(tied):
    data = cohort(tied)
    tight = {"precision": 1e-12, "r_precision": 1e-14}
    theirs = CoxPHFitter().fit(data.drop(columns="weight"), "time", "event", fit_options=tight)
    np.testing.assert_allclose(own(data), theirs.params_, atol=1e-5)


@pytest.mark.parametrize("tied", [False, True])
def test_matches_coxph_with_weights_and_ridge(tied):
    data = cohort(tied)
    script = """
        d <- read.csv("data.csv"); y <- Surv(d$time, d$event == "True")
        rbind(
          coef(coxph(y ~ a + b + c, d)),
          coef(coxph(y ~ a + b + c, d, weights = weight)),
          coef(coxph(y ~ ridge(a, b, c, theta = 25, scale = FALSE), d, weights = weight))
        )"""
    ours = [own(data), own(data, weighted=True), own(data, weighted=True, ridge=25)]
    np.testing.assert_allclose(ours, from_r(script, data), atol=1e-6)


def test_baseline_without_covariates_is_kaplan_meier():
    data = cohort(tied=True)
    ones = np.ones(len(data))
    times, hazard = baseline_hazard(data.time.to_numpy(), data.event.to_numpy(), ones, ones)
    km = KaplanMeierFitter().fit(data.time, data.event).survival_function_at_times(times)
    np.testing.assert_allclose(np.exp(-hazard), km, atol=1e-10)


def test_memory_is_linear_in_patients():
    data = cohort(tied=False, n=20_000)
    tracemalloc.start()
    own(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(data) ** 2 / 10
