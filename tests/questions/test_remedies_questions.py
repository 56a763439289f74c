"""Each remedy that a question offers gives the sound question's answer, or the simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from programs import FIXTURES
from remedies import (
    LEFT_OUT,
    TRIAL,
    Remedy,
    assert_equal,
    code,
    each_remedy,
    edit,
    entering,
    follow,
    hazard,
    heard,
    landmark,
    near,
    shown,
    tiny_fit,
    trial,
    true_effect,
)

import dslr
from dslr.plots import describe
from dslr.questions.predictions import check_training_data

ROW, X, GROUP = TRIAL.index, TRIAL.x, TRIAL.group
RNG = np.random.default_rng(3)
PAPER, TWO_TIMES = {"method": "paper"}, {"times": [1, 2]}
THREE = TRIAL.assign(drug=TRIAL.drug * (1 + ROW % 2))
ARMS = {"data": THREE, "options": {"control": 0}}


def asking(verb):
    """`data` and `options` make the fit, whose own warnings are tested elsewhere."""

    def ask(data=TRIAL, options=None, verb=verb, **arguments):
        fit, said = heard(tiny_fit, {"data": data, **(options or {})})
        if fit is None:
            raise dslr.InputError(said[0])
        return verb(fit, **arguments)

    return ask


def is_near(truth, widest=0.05):
    return lambda table: near(table, truth, widest)


def ranks_at(time):
    return lambda ranking: ranking.time == time


def predicts(truth, within=0.1):
    """On average over the patients."""
    return lambda table: abs(table.get("estimate", table).mean(axis=None) - truth) < within


def fit_again_at(pattern):
    def change(_, text):
        return {"options": {"times": shown(pattern, text)}}

    return change


LONE = GROUP.mask(ROW == 0, "d")
SMALL = GROUP.mask((GROUP == "c") & (ROW < 40), "d")
MERGED = {"by": GROUP.mask(ROW == 0, "c")}
SHORT = TRIAL.assign(end=np.where(GROUP == "c", 1.5, 9))
SHORT = SHORT.assign(
    days=SHORT.days.clip(upper=SHORT.end), died=SHORT.died * (SHORT.days < SHORT.end)
)
LEVELS = ROW % 2 * 1.0
RARE = [TRIAL.assign(k=np.where(ROW == 0, first, LEVELS)) for first in (0, 0.5)]
SHUFFLED = GROUP.set_axis(ROW[::-1])
BY_GROUP = {"by": "group"}


def unlikely_control(n=3000):
    """The drug does nothing, and row 0 is a control who had almost no chance to be one."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": np.append(25, rng.normal(size=n - 1)), "died": 1})
    data["drug"] = np.append(0, rng.random(n - 1) < 1 / (1 + np.exp(2.8 - 1.2 * data.x[1:])))
    return data.assign(days=np.append(9, rng.exponential(np.exp(-0.3 * data.x[1:]))))


