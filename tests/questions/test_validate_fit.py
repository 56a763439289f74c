"""Which predictions of effects are best, and a rule's value in a second cohort."""

import numpy as np
import pandas as pd
import pytest
from simulated import fit

import dslr
from dslr.plots import describe

FIRST, SECOND = (dslr.simulate_data("threshold", n, seed=k) for n, k in ((1500, 1), (3000, 2)))
TIMES = [2.0, 4.0]


@pytest.fixture(scope="module")
def result():
    return fit(FIRST, times=TIMES, folds=2)


def rows(table, model, metric):
    return table[(table.model == model) & (table.metric == metric)].reset_index(drop=True)


def test_out_of_fold_it_is_the_formula_on_the_pseudo_outcomes(result):
    blind = fit(FIRST, times=TIMES, folds=2, modifiers=["age"])
    truth, scores = FIRST.true_cate(TIMES), dslr.pseudo_outcomes(result).to_numpy()
    table = dslr.validate_fit(result, rivals={"truth": truth, "blind": blind})
    losses = {
        name: (scores - np.asarray(effects)) ** 2
        for name, effects in (
            ("fit", dslr.predict(result)),
            ("truth", truth),
            ("blind", dslr.predict(blind)),
        )
    }
    for name, loss in losses.items():
        gain = scores.var(axis=0) - loss.mean(axis=0)
        np.testing.assert_allclose(rows(table, name, "effect_gain").estimate, gain, atol=1e-6)
    paired, found = losses["fit"] - losses["blind"], rows(table, "blind", "gain_over_fit")
    np.testing.assert_allclose(found.estimate, paired.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(found.std_error, paired.std(axis=0) * (2 / 1500) ** 0.5, rtol=0.01)
    assert found.conf_high[1] < 0 < rows(table, "fit", "effect_gain").conf_low[1]


def test_in_a_second_cohort_it_finds_each_models_true_gain(result, tmp_path):
    dslr.save(result, tmp_path / "fit.dslr", data=False)
    truth = SECOND.true_cate([3])
    rivals = {"truth": truth, "backwards": -truth, "same": result}
    table = dslr.validate_fit(dslr.load(tmp_path / "fit.dslr"), SECOND.data, rivals, times=3)
    for name, effects in (
        ("truth", truth),
        ("backwards", -truth),
        ("fit", dslr.predict(result, SECOND.data, 3).to_numpy()),
    ):
        row = rows(table, name, "effect_gain").iloc[0]
        expected = truth.var() - np.mean((effects - truth) ** 2)
        assert abs(row.estimate - expected) < 3 * row.std_error < abs(expected)
    assert rows(table, "same", "gain_over_fit")[["estimate", "p_value"]].values.tolist() == [[0, 1]]


def test_a_constant_near_the_average_claims_nothing(result):
    constant = np.tile(dslr.average_effect(result).estimate + 0.001, (1500, 1))
    found = rows(dslr.validate_fit(result, rivals={"flat": constant}), "flat", "effect_gain")
    assert (found.conf_low < -1e-4).all() and (found.conf_high > 1e-4).all()


def test_a_table_of_effects_is_matched_by_its_labels(result):
    effects = dslr.predict(result, times=[4, 1, 2]).set_axis(["4", "1", "2"], axis=1)
    with pytest.warns(dslr.DataWarning, match="matched by index"):
        table = dslr.validate_fit(result, rivals={"own": effects.iloc[::-1]})
    np.testing.assert_allclose(rows(table, "own", "gain_over_fit").estimate, 0, atol=1e-7)


def test_the_papers_method_has_effects_alone():
    paper = fit(FIRST, times=TIMES, folds=2, method="paper", network=dslr.Network(epochs=3))
    assert dslr.validate_fit(paper).metric.tolist() == ["effect_gain"] * 2


def test_a_time_before_any_event_has_no_discrimination(result):
    table = dslr.validate_fit(result, times=0).set_index("metric").estimate
    assert table[["auc", "observed_over_expected"]].isna().all() and table["brier"] == 0


@pytest.mark.parametrize(
    ("rivals", "words"),
    [
        (np.zeros((1500, 2)), "a name"),
        ({"fit": np.zeros((1500, 2))}, "name of the fit itself"),
        ({"a": np.zeros((2, 1500))}, r'"a".*1,500 rows.*2 `times`.*\(2, 1500\)'),
        ({"a": np.zeros(1500)}, "its shape is"),
        ({"a": "forest"}, "a matrix of numbers"),
        ({"a": np.full((1500, 2), np.nan)}, "no effect for rows 0, 1"),
        ({"a": 100 * FIRST.true_cate(TIMES)}, "not percentage points"),
        ({"a": pd.DataFrame(np.zeros((1500, 2)), columns=[2, 5])}, "which lack 4"),
    ],
)
def test_a_bad_rival_is_named(result, rivals, words):
    with pytest.raises(dslr.InputError, match=words):
        dslr.validate_fit(result, rivals=rivals)


def test_a_rival_fit_must_ask_the_same_of_the_same_patients(result):
    for options, words in (({"treated": 0}, "Its control arm is 1"), ({}, "other patients")):
        other = fit(FIRST, FIRST.data.head(300), times=TIMES, folds=2, **options)
        with pytest.raises(dslr.InputError, match=words):
            dslr.validate_fit(result, rivals={"other": other})


def test_a_rules_value_in_a_second_cohort_is_that_trees(result):
    own, rule = (dslr.treatment_rule(result, 4, cost=0.12, newdata=k) for k in (None, SECOND.data))
    assert rule.tree == own.tree and rule.text.startswith("In the second cohort this rule did")
    treated, net = dslr.predict(rule, SECOND.data) == "1", SECOND.true_cate([4])[:, 0] - 0.12
    expected = [np.mean(net * (treated - 1.0)), np.mean(net * treated)]
    assert (abs(rule.value.estimate - expected) < 2.5 * rule.value.std_error).all()
    assert (rule.value.std_error < 0.6 * own.value.std_error).all()
    harmed = SECOND.data.assign(treatment=1 - SECOND.data.treatment)
    assert dslr.treatment_rule(result, 4, newdata=harmed).text.startswith("Do not use this rule")


def test_the_risk_calibration_plot_shows_a_cohort_at_higher_risk(result):
    def points(data):
        return describe(result, "risk_calibration", time=2, newdata=data).table

    same, faster = points(SECOND.data), points(SECOND.data.assign(time=SECOND.data.time / 2))
    assert len(same) == 10 and same.x.is_monotonic_increasing and np.ptp(same.y) > 30
    assert (abs(same.y - same.x) < 10).all() and (faster.y - faster.x).mean() > 12
    assert dslr.plot(result, "risk_calibration").axes[0].get_xlabel().startswith("Predicted risk")


@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
def test_a_second_cohort_may_order_its_arms_otherwise_or_lack_the_competing_event():
    first, second = (dslr.simulate_data("combined", 1200, seed=seed) for seed in (1, 2))
    result = fit(first, times=[3], folds=2, covariates=["age", "stage"], **first.arguments)
    turned = second.data.assign(treatment=pd.Categorical(second.data.treatment, [0, 2, 1]))
    plain, other = (
        dslr.treatment_rule(result, newdata=data).value for data in (second.data, turned)
    )
    assert np.ptp(plain.estimate) > 0.05
    np.testing.assert_allclose(other.estimate, plain.estimate, atol=0.01)
    one_cause = second.data[second.data.event < 2]
    with pytest.raises(dslr.InputError, match='only the `state` "event"'):
        dslr.treatment_rule(result, newdata=one_cause)
    assert dslr.treatment_rule(result, state="event", newdata=one_cause).by_state is None


def test_a_rival_about_other_outcomes_or_trained_on_the_judges_is_named(result):
    data = FIRST.data.assign(event=1 - FIRST.data.event)
    with pytest.raises(dslr.InputError, match="arms or outcomes"):
        dslr.validate_fit(result, rivals={"other": fit(FIRST, data, times=TIMES, folds=2)})
    second = SECOND.data.head(400)
    with pytest.warns(dslr.DataWarning, match='rival "own": 400 of the 400 patients'):
        dslr.validate_fit(result, second, {"own": fit(SECOND, second, times=TIMES, folds=2)})
