"""R and Python give the same answers for the same data and seed."""

import json
import re
import sys
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import simulated
from programs import ROOT, run

import dslr

COVARIATES = ["age", "marker", "stage", "smoker"]

SETUP = """
library(dslr)
data <- read.csv("data.csv", stringsAsFactors = TRUE)
fit_with <- function(formula = Surv(time, event) ~ age + marker + stage + smoker,
                     repeats = 1, ...) {
  suppressWarnings(dsl(formula, data, "drug", folds = 3, repeats = repeats, seed = 5, ...))
}
strong <- simulate_data("interaction", 1500, 1)$data
fit <- fit_with(times = c(3, 1, 2), intervals = TRUE)
terms <- fit_with(Surv(time, event) ~ splines::ns(age, 3) + log(marker) * stage + factor(site %% 3))
study <- simulate_data("combined", 600, 1)$data
every <- suppressWarnings(dsl(Surv(entry, time, event) ~ age + stage, study, "treatment",
  competing = 2, control = 0, times = 2:3, folds = 2, repeats = 1, seed = 5))
suppressWarnings(dsl_report(load_dsl("from_python.dslr"), "r.html", level = 0.9, by = "stage"))
save_dsl(terms, "from_r.dslr")
save_dsl(terms, "from_r_bare.dslr", data = FALSE)
"""