UNBOUNDED = {"covariates": ["x"], "folds": 3, "min_propensity": 0.002}
LATE = entering(trial(4000), 0.5 * (trial(4000).group == "c"))
AT_LANDMARK = landmark(LATE, 0.5)
AVERAGES = [
    (
        {"data": LATE, "options": {"entry": "start", "covariates": ["x"]}, "by": LATE.group},
        Remedy(
            "raise every `start` to it, and leave out the rows that end by then",
            {"data": AT_LANDMARK, "by": AT_LANDMARK.group},
            is_near(true_effect(AT_LANDMARK[AT_LANDMARK.group == "c"], 0.5)),
        ),
    ),
    (
        {"times": 1.5},
        Remedy("Use that", lambda _, text: {"times": shown(r"end at (\S+)\.", text)}),
    ),
    (
        {"verb": dslr.effect_ranking, "time": 1.5, "options": {"times": [1, 2]}},
        Remedy("Use that", lambda _, text: {"time": shown(r"1.5 is (\S+)\.", text)}, ranks_at(1)),
        Remedy("with 1.5 among `times`", fit_again_at(r"again with (\S+)"), ranks_at(1.5)),
    ),
    (
        {"times": 1.04},
        Remedy(
            "For the exact time, fit again",
            fit_again_at(r"^(\S+)"),
            lambda table: table.time.item() == 1.04 and near(table, true_effect(TRIAL, 1.04)),
        ),
    ),
    (
        {"options": {"covariates": ["x"]}, "by": "group"},
        Remedy(
            "pass one label per row", {"by": GROUP}, is_near(true_effect(TRIAL[GROUP == "c"]), 0.08)
        ),
    ),
    (
        {"by": LONE},
        Remedy("Merge small groups", {"by": LONE.replace("d", GROUP[0])}, BY_GROUP),
    ),
    ({"by": SMALL}, Remedy("Merge small groups", {"by": SMALL.replace("d", "c")}, BY_GROUP)),
    (
        {"data": SHORT, "options": TWO_TIMES, "by": "group"},
        Remedy(
            "Report earlier times", {"times": 1}, is_near(true_effect(TRIAL[GROUP == "c"]), 0.08)
        ),
    ),
    (
        {"by": [1, "1", 0, 0] * 150},
        Remedy("Use one type", {"by": ["1", "1", "0", "0"] * 150}, {"by": ROW % 4 < 2}),
    ),
    (
        {"by": GROUP.mask(ROW < 50, GROUP.str.upper())},
        Remedy(
            "Spell each group one way",
            {"by": GROUP.mask(ROW < 50, GROUP.str.upper()).str.lower()},
            BY_GROUP,
        ),
    ),
    (
        {"by": GROUP.set_axis(ROW + 1000)},
        Remedy(
            "rows, pass `by.to_numpy()`", {"by": GROUP.set_axis(ROW + 1000).to_numpy()}, BY_GROUP
        ),
    ),
    (
        {"by": SHUFFLED},
        Remedy("position, pass `by.to_numpy()`", {"by": SHUFFLED.to_numpy()}, BY_GROUP),
    ),
    (
        {"by": "x"},
        Remedy("with pandas.cut()", {"by": pd.cut(X, [-9, 0, 9])}, {"by": X > 0}),
        Remedy(
            "use effect_projection()",
            {"verb": dslr.effect_projection, "by": LEFT_OUT, "on": "x"},
            is_near(np.polyfit(X, np.exp(-hazard(TRIAL, 1)) - np.exp(-hazard(TRIAL, 0)), 1)[0]),
        ),
    ),
    (
        {"data": trial(2000), "by": np.arange(2000) % 21},
        Remedy(
            "pass a categorical",
            {"by": pd.Categorical(np.arange(2000) % 21)},
            {"data": trial(2000), "by": [chr(97 + row % 21) for row in range(2000)]},
        ),
    ),
    (
        {"data": RARE, "options": {"covariates": ["x", "k"]}, "by": "k"},
        Remedy(
            "Merge small groups",
            {"by": pd.cut(RARE[1].k, [-1, 0, 2])},
            is_near(true_effect(TRIAL[RARE[1].k > 0]), 0.07),
        ),
    ),
    (
        {"data": unlikely_control(), "options": UNBOUNDED, "target": "treated"},
        Remedy(
            "Check the row",
            lambda data, text: data.drop(index=shown(r"Row (\d+)", text)),
            is_near(0),
        ),
        Remedy(
            "raise `min_propensity`", {"options": UNBOUNDED | {"min_propensity": 0.3}}, is_near(0)
        ),
        Remedy('`target` "overlap"', {"target": "overlap"}, is_near(0)),
    ),
]


@each_remedy(AVERAGES)
def test_averages(fault, remedy):
    follow(asking(dslr.average_effect), fault, remedy)


@pytest.mark.parametrize("verb", [dslr.effect_calibration, dslr.effect_ranking])
def test_the_questions_that_replace_groups_of_predictions_find_no_false_gain(verb):
    # The drug does nothing, so every patient's effect is 0.
    null = {"data": TRIAL.assign(drug=ROW % 2), "options": PAPER}
    effect = asking(dslr.predict)(**null, newdata=TRIAL)[1]
    change = {"by": LEFT_OUT, "verb": verb}

    def covers_zero(answer):
        row = answer.iloc[0] if isinstance(answer, pd.DataFrame) else answer
        return abs(row.estimate) < 2 * row.std_error

    fault = null | {"by": effect > effect.median()}
    follow(asking(dslr.average_effect), fault, Remedy(f"{verb.__name__}()", change, covers_zero))


