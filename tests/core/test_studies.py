"""Whole fits with competing risks, several arms and delayed entry."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from input_cases import assert_equal_cohorts, build, clean, only_warning, refusal
from input_cases import fit as fit_clean
from numpy.testing import assert_allclose
from simulated import fit

import dslr
from dslr import storage
from dslr.plots import describe

COHORT = dslr.simulate_data("combined", 1200, seed=1)
DATA = COHORT.data.assign(
    event=COHORT.data.event.map({0: "alive", 1: "progression", 2: "death"}),
    treatment=COHORT.data.treatment.map(dict(enumerate("ABC"))),
)
OPTIONS = {
    "covariates": ["age", "stage", "biomarker", "male"],
    "event_value": "progression",
    "competing": "death",
    "entry": "entry",
    "times": [2, 3, 5],
    "folds": 2,
}
NEW, PLAIN = DATA.head(6), clean(300)


@pytest.fixture(scope="module")
def result():
    return fit(COHORT, DATA, **OPTIONS, control="A")


def test_the_states_add_up_and_the_effect_is_the_fall_in_the_events_risk(result):
    few = replace(result.cohort, x=result.cohort.x[:6], n_input=6, index_levels=())
    own = replace(result, cohort=few, scores=replace(result.scores, fold=result.scores.fold[:, :6]))
    for newdata in (NEW, None):
        table = dslr.predict_survival(own, newdata)
        assert list(table)[:4] == ["row", "arm", "state", "time"]
        assert table.eval("0 <= conf_low <= estimate <= conf_high <= 1").all()
        curves = table.estimate.to_numpy().reshape(6, 3, 3, 3)
        assert_allclose(curves.sum(axis=2), 1)
        assert (np.diff(curves[:, :, 1:]) > 0).all()
        effect = dslr.predict(result, newdata, arm="C").head(6)
        assert_allclose(curves[:, 0, 1] - curves[:, 2, 1], effect, atol=1e-12)
    curves = dslr.adjusted_survival(result, target="overlap").estimate.to_numpy().reshape(3, 3, 3)
    assert_allclose(curves.sum(axis=1), 1)
    effect = dslr.average_effect(result, target="overlap")
    assert effect.arm.tolist() == list("BBBCCC")
    assert_allclose((curves[0, 1] - curves[1:, 1]).ravel(), effect.estimate, atol=1e-6)


def test_a_patients_time_saved_is_the_area_under_the_effect(result):
    times = np.arange(0.0005, 3, 0.001)
    area = dslr.predict(result, NEW, times, arm="B").sum(axis=1) * 0.001
    assert_allclose(dslr.predict(result, NEW, 3, "rmst", "B")[3], area, atol=1e-3)


def test_contrasts_add_up_and_do_not_depend_on_the_control(result):
    other = fit(COHORT, DATA, **OPTIONS, control="C")
    questions = [
        lambda one, arm: dslr.predict(one, NEW, arm=arm),
        lambda one, arm: dslr.predict(one, arm=arm),
        lambda one, arm: dslr.average_effect(one, scale="rmst", arm=arm).estimate,
        lambda one, arm: dslr.average_effect(one, target="overlap", arm=arm).estimate,
    ]
    for ask in questions:
        assert_allclose(ask(other, "A"), -ask(result, "C"), atol=1e-4)
        assert_allclose(ask(other, "B"), ask(result, "B") - ask(result, "C"), atol=1e-4)
    back, forth = (
        dslr.predict_interval(one, NEW, arm=arm) for one, arm in ((other, "A"), (result, "C"))
    )
    assert_allclose(back.conf_low, -forth.conf_high, atol=1e-4)


@pytest.mark.parametrize("design", ["competing", "three_arms", "late_entry"])
def test_a_fit_finds_the_truth(design):
    cohort, test = (dslr.simulate_data(design, n, seed=n) for n in (5000, 2000))
    names = ["age", "male", "stage", "ecog", "biomarker", "albumin", "bmi"]
    result = fit(cohort, **cohort.arguments, covariates=names, times=[2, 5], folds=2)
    arm = len(result.study.arms) - 1
    truth, average = test.true_cate([2, 5], arm=arm), dslr.average_effect(result, arm=arm)
    assert (
        np.mean((dslr.predict(result, test.data, arm=arm) - truth) ** 2) < 0.3 * truth.var(0).mean()
    )
    assert (np.abs(average.estimate - truth.mean(axis=0)) < 2.5 * average.std_error).all()
    curves = dslr.predict_survival(result, test.data.head(200), 5).query("arm == '0'")
    alive = 1 - curves.query("state == 'event'").estimate if "state" in curves else curves.estimate
    assert np.abs(alive - test.true_survival(5, 0)[:200, 0]).mean() < 0.05
    if design == "three_arms":
        assert np.abs(result.scores.propensity.T - cohort.propensity).mean() < 0.025


@pytest.mark.parametrize("model", ["cox", "km"])
def test_each_target_with_three_arms_is_its_own_population(model):
    rng, n = np.random.default_rng(1), 20_000
    x = rng.integers(2, size=n)
    chances = np.array([[0.6, 0.3, 0.1], [0.25, 0.1, 0.65]])
    arm = (rng.random(n)[:, None] > chances.cumsum(axis=1)[x]).sum(axis=1)
    gain = np.array([[0, 0.1, -0.2], [0, -0.3, 0.4]])
    alive = rng.random(n) < 0.3 + 0.25 * x + gain[x, arm]
    data = pd.DataFrame({"x": x, "treatment": arm, "time": 1 + alive, "event": 1})
    result = fit(COHORT, data, covariates="x", control=0, times=1, folds=2, survival_model=model)
    tilts = {"all": np.ones(2), "overlap": 1 / (1 / chances).sum(axis=1)}
    for k in (1, 2):
        for target, tilt in (tilts | {"treated": chances[:, k]}).items():
            found = dslr.average_effect(result, target=target, arm=k).estimate.item()
            assert found == pytest.approx(np.average(gain[:, k], weights=tilt), abs=0.022)


def test_every_table_stacks_the_comparisons(result):
    verbs = [
        dslr.average_effect,
        dslr.effect_calibration,
        dslr.effect_importance,
        dslr.effect_modification,
        dslr.effect_sensitivity,
        lambda one, **arm: dslr.effect_projection(one, "age", **arm),
        lambda one, **arm: dslr.effect_profile(one, "age", **arm),
        lambda one, **arm: dslr.predict_interval(one, NEW, **arm),
    ]
    for verb in verbs:
        every, first, second = verb(result), verb(result, arm="B"), verb(result, arm="C")
        own = every[every.arm == "C"].drop(columns="arm").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, second)
        assert not first.equals(second)
    for verb in (dslr.predict, dslr.pseudo_outcomes, dslr.effect_ranking):
        with pytest.raises(dslr.InputError, match=r'needs `arm`.*"A": "B", "C"'):
            verb(result)
        for wrong in ("A", "D", ["B"]):
            with pytest.raises(dslr.InputError, match="`arm` must be one arm"):
                verb(result, arm=wrong)


def test_diagnostics_count_each_cause_and_only_those_who_have_entered(result):
    report, own = dslr.diagnose(result), DATA[DATA.treatment == "B"]
    row = report.at_risk.query("arm == 'B' and time == 2").iloc[0]
    assert row.at_risk == own.eval("entry < 2 <= time").sum()
    ended = own[own.time < 2].event.value_counts()
    assert (
        row[["events", "competing", "censored"]].tolist()
        == ended[["progression", "death", "alive"]].tolist()
    )
    assert len(report.overlap) == 9 and set(report.balance.arm) == {"B", "C"}
    first = DATA.time[DATA.event != "alive"].min()
    assert (
        report.early_risk_sets.fewest_at_risk[1]
        <= ((own.entry < first) & (first <= own.time)).sum()
    )


def test_the_file_keeps_every_answer(result):
    loaded = storage.from_bytes(storage.to_bytes(result))
    for verb in (dslr.adjusted_survival, lambda one: dslr.predict_survival(one, NEW)):
        pd.testing.assert_frame_equal(verb(loaded), verb(result))
    assert repr(loaded) == repr(result) and "death competes" in repr(loaded)


@pytest.mark.parametrize(
    "kind",
    [
        "average",
        "profile",
        "patient",
        "heatmap",
        "forest",
        "survival",
        "overlap",
        "balance",
        "calibration",
        "toc",
    ],
)
def test_every_plot_speaks_of_risks(result, kind):
    options = {"newdata": NEW.head(1)} if kind == "patient" else {}
    chart = describe(result, kind, **options)
    panels = list(chart.table.panel.cat.categories)
    words = " ".join(
        [chart.title, chart.caption, chart.x.label, chart.y.label, chart.legend or "", *panels]
    )
    assert "progression" in words and "Survival" not in words and "alive" not in words
    if kind in ("average", "patient", "survival"):
        assert any("risk of death" in panel for panel in panels)
        dslr.plot(result, kind, **options).savefig(io.BytesIO(), dpi=20)


def test_the_average_plot_shows_what_happens_to_the_competing_cause(result):
    table = describe(result, arm="C").table.query("mark == 'line'")
    risks = dslr.adjusted_survival(result).query("state == 'competing'").estimate.to_numpy()
    drawn = table[table.panel.str.startswith("Fall in risk of death")].y
    assert_allclose(drawn, 100 * (risks[:3] - risks[6:]), atol=1e-3)


def test_other_models_and_known_chances_work_with_causes_and_arms():
    data = dslr.simulate_data("competing", 900, seed=2).data.assign(treatment=np.arange(900) % 3)
    options = {"covariates": ["age"], "competing": 2, "control": 0, "times": 3, "folds": 2}
    own = dslr.average_effect(fit(COHORT, data, **options))
    for chances in (1 / 3, {2: 0.33, 0: 0.33, "1": 0.33}, "forest"):
        other = fit(COHORT, data, **options, survival_model="km", propensity_model=chances)
        assert_allclose(dslr.average_effect(other).estimate, own.estimate, atol=0.03)
    for chances, message in ((0.5, "add up to 1"), ({0: 0.5, 1: 0.5}, "each arm once")):
        with pytest.raises(dslr.InputError, match=message):
            fit(COHORT, data, **options, propensity_model=chances)


def test_the_simplest_case_is_the_plain_fit():
    plain = build(PLAIN)[0]
    same = build(PLAIN.assign(start=0), entry="start", competing=[], control=0)[0]
    assert_equal_cohorts(same, plain)
    assert same.entry is None and same.competing is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "paper"}, r'"paper".*competing risks.*several arms.*delayed entry'),
        ({"survival_model": "forest"}, "delayed entry.*`survival_model` must"),
        ({"control": None}, "has 3.*`control="),
        ({"treated": "B"}, "Give only `control`"),
        ({"control": "D"}, '`control` is "D"'),
        ({"competing": "progression"}, "both `event_value` and `competing`"),
        ({"competing": ["death", "dead"]}, '`competing` is "dead"'),
        (
            {"event_value": None, "competing": None},
            "Name it with `event_value`.*`censored`",
        ),
        ({"covariates": ["entry"]}, "`entry` is the entry time"),
        ({"entry": "bmi"}, "`bmi` is after `time`"),
        ({"min_propensity": 0.4}, "below 0.33"),
    ],
)
def test_what_cannot_be_answered_is_refused_by_name(options, message):
    with pytest.raises(dslr.InputError, match=message):
        fit(COHORT, DATA, **OPTIONS | {"control": "A"} | options)


def test_a_competing_event_counted_as_censoring_is_said_everywhere():
    data = PLAIN.assign(died=PLAIN.died.mask(PLAIN.index % 7 == 0, 2))
    result, message = only_warning(fit_clean, data, event_value=1, folds=2)
    assert "`censored`" in message
    quiet = replace(result, warnings=())
    for text in (repr(quiet), describe(quiet, "survival").caption):
        assert 'Counted as censoring: "0", "2".' in text
    build(data, event_value=1, competing=[])
    worded = data.assign(died=data.died.map({0: "alive", 1: "dead", 2: "lost"}))
    assert '"lost"' in only_warning(build, worded, event_value="dead")[1]
    build(worded, event_value="dead", censored=["alive", "lost"])


def split_at(data, cuts):
    """Start-stop rows, cut at some days or at a day of each patient's own."""
    data, rows, start = data.assign(patient=np.arange(len(data))), [], 0 * data.days
    for cut in [*cuts, np.inf]:
        stop = np.minimum(data.days, cut)
        rows.append(
            data.assign(start=start, days=stop, died=data.died * (stop == data.days))[stop > start]
        )
        start = stop
    return pd.concat(rows)