# Each is R code, and the same question in Python.
QUESTIONS = {
    "predict(fit, data)": lambda s: dslr.predict(s.fit, s.data),
    "predict(fit)": lambda s: dslr.predict(s.fit),
    "predict(fit, data[7, ], times = 1.5, scale = 'rmst')": lambda s: dslr.predict(
        s.fit, s.data.loc[[7]], times=1.5, scale="rmst"
    ),
    "predict(fit_with(times = 2), data[1, ])": lambda s: dslr.predict(
        fit_with(s.data, times=2), s.data.head(1)
    ),
    "predict(fit_with(method = 'paper', weights = 'w', cluster = 'site'))": lambda s: dslr.predict(
        fit_with(s.data, method="paper", weights="w", cluster="site")
    ),
    "predict(dsl(Surv(time, event) ~ ., strong, 'treatment', seed = 5))": lambda s: dslr.predict(
        fit_with_products()
    ),
    "predict_interval(fit, data[1:3, ], 2, 'rmst', 0.8)": lambda s: dslr.predict_interval(
        s.fit, s.data.head(3), 2, "rmst", 0.8
    ),
    "predict_survival(fit, data[1:3, ], 2:1, 0.8)": lambda s: dslr.predict_survival(
        s.fit, s.data.head(3), [2, 1], 0.8
    ),
    "predict_survival(fit_with(repeats = 2, times = 2))": lambda s: dslr.predict_survival(
        fit_with(s.data, repeats=2, times=2)
    ),
    "pseudo_outcomes(fit)": lambda s: dslr.pseudo_outcomes(s.fit),
    "effect_profile(fit, 'stage')": lambda s: dslr.effect_profile(s.fit, "stage"),
    "effect_profile(fit, 'age', 50, 'rmst', 0.8)": lambda s: dslr.effect_profile(
        s.fit, "age", [50], "rmst", 0.8
    ),
    "average_effect(fit)": lambda s: dslr.average_effect(s.fit),
    "average_effect(fit, 'stage', 'overlap', 'rmst', 0.8)": lambda s: dslr.average_effect(
        s.fit, "stage", "overlap", "rmst", 0.8
    ),
    "average_effect(fit, by = data$w)": lambda s: dslr.average_effect(s.fit, by=s.data.w),
    "adjusted_survival(fit, 'stage', 0.8)": lambda s: dslr.adjusted_survival(s.fit, "stage", 0.8),
    "effect_projection(fit, c('age', 'stage'), 'rmst', 0.8)": lambda s: dslr.effect_projection(
        s.fit, ["age", "stage"], "rmst", 0.8
    ),
    "average_effect(fit, newdata = data[1:99, ])": lambda s: dslr.average_effect(
        s.fit, newdata=s.data.head(99)
    ),
    "validate_fit(fit, rivals = list(own = fit, half = predict(fit) / 2))": lambda s: (
        dslr.validate_fit(s.fit, rivals={"own": s.fit, "half": dslr.predict(s.fit) / 2})
    ),
    "effect_calibration(fit, 0.8)": lambda s: dslr.effect_calibration(s.fit, 0.8),
    "effect_ranking(fit, 2, 0.8)": lambda s: dict(dslr.effect_ranking(s.fit, 2, 0.8)),
    "average_effect(fit, times = 2, measure = 'ratio')": lambda s: dslr.average_effect(
        s.fit, times=2, measure="ratio"
    ),
    "adjusted_survival(fit, target = 'treated', times = 1)": lambda s: dslr.adjusted_survival(
        s.fit, target="treated", times=1
    ),
    "effect_modification(fit, c('age', 'stage'), 'rmst')": lambda s: dslr.effect_modification(
        s.fit, ["age", "stage"], "rmst"
    ),
    "effect_sensitivity(fit, benchmark = 'stage')": lambda s: dslr.effect_sensitivity(
        s.fit, benchmark="stage"
    ),
    "treatment_rule(fit, 2, depth = 2, cost = 0.05)$value": lambda s: (
        dslr.treatment_rule(s.fit, 2, depth=2, cost=0.05).value
    ),
    "predict(treatment_rule(fit, cost = 0.1), data)": lambda s: dslr.predict(
        dslr.treatment_rule(s.fit, cost=0.1), s.data
    ),
    "effect_ranking(fit, priority = data$site)": lambda s: dict(
        dslr.effect_ranking(s.fit, priority=s.data.site)
    ),
    "predict_survival(every, study[1:2, ])[-1]": lambda s: dslr.predict_survival(
        *fit_of_every_kind()
    ).iloc[:, 1:],
    "average_effect(every, scale = 'rmst')": lambda s: dslr.average_effect(
        fit_of_every_kind()[0], scale="rmst"
    ),
    "average_effect(every, measure = 'hazard', state = 'competing')": lambda s: dslr.average_effect(
        fit_of_every_kind()[0], measure="hazard", state="competing"
    ),
    "predict(every, study[1:2, ], arm = 2, state = 'event-free')": lambda s: dslr.predict(
        *fit_of_every_kind(), arm=2, state="event-free"
    ),
    "effect_modification(fit, list(w = data$w, 'age'), measure = 'hazard')": lambda s: (
        dslr.effect_modification(s.fit, {"w": s.data.w, "age": "age"}, measure="hazard")
    ),
    "censoring_sensitivity(fit, c(2, Inf), data$event %in% 0 & data$w == 1)": lambda s: (
        dslr.censoring_sensitivity(s.fit, [2, np.inf], s.data.eval("event == 0 and w == 1"))
    ),
    "predict(fit_with(modifiers = ~stage, good_event = TRUE), data['stage'])": lambda s: (
        dslr.predict(fit_with(s.data, modifiers=["stage"], good_event=True), s.data[["stage"]])
    ),
    "effect_importance(fit)": lambda s: dslr.effect_importance(s.fit),
    "diagnose(fit)": lambda s: dict(dslr.diagnose(s.fit)),
    "simulate_data('categorical', 20, 3)$data": lambda s: (
        dslr.simulate_data("categorical", 20, 3).data
    ),
    "simulate_data('case3', 20, 3)$true_cate(1:2, 'rmst')": lambda s: dslr.simulate_data(
        "case3", 20, 3
    ).true_cate([1, 2], "rmst"),
    "predict(load_dsl('from_python.dslr'), data)": lambda s: dslr.predict(s.fit, s.data),
    "average_effect(load_dsl('from_python.dslr'))": lambda s: dslr.average_effect(s.fit),
    "predict(terms, data)": lambda s: dslr.predict(
        dslr.load(s.folder / "from_r_bare.dslr"), s.data
    ),
    "effect_importance(terms)": lambda s: dslr.effect_importance(
        dslr.load(s.folder / "from_r.dslr")
    ),
}