def test_the_calibration_plot_that_replaces_them_covers_no_effect_in_each_group():
    null = {"data": TRIAL.assign(drug=ROW % 2), "options": PAPER}
    effect = asking(dslr.predict)(**null, newdata=TRIAL)[1]

    def covers_zero(chart):
        points = chart.table[chart.table.mark == "point"]
        return len(points) > 1 and points.eval("low < 0 < high").all()

    change = {"by": LEFT_OUT, "verb": describe, "type": "calibration"}
    fault = null | {"by": effect > effect.median()}
    follow(asking(dslr.average_effect), fault, Remedy('"calibration" plot', change, covers_zero))


def with_column(values, **more):
    data = (
        TRIAL.assign(z=values) if np.ndim(values) == 1 else [TRIAL.assign(z=one) for one in values]
    )
    return {"data": data, "options": {"covariates": ["x", "z"]}, "on": ["x", "z"], **more}


def slope_of_x(table):
    truth = np.polyfit(X, np.exp(-hazard(TRIAL, 1)) - np.exp(-hazard(TRIAL, 0)), 1)[0]
    return near(table[table.term == "x"], truth)


def merged(data, _):
    def merge(one):
        return one.assign(z=one.z.replace("d", GROUP[0]))

    return list(map(merge, data)) if isinstance(data, list) else merge(data)


CODES = GROUP.map({"a": 1, "b": 2, "c": 3})
AS_FACTOR = dslr.data.Term("factor(z)", '{"op":"factor","args":[{"op":"column","name":"z"}]}')
ON_X, ON_BOTH = {"on": ["x"]}, {"on": ["x", "group"]}
FEW = TRIAL.assign(z=X.where(ROW.isin(TRIAL.groupby("drug").head(2).index)) ** 2, u=X**3)
PROJECTIONS = [
    (
        {"options": {"covariates": ["x"]}} | ON_BOTH,
        Remedy("Add it to the covariates and fit again", {"options": {}}, slope_of_x),
    ),
    (with_column(0 * X), Remedy("no trend. Leave it out of `on`", ON_X, slope_of_x)),
    (with_column(2 * X + 1), Remedy("Leave one of them out of `on`", ON_X, slope_of_x)),
    (
        with_column(LONE),
        Remedy("error. Leave its covariate out of `on`", ON_X, slope_of_x),
        Remedy("merge rare levels and fit again", merged, ON_BOTH),
    ),
    (
        with_column([GROUP, LONE]),
        Remedy("data set. Leave its covariate out", ON_X, slope_of_x),
        Remedy("or merge rare levels", merged, slope_of_x),
    ),
    (
        with_column(CODES, options={"covariates": ["x", AS_FACTOR]}),
        Remedy("make the column a factor", edit(z=lambda data: data.z.astype("category")), ON_BOTH),
    ),
    (
        {"data": FEW, "options": {"covariates": ["x", "z", "u"]}, "on": ["x", "z", "u"]},
        Remedy("Name fewer", ON_X, slope_of_x),
    ),
    (
        with_column(X.where(ROW < 2) ** 2),
        Remedy("Use more patients", edit(z=lambda data: data.x**2), slope_of_x),
    ),
]


@each_remedy(PROJECTIONS)
def test_projections(fault, remedy):
    follow(asking(dslr.effect_projection), fault, remedy)


