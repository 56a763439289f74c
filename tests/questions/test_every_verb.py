"""What must hold between the verbs, in every combination of the kinds of study."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dslr
from dslr import storage
from dslr.plots import describe
from dslr.reporting.headline import headline

pytestmark = pytest.mark.filterwarnings("ignore::dslr.DataWarning")

KINDS = "competing", "arms", "entry", "weights", "clusters", "imputations", "few events"
LIMITS = ["estimate", "conf_low", "conf_high"]
NEW = pd.DataFrame({"x": [-1.0, 0.5], "flag": [0, 1]})


def combinations():
    """All the kinds at once, and seven mixtures in which every pair is met in every way."""
    order = np.random.default_rng(1).permutation(KINDS)
    columns = list(product((0, 1), repeat=3))[1:]
    rows = (np.dot(columns, row) % 2 == 0 for row in product((0, 1), repeat=3))
    return [tuple(sorted(order[row].tolist())) for row in rows]


def study(kinds, n=600):
    rng = np.random.default_rng(len(kinds) + sum(map(len, kinds)))
    site, arms = np.arange(n) // 6, 3 if "arms" in kinds else 2
    data = pd.DataFrame({"x": rng.normal(size=n), "flag": 1 * (rng.random(n) < 0.3), "site": site})
    data["arm"] = np.digitize(rng.random(n) + 0.05 * data.x, [0.55, 0.8][: arms - 1])
    rate = 0.035 if "few events" in kinds else 0.25
    rate *= np.exp(
        0.4 * data.x + rng.normal(0, 0.3, n)[site] - (data.arm > 0) * (0.2 + 0.5 * data.flag)
    )
    rival = rng.exponential(8 if "competing" in kinds else 1e9, n)
    ends = np.c_[rng.uniform(1, 9, n), rng.exponential(1 / rate), rival]
    data = data.assign(time=ends.min(axis=1), event=ends.argmin(axis=1), w=rng.uniform(0.5, 2, n))
    if "entry" in kinds:
        data = data.assign(entry=rng.uniform(-1, 1, n).clip(0)).query("entry < time")
    if "imputations" in kinds:
        missing = data.index % 4 == 0
        data = [
            data.assign(
                **{c: data[c].mask(missing, rng.permutation(data[c])) for c in ("x", "flag")}
            )
            for _ in range(2)
        ]
    options = {
        "competing": {"event_value": 1, "competing": 2},
        "arms": {"control": 0},
        "entry": {"entry": "entry"},
        "weights": {"weights": "w"},
        "clusters": {"cluster": "site"},
    }
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": ["x", "flag"]}
    # Half of the mixtures predict from one covariate alone.
    roles["modifiers"] = ["x"] if "weights" in kinds else None
    roles["strata"] = "flag" if "entry" in kinds else None
    roles |= {key: value for kind in kinds for key, value in options.get(kind, {}).items()}
    return lambda times: dslr.fit(data, **roles, times=times, folds=2, repeats=1, seed=1)


@pytest.fixture(scope="module", params=combinations(), ids=", ".join)
def fit_at(request):
    return study(request.param)


@pytest.fixture(scope="module")
def fit(fit_at):
    return fit_at([2, 4])


@pytest.fixture(scope="module")
def summary(fit):
    return headline(fit, full=True)


def every_answer(fit):
    return {
        "average": dslr.average_effect(fit, "flag", "overlap", "rmst"),
        "ratio": dslr.average_effect(fit, measure="ratio"),
        "hazard": dslr.average_effect(fit, "flag", measure="hazard", times=4),
        "hazard test": dslr.effect_modification(fit, measure="hazard", state="event-free"),
        "censoring": dslr.censoring_sensitivity(fit, [0.5, np.inf], scale="rmst"),
        "curves": dslr.adjusted_survival(fit),
        "any time": dslr.adjusted_survival(fit, "flag", times=[1.3, 3], scale="rmst"),
        "risks": dslr.adjusted_survival(fit, scale="risk"),
        "since": dslr.average_effect(fit, None, "treated", "rmst", since=1, state="event-free"),
        "period": dslr.average_effect(fit, measure="hazard", times=3.5, since=0.5),
        "patient since": dslr.predict_survival(fit, NEW, since=1),
        "unshrunken": dslr.effect_profile(fit, "x", times=3, shrink=False, state="event-free"),
        "own profile": dslr.effect_profile(fit, "x", newdata=NEW),
        "projection": dslr.effect_projection(fit, ["x", "flag"]),
        "modification": dslr.effect_modification(fit),
        "calibration": dslr.effect_calibration(fit),
        "ranking": dslr.effect_ranking(fit, arm=1).toc,
        "importance": dslr.effect_importance(fit),
        "sensitivity": dslr.effect_sensitivity(fit, scale="rmst"),
        "rule": dslr.treatment_rule(fit, depth=2).value,
        "predict": dslr.predict(fit, arm=1),
        "interval": dslr.predict_interval(fit, NEW),
        "survival": dslr.predict_survival(fit, NEW),
        "profile": dslr.effect_profile(fit, "x"),
        "scores": dslr.pseudo_outcomes(fit, 1),
        "balance": dslr.diagnose(fit).balance,
    }


def test_the_combinations_meet_every_pair_of_kinds_in_every_way():
    present = np.array([np.isin(KINDS, kinds) for kinds in combinations()])
    for first, second in zip(*np.triu_indices(len(KINDS), 1), strict=True):
        assert len(np.unique(present[:, [first, second]], axis=0)) == 4


def test_every_verb_answers_and_a_saved_fit_answers_alike(fit):
    saved = every_answer(storage.from_bytes(storage.to_bytes(fit)))
    for name, table in every_answer(fit).items():
        pd.testing.assert_frame_equal(saved[name], table, check_exact=True, obj=name)
        assert table.notna().all(axis=None), name
        if "conf_low" in table:
            assert table.eval("conf_low <= estimate <= conf_high").all(), name


@pytest.mark.parametrize("scale", ["survival", "rmst"])
def test_the_same_quantity_has_the_same_interval_from_every_verb(fit, summary, scale):
    asked = {"scale": scale, "times": 4, "arm": 1}
    average = dslr.average_effect(fit, **asked)[LIMITS]
    groups = dslr.average_effect(fit, "flag", **asked)[LIMITS]
    slight = {"cf_y": 1e-12, "cf_d": 1e-12}
    assert_allclose(dslr.effect_projection(fit, **asked)[LIMITS], average, atol=1e-9)
    assert_allclose(
        dslr.effect_sensitivity(fit, benchmark=slight, **asked)[LIMITS], average, atol=1e-9
    )
    assert_allclose(dslr.censoring_sensitivity(fit, 1, **asked)[LIMITS], average, atol=1e-9)
    summarised = summary["rmst" if scale == "rmst" else "effect"].query("time == 4")
    assert_allclose(summarised[LIMITS][:1], average, atol=1e-9)
    drawn = describe(fit, "forest", by="flag", time=4, scale=scale, arm=1).table.query(
        "mark == 'row'"
    )
    factor = 100 if scale == "survival" else 1
    assert_allclose(drawn[["x", "low", "high"]] / factor, pd.concat([average, groups]), atol=1e-9)
    # The jackknife counts the other group's units too, which makes a slight difference.
    intercept = dslr.effect_projection(fit, "flag", **asked)[LIMITS][:1]
    assert_allclose(intercept, groups[:1], atol=0.003 * np.ptp(groups[:1].to_numpy()))


def test_a_rule_that_treats_everyone_is_worth_the_average_effect(fit):
    average = dslr.average_effect(fit, times=4, arm=1).iloc[0]
    value = dslr.treatment_rule(fit, 4, cost=-0.9, on=[], arm=1, state="event").value.iloc[1]
    assert value.estimate - 0.9 == pytest.approx(average.estimate)
    assert value.conf_low - 0.9 < average.conf_low < average.conf_high < value.conf_high - 0.9


@pytest.mark.parametrize(("scale", "target"), [("survival", "all"), ("rmst", "treated")])
def test_a_sensitivity_interval_holds_the_plain_one(fit, scale, target):
    plain = dslr.average_effect(fit, None, target, scale)
    for benchmark in ({"cf_y": 0.002, "cf_d": 0.002}, "flag"):
        wider = dslr.effect_sensitivity(fit, target, scale, benchmark=benchmark)
        assert (wider.conf_low <= plain.conf_low).all() and (
            wider.conf_high >= plain.conf_high
        ).all()
        clear = plain.eval("conf_low > 0 or conf_high < 0")
        assert (wider.robustness_value_limit > 0).equals(clear)


def test_a_p_value_is_where_its_interval_reaches_zero(fit):
    def ranking(level):
        return pd.DataFrame([dict(dslr.effect_ranking(fit, level=level, arm=1))])

    for verb, sides in [
        (lambda level: dslr.effect_projection(fit, level=level, arm=1), 2),
        (lambda level: dslr.effect_projection(fit, ["x", "flag"], "rmst", level, 4, arm=1), 2),
        (lambda level: dslr.effect_calibration(fit, level, arm=1), 1),
        (ranking, 1),
        (lambda level: dslr.average_effect(fit, level=level, times=[1.5, 4], since=1, arm=1), 2),
    ]:
        for place, p_value in enumerate(verb(0.95).p_value):
            alpha = p_value if sides == 2 else 2 * min(p_value, 1 - p_value)
            if 1e-9 < alpha < 1 - 1e-9:
                row = verb(1 - alpha).iloc[place]
                assert min(abs(row.conf_low), abs(row.conf_high)) < 1e-4 * row.std_error


@pytest.mark.parametrize("measure", ["difference", "ratio", "hazard"])
def test_the_main_effects_p_values_agree_with_its_interval_and_its_band(fit, measure):
    def ask(level=0.95):
        return dslr.average_effect(fit, level=level, measure=measure, arm=1).iloc[0]

    for name, limits in (
        ("p_value", ["conf_low", "conf_high"]),
        ("p_adjusted", ["band_low", "band_high"]),
    ):
        if 1e-3 < (p_value := ask()[name]) < 0.999:
            row = ask(1 - p_value)
            assert abs(row[limits] - (measure != "difference")).min() < 1e-3 * row.std_error


def test_medians_are_where_the_curves_cross_a_half(fit):
    medians = dslr.adjusted_survival(fit, arm=1, scale="median", state="event-free")
    last = dslr.adjusted_survival(fit, times=4, arm=1, state="event-free")
    assert (medians.estimate.isna() == (last.estimate > 0.5)).all()
    for row in medians.dropna(subset="estimate").itertuples():
        there = dslr.adjusted_survival(fit, times=row.estimate, arm=1, state="event-free").loc[
            row.Index
        ]
        assert abs(there.estimate - 0.5) < there.std_error / 2
    gap = dslr.average_effect(fit, scale="median", arm=1, state="event-free")
    assert_allclose(gap.estimate, np.diff(medians.estimate))


def test_every_verb_takes_a_state(fit):
    state = "competing" if fit.study.competing else "event-free"
    average = dslr.average_effect(fit, arm=1, state=state).estimate
    for verb in (
        dslr.effect_projection,
        dslr.effect_sensitivity,
        partial(dslr.censoring_sensitivity, ratios=1),
    ):
        assert_allclose(verb(fit, arm=1, state=state).estimate, average, atol=1e-6)
    for verb in (
        dslr.pseudo_outcomes,
        dslr.effect_calibration,
        partial(dslr.effect_profile, vary="x"),
    ):
        assert verb(fit, arm=1, state=state).equals(verb(fit, arm=1)) != bool(fit.study.competing)
    assert dslr.effect_importance(fit, 1, state).importance.sum() == pytest.approx(1)
    assert dslr.effect_ranking(fit, arm=1, state=state).std_error > 0
    for kind in ("average", "survival", "tipping", "toc"):
        assert describe(fit, kind, arm=1, state=state).table.panel.nunique() <= 2


def test_states_add_up(fit):
    for curves, effect, keys in [
        (dslr.adjusted_survival(fit), dslr.average_effect(fit, arm=1), ["arm", "time"]),
        (
            dslr.predict_survival(fit, NEW),
            dslr.predict_interval(fit, NEW, arm=1),
            ["arm", "row", "time"],
        ),
    ]:
        if "state" in curves:
            assert_allclose(curves.groupby(keys).estimate.sum(), 1, atol=1e-5)
            curves = curves.query("state == 'event'").eval("estimate = 1 - estimate")
        control, treated = (curves.estimate[curves.arm == arm].to_numpy() for arm in "01")
        assert_allclose(treated - control, effect.estimate, atol=1e-5)


def test_more_reported_times_change_no_test_and_no_integral(fit, fit_at):
    finer = fit_at(np.linspace(4, 0, 17))
    for verb, tolerance in [
        (lambda one: dslr.effect_modification(one, ["x", "flag"]).p_value, 1e-4),
        (lambda one: dslr.effect_modification(one, ["x", "flag"], "rmst").p_value, 1e-4),
        (lambda one: dslr.effect_modification(one, measure="hazard").p_value, 1e-4),
        (lambda one: dslr.average_effect(one, times=[2, 4], measure="hazard").estimate, 1e-4),
        (lambda one: dslr.effect_projection(one, "x", "rmst", times=[2, 4]).p_value, 1e-4),
        (
            lambda one: dslr.effect_sensitivity(one, scale="rmst", times=[2, 4]).robustness_value,
            1e-4,
        ),
        # Predictions count the events up to each reported time exactly, so they move a little.
        (lambda one: dslr.effect_modification(one).p_value, 0.01),
        (lambda one: dslr.effect_calibration(one).p_value, 0.01),
        (lambda one: dslr.effect_ranking(one, arm=1).p_value, 0.01),
    ]:
        assert_allclose(verb(finer), verb(fit), rtol=tolerance)
