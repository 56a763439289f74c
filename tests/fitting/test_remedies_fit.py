"""Each remedy that `fit` offers gives the sound call's fit, or the simulated truth."""

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from remedies import (
    LEFT_OUT,
    TRIAL,
    Remedy,
    each_remedy,
    edit,
    entering,
    follow,
    hazard,
    heard,
    keep,
    landmark,
    near,
    shown,
    tiny_fit,
    trial,
    true_effect,
)
from sklearn.tree import DecisionTreeClassifier

import dslr

RNG = np.random.default_rng(2)
BIG, CONFOUNDED = trial(2000), trial(1000, confounding=1)


def finds(truth, widest=0.05, **arguments):
    return lambda fit: near(dslr.average_effect(fit, **arguments), truth, widest)


def finds_own_truth(widest=0.05, since=0.0):
    """For the fit's patients and last time. Exponential hazards start afresh at `since`."""

    def check(fit):
        patients = pd.DataFrame({"x": fit.cohort.covariate("x")})
        start = fit.cohort.entry.min() if since is None else since
        return finds(true_effect(patients, fit.times.max() - start), widest)(fit)

    return check


def known(chances, data=CONFOUNDED):
    return {"data": data, "propensity_model": chances}


MILD = trial(1000, confounding=0.4)
CHANCE = CONFOUNDED.chance
SOUND, TRUTH = known(CHANCE), finds(true_effect(CONFOUNDED))
OWN = CHANCE.where(CONFOUNDED.drug == 1, 1 - CHANCE)
LATE = {"data": entering(BIG, RNG.uniform(-0.5, 0.5, 2000).clip(0)), "entry": "start"}
ARMS = {"data": TRIAL.assign(drug=TRIAL.drug * (1 + TRIAL.index % 2)), "control": 0}
PROPENSITIES = [
    (
        known(CHANCE[::-1]),
        Remedy("Reindex it like the data", known(CHANCE[::-1].reindex(CONFOUNDED.index)), SOUND),
    ),
    (
        known(CHANCE.set_axis(CHANCE.index[::-1])),
        Remedy("pass `.to_numpy()`", known(CHANCE.set_axis(CHANCE.index[::-1]).to_numpy()), SOUND),
    ),
    (known(1 - CHANCE), Remedy("with two arms, 1 minus these", known(1 - (1 - CHANCE)), SOUND)),
    (
        known(MILD.chance.sort_values().to_numpy(), MILD),
        Remedy(
            "hardly predict who got that arm. Check",
            known(MILD.chance, MILD),
            finds(true_effect(MILD)),
        ),
    ),
    (
        known(CHANCE.sort_values().to_numpy()),
        Remedy("hardly predict who got that arm. Check", SOUND, TRUTH),
    ),
    (
        {"data": BIG.assign(w=np.where(BIG.index < 8, 1000, 1)), "weights": "w"},
        Remedy("Correct any weight that is wrong", edit(w=1), finds(true_effect(BIG))),
    ),
    (
        known(0.25, ARMS["data"].assign(drug=lambda data: data.drug != 1)),
        Remedy(
            "Check that they are of the right arm",
            {"propensity_model": 0.75},
            lambda fit: np.allclose(fit.scores.propensity[1], 0.75),
        ),
    ),
    (
        known(0.4 + 0.2 * CONFOUNDED.drug),
        Remedy("so that they are cross-fitted", {"propensity_model": LEFT_OUT}, TRUTH),
    ),
    (
        known(CHANCE, CONFOUNDED.assign(w=1 / OWN)) | {"weights": "w"},
        Remedy("leave out `weights`", {"weights": LEFT_OUT}, SOUND),
    ),
    (
        LATE | {"propensity_model": 0.5},
        Remedy("Leave the argument out", {"propensity_model": LEFT_OUT}, finds_own_truth()),
    ),
    (
        ARMS | {"propensity_model": 0.5},
        Remedy(
            'Give one for each arm, as in {"0": 0.5, ...}',
            {"propensity_model": {"0": 0.5, "1": 0.25, "2": 0.25}},
            finds(true_effect(TRIAL), 0.06),
        ),
    ),
    (
        known(DecisionTreeClassifier(random_state=1)),
        Remedy(
            "Use a model that gives calibrated probabilities",
            lambda _, text: {"propensity_model": shown('such as (".*")', text)},
            TRUTH,
        ),
    ),
    (
        {"data": CONFOUNDED, "min_propensity": 0.45},
        Remedy("Lower `min_propensity`", {"min_propensity": 0.02}, TRUTH),
    ),
]