EFFECT = true_effect(TRIAL)
STABLE = {"options": {"method": "stable"}}
MEAN_GAIN = np.mean([true_effect(TRIAL, time) for time in np.linspace(0, 1, 101)])
RULE = {"verb": lambda fit, **rest: 1 * (dslr.predict(dslr.treatment_rule(fit), **rest) == "1")}
PREDICTIONS = [
    (
        ARMS,
        Remedy("needs `arm`", lambda _, text: {"arm": shown('(".")[.]', text)}, predicts(EFFECT)),
    ),
    (
        {"times": 2},
        Remedy("Ask for earlier times", lambda _, text: {"times": shown(r"at (\S+)\.", text)}),
        Remedy(
            "fit again with later ones", {"options": TWO_TIMES}, predicts(true_effect(TRIAL, 2))
        ),
    ),
    (
        {"options": PAPER, "times": 0.5},
        Remedy(
            "Fit again with it",
            {"options": PAPER | {"times": 0.5}},
            predicts(true_effect(TRIAL, 0.5)),
        ),
        Remedy('or with method "stable"', STABLE, predicts(true_effect(TRIAL, 0.5), 0.05)),
    ),
    (
        {"options": PAPER, "scale": "rmst"},
        Remedy('fit with method "stable"', STABLE, predicts(MEAN_GAIN, 0.05)),
    ),
    (
        {"options": PAPER, "verb": dslr.predict_survival},
        Remedy(
            'Fit again, with method "stable"',
            STABLE,
            predicts(np.mean([np.exp(-hazard(TRIAL, arm)) for arm in (0, 1)]), 0.05),
        ),
    ),
    (
        {"options": PAPER, "verb": dslr.predict_interval},
        Remedy(
            "Fit again with `intervals=True`",
            lambda data, text: {"options": PAPER | code("intervals")(data, text)},
            lambda table: table.eval(f"conf_low < {EFFECT} < conf_high").mean() > 0.9,
        ),
    ),
    (
        RULE | {"newdata": TRIAL, "times": 1},
        Remedy(
            "Give only `newdata`",
            {"times": LEFT_OUT},
            {"verb": lambda fit: 1 * (dslr.treatment_rule(fit).assigned == "1")},
        ),
    ),
    (
        {"verb": dslr.effect_profile, "vary": "x", "values": []},
        Remedy(
            "Give at least one value", {"values": [0]}, is_near(np.exp(-0.3) - np.exp(-0.6), 0.07)
        ),
    ),
]


@each_remedy(PREDICTIONS)
def test_predictions(fault, remedy):
    follow(asking(dslr.predict), fault, remedy)


def test_the_answers_for_each_imputed_patient_average_to_that_for_the_mean():
    fit, sets = tiny_fit(), [TRIAL.head().assign(x=x) for x in (-0.1, 0.1)]
    with pytest.raises(dslr.InputError, match="one completed data set at a time, and average"):
        dslr.predict(fit, sets)
    mean = sum(dslr.predict(fit, one) for one in sets) / 2
    np.testing.assert_allclose(mean, dslr.predict(fit, TRIAL.head().assign(x=0)), atol=0.002)


def test_other_rows_are_predicted_as_new_data():
    with pytest.raises(dslr.InputError, match="Pass any other rows as `newdata`"):
        check_training_data(tiny_fit(), TRIAL[::-1])
    assert_equal(dslr.predict(tiny_fit(), TRIAL[::-1]), dslr.predict(tiny_fit(), TRIAL)[::-1])


SECOND = trial(seed=2)
SECOND_LATE = entering(SECOND, RNG.uniform(-0.5, 0.5, 600).clip(0))
LATE = {"data": entering(TRIAL, RNG.uniform(-0.5, 0.5, 600).clip(0)), "options": {"entry": "start"}}
GAIN_OF_HALF = true_effect(SECOND[SECOND.x > 0]) - true_effect(SECOND)
WORDS = {0: "alive", 1: "dead"}
WORDED = {"data": TRIAL.assign(died=TRIAL.died.map(WORDS)), "options": {"censored": "alive"}}
RANKINGS = [
    (
        ARMS | {"newdata": SECOND, "arm": 2, "priority": SECOND.x},
        Remedy("Choose another with `arm`", {"arm": 1}, {"newdata": SECOND, "priority": SECOND.x}),
    ),
    (
        LATE | {"newdata": SECOND_LATE.drop(columns="start"), "priority": SECOND_LATE.x},
        Remedy(
            "Add the column",
            {"newdata": SECOND_LATE},
            lambda toc: near(toc[toc.fraction == 0.5], GAIN_OF_HALF, 0.06),
        ),
    ),
    (
        WORDED | {"newdata": SECOND},
        Remedy(
            'Recode them as one of "alive", "dead"',
            {"newdata": SECOND.assign(died=SECOND.died.map(WORDS))},
            {"newdata": SECOND},
        ),
    ),
    (
        {"priority": X.mask(ROW < 3)},
        Remedy("Give each a number", {"priority": X}, {"priority": X.rank()}),
    ),
]


