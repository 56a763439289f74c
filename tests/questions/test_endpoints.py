"""States, good events and labels; and advice that must do no harm."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from programs import FIXTURES
from scipy.special import expit

import dslr
from dslr import storage
from dslr.comparison import compare
from dslr.data.variables import Variable
from dslr.plots import describe
from dslr.questions.natural_frequencies import in_hundreds
from dslr.questions.treatment_rule.cuts import Split, StoredTree
from dslr.questions.treatment_rule.sentences import verdict
from dslr.reporting.first_page import first_page
from dslr.reporting.headline import headline
from dslr.reporting.scope import Scope

LIMITS = ["estimate", "conf_low", "conf_high"]
RATES = np.array([[0.2, 0.05], [0.15, 0.6]])  # by arm, of relapse and of death
LABELS = {"event": "<b>$a$ {0}", "competing": "other death", "time": "years", "x": "Marker {x}"}
NEW = pd.DataFrame({"x": [-1.0, 1.0], "grade": "low"})


def findings(fit):
    return str(list(first_page(Scope.of(fit, None, "all", 0.95))))


def trial(n=1500):
    rng = np.random.default_rng(1)
    arm, grades = rng.integers(2, size=n), ["low", "mid", "high", "top"]
    ends = np.c_[rng.uniform(1, 8, n), rng.exponential(1 / RATES[arm])]
    return pd.DataFrame(
        {
            "time": ends.min(axis=1),
            "state": np.array(["alive", "relapse", "death"])[ends.argmin(axis=1)],
            "arm": np.array(["placebo", "drug"])[arm],
            "x": rng.normal(size=n),
            "grade": pd.Categorical(rng.choice(grades, n), grades, ordered=True),
        }
    )


def fit_to(data, **options):
    roles = {"time": "time", "event": "state", "treatment": "arm", "treated": "drug"}
    roles |= {"covariates": ["x", "grade"], "times": [1, 3], "folds": 2, "repeats": 1, "seed": 1}
    return dslr.fit(data, **roles | options)


DATA, CAUSES = trial(), {"event_value": "relapse", "censored": "alive"}
ONE_CAUSE = DATA.assign(state=DATA.state == "death")


@pytest.fixture(scope="module")
def fit():
    return fit_to(DATA, **CAUSES)


def test_time_after_a_competing_event_is_not_called_a_gain(fit):
    summary = headline(fit, full=True)
    assert summary["words"]["event"]["rmst"] == "Fall in time lost to relapse"
    gained = summary["rmst_states"].set_index("state").estimate
    assert gained["event"] > 0 > gained["event-free"]


def test_a_state_that_is_neither_good_nor_bad_has_no_number_needed():
    needed = headline(fit_to(DATA, **CAUSES, good_event=True), full=True)["nnt_states"]
    assert set(needed.state) == {"event", "competing"}


@pytest.mark.parametrize(
    ("known", "randomised"),
    [((0.48, 0.48), True), ((0.5, 0.545), True), ((0.4871, 0.5134), False)],
)
def test_a_models_few_propensities_are_not_a_randomisation(known, randomised):
    one = fit_to(ONE_CAUSE, propensity_model=np.where(ONE_CAUSE.index % 10, *known))
    assert Scope.of(one, None, "all", 0.95).randomised == randomised


@pytest.mark.parametrize("scale", ["survival", "rmst"])
def test_each_states_effect_is_its_closed_form_and_they_add_up(fit, scale):
    total = RATES.sum(axis=1, keepdims=True)
    ended = -np.expm1(-3 * total)
    lost = RATES / total * (ended if scale == "survival" else 3 - ended / total)
    truths = dict(zip(["event", "competing"], lost[0] - lost[1], strict=True))
    truths["event-free"] = sum(truths.values())
    rows = {one: dslr.average_effect(fit, scale=scale, times=3, state=one) for one in truths}
    for state, row in rows.items():
        assert abs(row.estimate.item() - truths[state]) < 2.5 * row.std_error.item() < 0.15
    patients = [dslr.predict(fit, NEW, scale=scale, state=one) for one in truths]
    for first, second, both in (patients, [row.estimate for row in rows.values()]):
        assert_allclose(first + second, both, atol=1e-5)


def test_a_rule_does_not_count_the_dead_as_successes(fit):
    rule = dslr.treatment_rule(fit)
    assert rule.state == "event-free" and (rule.assigned == "placebo").all()
    by_state = rule.by_state.query("comparison == 'treat all'").set_index("state").estimate
    assert by_state["event"] < 0 < by_state["event-free"] < by_state["competing"]
    narrow = dslr.treatment_rule(fit, state="event")
    assert (narrow.assigned == "drug").all()
    assert "fewer patients event-free" in narrow.text.splitlines()[0]


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [
        (
            [-0.015, 0.01],
            [-0.002, 0.05],
            "Do not use this rule: .* worse than giving everyone drug",
        ),
        ([0.01, -0.05], [0.05, -0.01], "worse than giving everyone placebo"),
        ([0.01, 0.01], [0.05, 0.05], "did better"),
        ([-0.01, 0.01], [0.05, 0.05], "no clear evidence"),
    ],
)
def test_the_verdict_follows_the_rules_value(fit, low, high, words):
    value = pd.DataFrame({"estimate": np.add(low, high) / 2, "conf_low": low, "conf_high": high})
    assert (
        pd.Series([verdict(compare(fit, "A test")[0], value, None, "cross-validation")])
        .str.contains(words)
        .item()
    )


def test_a_rule_for_a_good_event_says_when_it_costs_lives():
    rng, helped = np.random.default_rng(1), (DATA.arm == "drug") & (DATA.x > 0)
    home = 0.1 * np.where(helped, 5, np.where(DATA.arm == "drug", 0.3, 1))
    ends = rng.exponential(1 / np.c_[np.full(len(DATA), 0.05), home, 0.02 * 12.0**helped])
    data = DATA.assign(time=ends.min(1), state=np.array(["in", "home", "death"])[ends.argmin(1)])
    rule = dslr.treatment_rule(fit_to(data, event_value="home", censored="in", good_event=True))
    assert "But it gives a higher risk of death" in str(rule).splitlines()[0]


def test_an_ordered_factor_is_cut_in_order():
    rng, helped = np.random.default_rng(2), DATA.grade.isin(["low", "high"])
    death = rng.exponential(np.exp((DATA.arm == "drug") * np.where(helped, 1.5, -1.5)) * 3)
    data = DATA.assign(time=np.minimum(death, 5), state=death < 5)
    unordered = fit_to(data.assign(grade=data.grade.cat.as_unordered()))
    assert "if grade is low or high" in set(dslr.treatment_rule(unordered).leaves.who)
    given = dslr.treatment_rule(fit_to(data)).assigned.groupby(data.grade, observed=True).first()
    assert np.count_nonzero(given.to_numpy()[1:] != given.to_numpy()[:-1]) == 1


@pytest.mark.parametrize("method", ["stable", "paper"])
@pytest.mark.filterwarnings("ignore:The network learnt nothing")
def test_a_good_event_turns_every_effect_round(method):
    options = {"method": method, "intervals": True, "network": dslr.Network([4], epochs=3)}
    bad, good = (fit_to(ONE_CAUSE, good_event=each, **options) for each in (False, True))
    good = storage.from_bytes(storage.to_bytes(good))
    for verb in (
        dslr.average_effect,
        lambda one: dslr.average_effect(one, "grade", "treated", "rmst"),
        lambda one: dslr.effect_projection(one, "x"),
        lambda one: dslr.predict_interval(one, NEW),
        dslr.predict_interval,
        lambda one: dslr.censoring_sensitivity(one, [1, 3]),
        lambda one: dslr.effect_sensitivity(one, benchmark={"cf_y": 0.05, "cf_d": 0.05}),
    ):
        turned = -verb(bad)[["estimate", "conf_high", "conf_low"]]
        assert_allclose(verb(good)[LIMITS], turned, atol=1e-6)
    for verb in (dslr.predict, dslr.pseudo_outcomes):
        assert_allclose(verb(good), -verb(bad), atol=1e-6)
    for verb in (
        dslr.adjusted_survival,
        dslr.effect_calibration,
        lambda one: dslr.average_effect(one, measure="hazard"),
    ):
        assert_allclose(verb(good)[LIMITS], verb(bad)[LIMITS], atol=1e-6)
    assert (headline(good, full=True)["nnt"].estimate > 0).all()
    assert set(dslr.treatment_rule(good).assigned) == {"drug"}
    assert set(dslr.treatment_rule(bad).assigned) == {"placebo"}
    for one, helps, verdict_word in ((good, "drug", "better"), (bad, "placebo", "worse")):
        assert f"drug is {verdict_word} than placebo" in findings(one)
        for measure in ("difference", "hazard", "ratio"):
            table = describe(one, "forest", by="x", measure=measure).table
            labels, null = table[table.mark != "row"], 1 * (measure != "difference")
            side = (labels.x > null) == (table.x[0] > null)
            assert labels.text[side].item() == f"Favours\n{helps}"


def test_a_competing_event_stays_bad(fit):
    good = fit_to(DATA, **CAUSES, good_event=True)
    for state, sign in (("event", -1), ("competing", 1)):
        effects = (dslr.average_effect(one, state=state).estimate for one in (good, fit))
        assert_allclose(next(effects), sign * next(effects))
    assert dslr.treatment_rule(good).state == "event"
    with pytest.raises(dslr.InputError, match="may be good or bad"):
        dslr.treatment_rule(good, state="event-free")


def words(chart):
    panels = chart.table.panel.cat.categories
    parts = [chart.title, chart.caption, chart.x.label, chart.y.label, *panels]
    return " ".join(" ".join([*parts, *(chart.y.tick_labels or [])]).split())


def test_labels_are_shown_as_typed_and_change_no_table(fit):
    labelled = storage.from_bytes(storage.to_bytes(fit_to(DATA, **CAUSES, labels=LABELS)))
    pd.testing.assert_frame_equal(dslr.effect_modification(labelled), dslr.effect_modification(fit))
    for kind in ("forest", "profile", "balance"):
        assert "Marker {x}" in words(describe(labelled, kind))
    for kind in ("average", "survival"):
        shown = words(describe(labelled, kind))
        assert "<b>$a$ {0}" in shown and "other death" in shown and "Time (years)" in shown
    rule = dslr.treatment_rule(labelled, 3, cost=-0.35, on="x").text
    assert "at 3 years" in rule and "If Marker {x} <=" in rule and "risk of other death" in rule


def test_only_death_makes_patients_alive():
    for labels, expected in [
        (None, "Event-free (%)"),
        ({"event": "admission"}, "Free of admission (%)"),
        ({"event": "Death"}, "Alive (%)"),
    ]:
        one = fit_to(ONE_CAUSE, labels=labels)
        assert describe(one, newdata=NEW).y.label == describe(one, "survival").y.label == expected
        assert ("alive" in dslr.treatment_rule(one).text) == (expected == "Alive (%)")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"good_event": "yes"}, "`good_event` must be"),
        ({"labels": ["death"]}, "`labels` must name each"),
        ({"labels": {"weight": "Weight"}}, "`labels` names `weight`"),
        ({"labels": {"event": 1}}, "label of `event`"),
        ({"labels": {"x": " "}}, "label of `x`"),
        ({"modifiers": ["x", "weight"]}, "`weight`, which is not a covariate"),
        ({"modifiers": 2.5}, "`modifiers` must be names"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(dslr.InputError, match=message):
        fit_to(ONE_CAUSE, **options)


def test_a_group_that_is_too_small_is_missing_and_the_others_are_answered(fit):
    labels = np.where(DATA.index == 0, "lone", np.where(DATA.x > 0, "high", "low"))
    for verb in (dslr.average_effect, dslr.adjusted_survival):
        with pytest.warns(dslr.DataWarning, match='Too small for an estimate.*"lone"'):
            table = verb(fit, labels)
        assert table[LIMITS].isna().all(axis=1).equals(table.group == "lone")
        with pytest.warns(dslr.DataWarning, match="in no group"):
            others = verb(fit, np.where(labels == "lone", None, labels))
        assert_allclose(table.dropna()[LIMITS], others[LIMITS])


def test_a_default_grid_that_misses_most_events_says_which_times_to_use():
    rng = np.random.default_rng(3)
    dies = rng.random(len(DATA)) < expit(-1.4 - 0.3 * (DATA.arm == "drug"))
    time = np.where(dies, rng.exponential(30, len(DATA)), rng.uniform(150, 210, len(DATA)))
    data = DATA.assign(time=time, state=dies)
    with pytest.warns(dslr.DataWarning, match=r"start after 100% of the events") as caught:
        fit_to(data, times=None)
    times = np.array(str(caught[0].message).split(" of ")[-1].rstrip(".").split(", "), float)
    assert_allclose(times[:3], -30 * np.log([0.75, 0.5, 0.25]), rtol=0.2)
    assert fit_to(data, times=times).warnings == ()


def test_rounded_states_make_a_hundred():
    assert in_hundreds(np.array([[0.335, 0.336, 0.329], [0.004, 0.004, 0.992]])).tolist() == [
        [33, 34, 33],
        [1, 0, 99],
    ]


@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
def test_a_fit_of_format_2_answers_what_it_can():
    old = dslr.load(FIXTURES / "format-2-study.dslr")
    event, competing, free = (
        dslr.average_effect(old, state=one).estimate for one in ("event", "competing", "event-free")
    )
    assert_allclose(event + competing, free, atol=1e-6)
    assert "hazard" not in headline(old, full=True) and "patients" in findings(old)
    with pytest.warns(dslr.DataWarning, match="counts that event as a success"):
        assert dslr.treatment_rule(old, scale="rmst").state == "event"
    for verb, options in [
        (dslr.average_effect, {"measure": "hazard"}),
        (dslr.effect_modification, {"measure": "hazard"}),
        (dslr.average_effect, {"state": "competing", "scale": "rmst"}),
        (dslr.censoring_sensitivity, {}),
    ]:
        with pytest.raises(dslr.InputError, match="Fit again"):
            verb(old, **options)


def test_rmst_intervals_do_not_depend_on_where_time_starts():
    fits = (
        fit_to(ONE_CAUSE.assign(time=DATA.time + age, start=age), entry="start", times=3 + age)
        for age in (1.0, 60.0)
    )
    early, late = (dslr.average_effect(one, scale="rmst")[LIMITS] for one in fits)
    assert_allclose(late, early, atol=1e-3)


def test_a_rules_leaves_say_only_what_can_be():
    marker = Variable("x", None, 1.0, 0.0, 9.0, (), True)
    splits = {1: Split("x", 2), 2: Split("x", 1), 3: Split("x", 5)}
    tree = StoredTree(splits, dict.fromkeys(range(4, 8), "a"), {"x": marker})
    study = dslr.load(FIXTURES / "format-3.dslr").study
    assert ["missing" in tree.words(leaf, study) for leaf in tree.arms] == [False] * 3 + [True]
    flag = StoredTree({1: Split("x", 0)}, {2: "a", 3: "b"}, {"x": replace(marker, profile=(0, 1))})
    with pytest.warns(dslr.DataWarning, match="knows `x` only as 0 or 1"):
        flag.follow(pd.DataFrame({"x": [1, 2]}))
    assert list(flag.follow(pd.DataFrame({"x": [0, 1]}))) == ["a", "b"]


def test_with_imputations_a_patient_gets_the_arm_of_most_sets():
    rng = np.random.default_rng(1)
    death = rng.exponential(3 * np.exp((DATA.arm == "drug") * np.sign(DATA.x)))
    data = DATA.assign(time=np.minimum(death, 5), state=death < 5)
    sets = [data.assign(x=data.x.mask(data.index < 300, rng.normal(size=1500))) for _ in range(3)]
    rule = dslr.treatment_rule(fit_to(sets))
    votes = sum(dslr.predict(rule, one) == "drug" for one in sets)
    assert ((rule.assigned == "drug") == (votes > 1)).all() and votes.isin([1, 2]).sum() > 100