OWN_DAY = np.random.default_rng(1).uniform(0, 600, 300)


@pytest.mark.parametrize("cuts", [[365], [200, 400, 800], [OWN_DAY]], ids=["one", "three", "own"])
def test_start_stop_data_are_refused(cuts):
    pieces = split_at(PLAIN, cuts).sample(frac=1, random_state=1)
    changing = pieces.assign(bmi=pieces.bmi + np.random.default_rng(1).normal(size=len(pieces)))
    variants = [
        (pieces, None),
        (changing, "patient"),
        (changing.sort_values(["patient", "start"]), None),
    ]
    for data, cluster in variants + [(changing, None)] * (cuts[0] is OWN_DAY):
        assert "start-stop" in refusal(data, entry="start", cluster=cluster)


@pytest.mark.parametrize("unit", [1, 30, 365])
@pytest.mark.parametrize("covariates", [[], ["sex"], ["age", "bmi"]])
def test_delayed_entry_in_coarse_units_is_not(unit, covariates):
    data = clean(3000).assign(start=np.random.default_rng(1).exponential(400, 3000))
    data = data.assign(start=data.start // unit, days=np.ceil(data.days / unit)).query(
        "start < days"
    )
    for frame in (data, data.sort_values("days"), data.sort_values(["start", "days"])):
        build(frame, entry="start", covariates=covariates)