@each_remedy(RANKINGS)
def test_rankings(fault, remedy):
    follow(asking(lambda fit, **rest: dslr.effect_ranking(fit, **rest).toc), fault, remedy)


@each_remedy(
    [
        (
            {"type": "overlap", "by": "group"},
            Remedy("Leave it out", {"by": LEFT_OUT}, {"type": "overlap"}),
            Remedy(
                "set `type` to a plot that has",
                lambda _, text: {"type": shown('that has: (".*?")', text)},
                BY_GROUP,
            ),
        ),
        (
            {"vary": ["x", "group"], "values": [0, 1]},
            Remedy(
                'named after covariates in `vary`, as in {"age": [50, 70]}',
                {"values": {"x": [0, 1]}},
                {"type": "profile", "values": {"x": [0, 1], "group": list("abc")}},
            ),
        ),
    ]
)
def test_plots(fault, remedy):
    def drawn(fit, **arguments):
        return describe(fit, **arguments).table

    follow(asking(drawn), fault, remedy)


def test_files(tmp_path, monkeypatch):
    fit, path = tiny_fit(), tmp_path / "fit.dslr"
    dslr.save(fit, path)
    size = path.stat().st_size
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(dslr.InputError, match="save the model file again"):
        dslr.load(path)
    dslr.save(fit, path)
    assert_equal(dslr.load(path), fit)

    monkeypatch.setattr("dslr.base.limits.MAX_FILE_BYTES", size // 2)
    with pytest.raises(dslr.InputError, match="saved without its patients is far smaller"):
        dslr.save(fit, path)
    dslr.save(fit, path, data=False)
    assert_equal(dslr.predict(dslr.load(path), TRIAL), dslr.predict(fit, TRIAL))

    with pytest.raises(dslr.InputError, match="Use the full fit"):
        dslr.average_effect(dslr.load(path))
    assert near(dslr.average_effect(fit), EFFECT)


def test_a_damaged_rule_is_made_again():
    rule = dslr.treatment_rule(tiny_fit())
    with pytest.raises(dslr.InputError, match=r"Make it again with treatment_rule\(\)"):
        dslr.predict(replace(rule, tree=rule.tree[:-5]), TRIAL)
    assert list(dslr.predict(dslr.treatment_rule(tiny_fit()), TRIAL)) == list(rule.assigned)


@pytest.mark.filterwarnings("ignore:.*this is no validation")
def test_a_fit_of_an_earlier_release_answers_when_it_is_fitted_again(monkeypatch):
    monkeypatch.setattr("dslr.constants.CrossFitting.most_repeats", 5)  # two are too noisy here
    old = dslr.load(FIXTURES / "format-1-intervals.dslr")
    cohort, names = old.cohort, list(old.encoder.names)
    data = pd.DataFrame({name: cohort.covariate(name) for name in names})
    data = data.assign(time=cohort.time, event=cohort.event, treatment=cohort.arm)
    roles = {role: role for role in ("time", "event", "treatment")}
    new = heard(tiny_fit, {"data": data, "covariates": names, "times": 3, **roles})[0]

    def again(verb, **arguments):
        with pytest.raises(dslr.InputError, match=r"earlier release.*Fit again"):
            verb(old, **arguments)
        return verb(new, **arguments)

    # The old fit's own averages are the reference.
    curves = again(dslr.predict_survival).groupby("arm").estimate.mean()
    assert near(dslr.average_effect(old, times=3), curves["1"] - curves["0"])
    ratio = again(dslr.average_effect, scale="rmst", measure="ratio").estimate.item()
    lived = restricted_mean_survival_time(
        KaplanMeierFitter().fit(data.time[cohort.arm == 0], data.event[cohort.arm == 0]), 3
    )
    assert near(dslr.average_effect(old, scale="rmst", times=3), (ratio - 1) * lived, 0.12)
    # With a given priority, the same patients as a second cohort give the same area.
    second = again(dslr.effect_ranking, newdata=data, priority=data.age)
    own = dslr.effect_ranking(old, time=3, priority=data.age)
    assert second.estimate == pytest.approx(own.estimate, abs=own.std_error / 2)
