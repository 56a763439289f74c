"""The effect in another population, against closed forms."""

import numpy as np
import pandas as pd
import pytest
import simulated
from scipy.special import expit

import dslr

ROLES = {"time": "time", "event": "event", "treatment": "arm", "covariates": ["a", "b", "c"]}
QUICK = ROLES | {"times": [2, 4], "seed": 1, "folds": 2, "repeats": 1}


def people(n, seed, shift=0.0):
    x = np.random.default_rng(seed).normal(size=(n, 3)) + np.array([0, shift, 0])
    return pd.DataFrame(x, columns=["a", "b", "c"])


def rate(data, arm):
    return 0.2 * np.exp(0.5 * data.a.to_numpy() + arm * (-0.2 - 0.6 * data.b.to_numpy()))


def study(n, seed=1):
    rng, data = np.random.default_rng(seed + 100), people(n, seed)
    arm = 1 * (rng.random(n) < expit(0.5 * data.a.to_numpy()))
    death, leaving = rng.exponential(1 / rate(data, arm)), rng.uniform(2, 12, n)
    return data.assign(arm=arm, time=np.minimum(death, leaving), event=1 * (death < leaving))


def curves(target, time):
    return [np.exp(-time * rate(target, arm)).mean() for arm in (1, 0)]


DATA, TARGET = study(5000), people(3000, 2, shift=0.8)


@pytest.fixture(scope="module")
def fit():
    return dslr.fit(DATA, **QUICK)


def near(table, truth, error):
    row = table.iloc[-1]
    assert abs(row.estimate - truth) < 2.5 * row.std_error and row.std_error < error


def test_every_scale_and_measure_finds_the_targets_truth(fit):
    def ask(**options):
        return dslr.average_effect(fit, newdata=TARGET, **options)

    treated, control = curves(TARGET, 4)
    assert treated - control > dslr.average_effect(fit).estimate[1] + 0.1
    near(ask(), treated - control, 0.025)
    near(ask(times=3), np.subtract(*curves(TARGET, 3)), 0.025)
    near(ask(measure="ratio"), (1 - treated) / (1 - control), 0.04)
    near(ask(since=2), np.subtract(*np.divide(curves(TARGET, 4), curves(TARGET, 2))), 0.03)
    areas = [np.mean(-np.expm1(-4 * rate(TARGET, arm)) / rate(TARGET, arm)) for arm in (1, 0)]
    near(ask(scale="rmst"), np.subtract(*areas), 0.07)


def test_the_median_is_the_targets():
    fit, grid = dslr.fit(DATA, **QUICK | {"times": [9]}), np.linspace(0, 9, 400)
    medians = (np.array([curves(TARGET, time) for time in grid]) > 0.5).sum(axis=0) * grid[1]
    near(dslr.average_effect(fit, scale="median", newdata=TARGET), np.subtract(*medians), 0.6)


@pytest.mark.parametrize("options", [{"modifiers": ["c"]}, {"method": "paper"}])
@pytest.mark.filterwarnings("ignore:The network learnt nothing")
def test_the_odds_alone_carry_the_effect(options):
    frozen = dslr.Network(learning_rate=1e-12, epochs=1)
    blind = dslr.fit(DATA, **QUICK, network=frozen, **options)
    assert dslr.predict(blind, TARGET)[4].mean() < 0.12
    near(dslr.average_effect(blind, newdata=TARGET), np.subtract(*curves(TARGET, 4)), 0.03)


def test_the_predictions_alone_carry_it(fit, monkeypatch):
    monkeypatch.setattr("dslr.comparison.transport.membership_odds", lambda both: 1 + 0 * both.time)
    near(dslr.average_effect(fit, newdata=TARGET), np.subtract(*curves(TARGET, 4)), 0.025)


def test_a_small_target_adds_its_own_sampling_error(fit):
    own, small = dslr.average_effect(fit).iloc[1], people(40, 3)
    spread = dslr.predict(fit, small)[4].std() / np.sqrt(40)
    error = dslr.average_effect(fit, newdata=small).std_error[1]
    assert error == pytest.approx(np.hypot(own.std_error, spread), rel=0.15)
    assert error > 1.5 * own.std_error


def test_the_effective_size_is_that_of_the_true_odds(fit):
    size = dslr.average_effect(fit, newdata=TARGET).effective_size[0]
    assert size == pytest.approx(len(DATA) * np.exp(-(0.8**2)), rel=0.15)


@pytest.mark.parametrize("design", ["combined", "clustered"])
def test_the_studys_own_patients_give_its_own_average(design):
    cohort = dslr.simulate_data(design, 1500, seed=1)
    data = cohort.data.assign(weight=np.random.default_rng(1).uniform(0.5, 2, 1500))
    options = {"times": [2, 3], "folds": 2, "weights": "weight"}
    fit = simulated.fit(cohort, data, **cohort.arguments, **options)
    for state in ("event", "event-free"):
        own, carried = (dslr.average_effect(fit, state=state, newdata=one) for one in (None, data))
        assert (abs(own.estimate - carried.estimate) < 0.25 * own.std_error).all()
        np.testing.assert_allclose(carried.std_error, own.std_error, rtol=0.2)


def test_the_targets_weights_count():
    fit = dslr.fit(DATA.assign(w=1.0), **QUICK, weights="w")
    weighted = people(6000, 4).assign(w=lambda table: np.exp(0.8 * table.b))
    weighted.loc[0, "w"] = 0
    near(dslr.average_effect(fit, newdata=weighted), np.subtract(*curves(TARGET, 4)), 0.025)


def test_patients_unlike_the_study_are_named():
    young = dslr.fit(DATA[DATA.b < 1], **QUICK)
    with pytest.warns(dslr.DataWarning, match=r"1\d% of the patients .* most of all in `b`"):
        dslr.average_effect(young, newdata=people(500, 5))
    with pytest.raises(dslr.InputError, match="unlike any in the study, most of all in `b`"):
        dslr.average_effect(young, newdata=people(500, 5, shift=2))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "a"}, "each group's rows"),
        ({"target": "treated"}, "both say whom"),
        ({"measure": "hazard"}, "`newdata` has none"),
        ({"newdata": TARGET.head(3)}, "at least 10 patients"),
        ({"newdata": TARGET.assign(b=np.nan)}, "`b` is missing for every"),
        ({"newdata": TARGET[["a"]]}, "no column `b`, `c`"),
    ],
)
def test_bad_input_names_its_cause(fit, options, words):
    with pytest.raises(dslr.InputError, match=words):
        dslr.average_effect(fit, **{"newdata": TARGET} | options)