def test_small_early_risk_sets_are_noticed_and_do_not_end_the_curves():
    data = PLAIN.assign(start=60.0).query("days > 60")
    data = pd.concat(
        [data, PLAIN.head(2).assign(start=0.0, days=[20, 40], died=1)], ignore_index=True
    )
    options = {"entry": "start", "covariates": ["age"], "folds": 2}
    result, message = only_warning(fit_clean, data, **options, times=730)
    assert message.startswith("Early risk sets are small") and "about time 40" in message
    assert dslr.predict_survival(result, data.head(1)).estimate.min() > 0.02
    later = data.assign(start=data.start.clip(lower=60)).query("days > start")
    assert "given no event by 60" in repr(fit_clean(later, **options, times=730))
    assert (
        "lived to enter"
        in only_warning(fit_clean, later, **options, times=730, propensity_model=0.5)[1]
    )


def test_an_arm_that_some_patients_never_get_is_named():
    arm = np.where(PLAIN.age > 65, np.arange(300) % 2, np.arange(300) % 3)
    message = only_warning(
        fit_clean,
        pd.concat([clean(300, k).assign(age=PLAIN.age, drug=arm) for k in (1, 2)]),
        control=0,
        folds=2,
    )[1]
    assert 'highest values of `age`, none had `drug` = "2"' in message


@pytest.mark.parametrize(
    ("first", "spread", "stated"), [(365, 0, "365"), (1993.25, 0, "1993.25"), (365.3, 1, "365")]
)
def test_the_notes_state_the_first_entry_and_the_population(first, spread, stated):
    start = first + spread * np.arange(len(PLAIN))
    data = PLAIN.assign(start=start, days=start + PLAIN.days)
    _, _, study = build(data, entry="start", covariates=["age"])
    assert f"given no event by {stated}." in study.notes[0] and "enrol" in study.notes[1]
