"""Brier score, AUC and concordance, against scikit-survival, lifelines and plain sums."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import concordance_index
from simulated import fit
from sksurv.metrics import brier_score, cumulative_dynamic_auc
from sksurv.util import Surv

import dslr
from dslr.inference import risk_metrics

TIMES = [1.0, 3.0]


@pytest.mark.parametrize("second", [False, True])
def test_they_equal_the_libraries(second):
    cohort = dslr.simulate_data("faint_binary", 1500, seed=1)
    result = fit(cohort, times=TIMES, folds=2, censoring_model="km")
    newdata = dslr.simulate_data("faint_binary", 1500, seed=2).data if second else None
    data = cohort.data if newdata is None else newdata
    curves = dslr.predict_survival(result, newdata).estimate.to_numpy().reshape(-1, 2, 2)
    alive = curves[np.arange(len(data)), data.treatment]
    outcome = Surv.from_arrays(data.event == 1, data.time)
    observed = 1 - KaplanMeierFitter().fit(data.time, data.event).predict(TIMES).to_numpy()
    table = dslr.validate_fit(result, newdata)
    for metric, expected, slack in (
        ("brier", brier_score(outcome, outcome, alive, TIMES)[1], 0.001),
        ("auc", cumulative_dynamic_auc(outcome, outcome, 1 - alive, TIMES)[0], 0.002),
        ("concordance", [concordance_index(data.time, one, data.event) for one in alive.T], 1e-5),
        ("observed_over_expected", observed / (1 - alive).mean(axis=0), 0.005),
    ):
        np.testing.assert_allclose(table.estimate[table.metric == metric], expected, atol=slack)


def tied(n, seed):
    rng = np.random.default_rng(seed)
    risk = rng.integers(6, size=n) / 6
    time = np.ceil(rng.exponential(4 / (0.3 + risk)))
    return risk, time, rng.random(n) < 0.7, np.floor(time * rng.random(n)), rng.uniform(0.5, 2, n)


def test_concordance_is_a_plain_sum_over_pairs_with_ties_weights_and_entry():
    risk, time, event, entry, weight = tied(300, 1)
    later = (time > time[:, None]) | ((time == time[:, None]) & ~event)
    pairs = event[:, None] * later * (entry < time[:, None]) * np.outer(weight, weight)
    expected = np.sum(pairs * (1 + np.sign(risk[:, None] - risk)) / 2) / pairs.sum()
    found = risk_metrics.concordance(risk, time, event, entry, weight)
    assert np.average(found, weights=weight) == pytest.approx(expected)


@pytest.mark.parametrize("metric", ["brier", "auc", "log_observed_over_expected", "concordance"])
def test_the_influence_is_the_slope_in_a_patients_weight(metric):
    risk, time, event, entry, weight = tied(200, 2)
    case, control = event * (time <= 4) * 1.3, (time > 4) * 1.6
    given = (time, event, entry) if metric == "concordance" else (case, control)

    def value(weight):
        return np.average(getattr(risk_metrics, metric)(risk, *given, weight), weights=weight)

    slopes = [(value(weight + 1e-5 * row) - value(weight)) / 1e-5 for row in np.eye(200)[:20]]
    influence = getattr(risk_metrics, metric)(risk, *given, weight) - value(weight)
    np.testing.assert_allclose(influence[:20] / weight.sum(), slopes, atol=1e-7)


@pytest.mark.parametrize("design", ["combined", "arm_censoring"])
def test_the_observed_risk_is_true_where_censoring_or_entry_would_mislead(design):
    first, second = (dslr.simulate_data(design, n, seed=n) for n in (600, 2500))
    result, data = fit(first, times=[3], folds=2, **first.arguments), second.data
    arms, arm = range(len(result.study.arms)), data.treatment.to_numpy()
    truth = 1 - np.choose(arm, [second.true_survival([3], one)[:, 0] for one in arms])
    curves = (
        dslr.predict_survival(result, data).estimate.to_numpy().reshape(len(arm), len(arms), -1)
    )
    risks = (curves[..., 1] if result.study.competing else 1 - curves[..., 0])[range(len(arm)), arm]
    rows = dslr.validate_fit(result, data).drop_duplicates("metric").set_index("metric")
    for metric, expected in (
        ("observed_over_expected", truth.mean() / risks.mean()),
        ("brier", np.mean(truth * (1 - truth) + (truth - risks) ** 2)),
    ):
        error = rows.std_error[metric]
        assert abs(rows.estimate[metric] - expected) < 3 * error < 0.12 * expected