def patients(n=300):
    rng = np.random.default_rng(2)
    data = pd.DataFrame(
        {
            "age": pd.Series(rng.integers(35, 85, n), dtype="Int64").mask(rng.random(n) < 0.05),
            "marker": np.where(rng.random(n) < 0.1, np.nan, rng.integers(1, 80, n) / 8),
            "stage": pd.Categorical(rng.choice(["I", "II", "III"], n)),
            "smoker": pd.Series(rng.random(n) < 0.4, dtype="boolean").mask(rng.random(n) < 0.05),
            "drug": rng.integers(0, 2, n),
            "w": rng.integers(1, 3, n),
            "site": rng.integers(0, 30, n),
        }
    )
    death = rng.exponential(4 * np.exp(data.drug * (data.stage == "III")))
    leaving = rng.uniform(2, 12, n)
    data["time"] = np.ceil(np.minimum(death, leaving) * 64) / 64
    data["event"] = np.where(np.arange(n) == 10, np.nan, death <= leaving)
    return data.set_axis(range(1, n + 1))


def fit_with(data, repeats=1, **arguments):
    roles = {"time": "time", "event": "event", "treatment": "drug", "covariates": COVARIATES}
    with pytest.warns(dslr.DataWarning):
        return dslr.fit(data, **roles, folds=3, repeats=repeats, seed=5, **arguments)


def fit_with_products():
    cohort = dslr.simulate_data("interaction", 1500, 1)
    roles = {"time": "time", "event": "event", "treatment": "treatment"}
    return dslr.fit(cohort.data, **roles, covariates=cohort.covariates, seed=5)


@cache
def fit_of_every_kind():
    cohort = dslr.simulate_data("combined", 600, 1)
    options = {"covariates": ["age", "stage"], "times": [2, 3], "folds": 2, "seed": 5}
    return simulated.fit(cohort, **cohort.arguments, **options), cohort.data.head(2)


@pytest.fixture(scope="module")
def shared(tmp_path_factory, r_libraries):
    folder, data = tmp_path_factory.mktemp("agreement"), patients()
    as_r_spells = data.smoker.map({True: "TRUE", False: "FALSE"})
    data.assign(smoker=as_r_spells).to_csv(folder / "data.csv", index=False)
    fit = fit_with(data, times=[3, 1, 2], intervals=True)
    dslr.save(fit, folder / "from_python.dslr")
    request = {"setup": SETUP, "questions": list(QUESTIONS)}
    (folder / "request.json").write_text(json.dumps(request))
    child = (sys.executable, ROOT / "tests/r_child.py", "request.json", "answers.json")
    run(*child, cwd=folder, R_LIBS=r_libraries)
    answers = json.loads((folder / "answers.json").read_text())
    return SimpleNamespace(folder=folder, data=data, fit=fit, answers=answers)


def assert_same(in_r, in_python):
    if isinstance(in_r, dict):
        assert [name.replace(".", "_") for name in in_r] == list(in_python)
        for name, value in in_r.items():
            assert_same(value, in_python[name.replace(".", "_")])
        return
    expected = np.atleast_1d(in_python)
    assert np.shape(in_r) == expected.shape
    if expected.dtype.kind in "iuf":
        np.testing.assert_allclose(in_r, expected, rtol=0, atol=1e-6)
    else:
        labels = [one.replace("TRUE", "True") if isinstance(one, str) else one for one in in_r]
        assert labels == expected.tolist()


@pytest.mark.filterwarnings("ignore:The projection uses:dslr.DataWarning")
@pytest.mark.parametrize("code", QUESTIONS)
def test_r_agrees_with_python(code, shared):
    expected = QUESTIONS[code](shared)
    if code == "diagnose(fit)":  # its warnings are worded for each language
        assert len(shared.answers[code].pop("warnings")) == len(expected.pop("warnings"))
    assert_same(shared.answers[code], expected)


@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
def test_the_two_reports_say_the_same(shared):
    def words(name):
        page = (shared.folder / name).read_text(encoding="utf-8")
        return re.sub(r'src="[^"]*"|made with .*', "", page.strip())

    dslr.report(shared.fit, shared.folder / "python.html", level=0.9, by="stage")
    assert "Of 100 patients" in words("r.html") and words("r.html") == words("python.html")