# Nobody with a low `x` is treated; and in the other, `x` all but sets the arm.
RULED_OUT = BIG[(BIG.x > -0.7) | (BIG.drug == 0)]
STEEP = trial(1400, confounding=2.5)
EXIT = RNG.exponential(0.5, 2000)
CENSORED = BIG.assign(days=np.minimum(BIG.days, EXIT), died=BIG.died * (BIG.days <= EXIT))
END = TRIAL.groupby("drug").days.max().min()
SUPPORT = [
    (
        {"data": RULED_OUT},
        Remedy("Restrict the data", keep(lambda data: data.x > -0.7), finds_own_truth()),
        Remedy(
            '`target` "overlap"',
            {},
            finds(true_effect(BIG[BIG.x > -0.7]), target="overlap"),
            "Overlap is poor",
        ),
    ),
    (
        {"data": STEEP},
        Remedy(
            "could have had either arm", keep(lambda data: data.x.abs() < 0.8), finds_own_truth()
        ),
        Remedy(
            "or report average_effect()",
            {},
            finds(true_effect(STEEP, 1, STEEP.chance * (1 - STEEP.chance)), target="overlap"),
            "Overlap is poor",
        ),
    ),
    (
        {"data": CENSORED, "times": 1.7},
        Remedy("model. End `times` earlier", {"times": 0.5}, finds_own_truth()),
    ),
    (
        {"data": entering(CENSORED, RNG.uniform(-0.2, 0.1, 2000).clip(0))}
        | {"entry": "start", "times": 2},
        Remedy("End `times` at a time when more are at risk", {"times": 0.5}, finds_own_truth()),
    ),
    (
        {"times": [1, 2, END]},
        Remedy(
            "End `times` at",
            lambda _, text: {"times": [1, shown(r"End `times` at (.*)\.", text)]},
            finds_own_truth(),
        ),
    ),
    ({"times": END}, Remedy("unreliable. End `times` earlier", {"times": 1}, finds_own_truth())),
    (
        {"times": 0.03},
        Remedy("report later times", {"times": 1}, finds_own_truth()),
        Remedy(
            "Go by the intervals",
            {},
            lambda fit: (
                dslr.average_effect(fit)
                .eval(f"conf_low < {true_effect(TRIAL, 0.03)} < conf_high")
                .all()
            ),
            "Few events|same unit",
        ),
    ),
]


def from_time_shown(pattern):
    return lambda data, text: landmark(data, shown(pattern, text))


def enters(entry, data=BIG):
    return {"data": entering(data, entry), "entry": "start", "times": 2}


SOON = RNG.uniform(0.5, 0.7, 2000)
# In one arm, a first wave has left by 0.3, and a smaller one joins from 0.6.
FIRST_WAVE = (BIG.drug == 1) & (BIG.index < 1200)
WAVES = BIG.assign(
    days=BIG.days.mask(FIRST_WAVE, BIG.days.clip(upper=0.3)),
    died=BIG.died.mask(FIRST_WAVE & (BIG.days > 0.3), 0),
)
AGES = entering(BIG, RNG.uniform(-0.3, 1.2, 2000).clip(0))
SINCE_LANDMARK = finds_own_truth(since=None)
ENTRY = [
    (
        enters(np.where(BIG.index < 14, 0, SOON)),
        Remedy(
            "spoils the curves at every later time. Study those who are event-free at a later time",
            from_time_shown(r"until about time (\S+)\."),
            SINCE_LANDMARK,
        ),
    ),
    (
        enters(np.where((BIG.drug == 1) & ~FIRST_WAVE, 0.6, 0), WAVES),
        Remedy(
            "miss it at every later time. Study those who are event-free at a later time",
            from_time_shown(r"about time \S+ to (\S+),"),
            SINCE_LANDMARK,
        ),
    ),
    (
        enters(np.where(BIG.group == "a", SOON, 0)),
        Remedy(
            "If not: study those who are event-free",
            from_time_shown(r"before about time (\S+)"),
            SINCE_LANDMARK,
        ),
    ),
    (
        {
            "data": AGES.assign(age=AGES.start.round(1)),
            "entry": "start",
            "covariates": ["x", "age"],
        },
        Remedy("leave it out of the covariates", {"covariates": ["x"]}, finds_own_truth()),
    ),
]

# Too collinear for a Cox model with no penalty.
COLLINEAR = TRIAL.assign(twin=2 * TRIAL.x, first=TRIAL.index == 0)
PAPER = {"method": "paper"}
MODELS = [
    (
        ARMS | PAPER,
        Remedy(
            'Use "stable"',
            lambda _, text: {"method": shown('Use (".*")', text)},
            finds(true_effect(TRIAL), 0.06),
        ),
    ),
    (
        LATE | {"survival_model": "forest"},
        Remedy('must be "cox"', {"survival_model": "cox"}, finds_own_truth()),
        Remedy('or "km"', {"survival_model": "km"}, finds_own_truth()),
    ),
    (
        {"survival_model": CoxPHFitter},
        Remedy("write CoxPHFitter()", {"survival_model": CoxPHFitter()}, finds_own_truth()),
    ),
    (
        {
            "data": COLLINEAR,
            "covariates": ["x", "twin", "group", "first"],
            "survival_model": CoxPHFitter(),
        },
        Remedy(
            "Give it a penalty", {"survival_model": CoxPHFitter(penalizer=0.1)}, finds_own_truth()
        ),
        Remedy("use the default model", {"survival_model": LEFT_OUT}, finds_own_truth()),
    ),
    (
        PAPER | {"network": dslr.Network(learning_rate=1000)},
        Remedy(
            "Use a `learning_rate` nearer the default of 0.003",
            {"network": dslr.Network(learning_rate=0.003)},
            lambda fit: abs(dslr.predict(fit, TRIAL).mean().item() - true_effect(TRIAL)) < 0.1,
            still="learnt nothing",
        ),
    ),
]


@each_remedy(PROPENSITIES + SUPPORT + ENTRY + MODELS)
def test_fit(fault, remedy):
    follow(tiny_fit, fault, remedy)


def test_multiple_imputation_removes_the_confounding_that_the_mean_leaves():
    data, rng = trial(2500, confounding=1.2), np.random.default_rng(1)
    gaps = data.assign(x=data.x.mask(data.index % 4 > 0))

    def draw():
        """From the exact law of `x`, given each patient's arm and outcome."""
        grid = pd.DataFrame({"x": np.linspace(-4, 4, 161)})
        x, (arm, days, died) = (
            grid.x.to_numpy(),
            data[["drug", "days", "died"]].to_numpy().T[..., None],
        )
        rate = hazard(grid, 0).to_numpy() / 2**arm
        log_density = -(x**2) / 2 - np.logaddexp(0, (1 - 2 * arm) * 1.2 * x)
        log_density += died * np.log(rate) - rate * days
        drawn = x[(log_density + rng.gumbel(size=rate.shape)).argmax(axis=1)]
        return gaps.assign(x=gaps.x.where(gaps.x.notna(), drawn))

    fault, right = {"data": gaps, "covariates": ["x"]}, finds(true_effect(data))
    assert not right(heard(tiny_fit, fault)[0])
    words = "Give multiply imputed data instead, as a list of data frames"
    follow(tiny_fit, fault, Remedy(words, lambda *_: [draw() for _ in range(3)], right))
