"""The contract with users' estimators (docs/own-models.md), against the same models by hand."""

import copy
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from lifelines import (
    AalenAdditiveFitter,
    CoxPHFitter,
    LogNormalAFTFitter,
    PiecewiseExponentialRegressionFitter,
    WeibullAFTFitter,
)
from programs import ROOT
from remedies import heard
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, StackingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler
from sksurv.ensemble import GradientBoostingSurvivalAnalysis
from sksurv.linear_model import CoxnetSurvivalAnalysis, CoxPHSurvivalAnalysis
from sksurv.tree import SurvivalTree
from sksurv.util import Surv

import dslr

NUMBERS, TIMES = ["marker", "age", "event"], [200.0, 500.0]


def registry(n=500, seed=1):
    """In days, and in order of time. The drug does nothing, and a covariate is called `event`."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"marker": -rng.gamma(4, 1, n), "age": rng.normal(60, 10, n)})
    data = data.assign(event=1.0 * (rng.random(n) < 0.5), site=rng.choice(["A", "B", "C"], n))
    risk = (data.age - 60) / 15 + 0.6 * (data.site == "C")
    death, leaving = rng.exponential(700 * np.exp(-risk)), rng.uniform(50, 2000, n)
    data = data.assign(days=np.minimum(death, leaving), died=death <= leaving)
    data = data.assign(drug=1 * (rng.random(n) < expit(0.7 * risk)), w=rng.uniform(0.5, 2, n))
    return data.sort_values("days", ignore_index=True)


DATA = registry()


def fit(data=DATA, **options):
    defaults = {"covariates": NUMBERS, "times": TIMES, "folds": 2, "repeats": 1, "seed": 1}
    roles = {"time": "days", "event": "died", "treatment": "drug"}
    return dslr.fit(data, **roles, **defaults | {"network": dslr.Network(epochs=1)} | options)


def quiet_fit(**options):
    with warnings.catch_warnings(action="ignore", category=dslr.DataWarning):
        return fit(**options)


def logistic():
    return LogisticRegression(solver="newton-cholesky", tol=1e-9)


def by_name():
    spline, sites = SplineTransformer(n_knots=3), OneHotEncoder()
    return make_column_transformer((spline, ["age"]), (sites, ["site"]))


def scaled(model):
    return make_pipeline(StandardScaler(), model)


OWN, LAST = "sample_weight", "logisticregression__sample_weight"
RISING = HistGradientBoostingClassifier(monotonic_cst={"age": 1}, max_iter=10, max_depth=1)
SEARCH = GridSearchCV(
    scaled(logistic()), {"logisticregression__C": [1e-9, 1]}, scoring="neg_log_loss"
)
STACK = StackingClassifier([("a", logistic()), ("b", GaussianNB())], cv=3)
# The model, its covariates, where its weights go, and how far its own random folds may move it.
CLASSIFIERS = {
    "logistic": (logistic(), NUMBERS, OWN, 1e-5),
    "pipeline": (scaled(logistic()), NUMBERS, LAST, 1e-5),
    "named columns": (make_pipeline(by_name(), logistic()), ["site", "age"], LAST, 1e-5),
    "search": (SEARCH, NUMBERS, LAST, 1e-5),
    "monotonic": (RISING, NUMBERS, OWN, 0.02),
    "stacking": (STACK, NUMBERS, OWN, 0.06),
    "calibrated": (CalibratedClassifierCV(logistic(), ensemble=False), NUMBERS, OWN, 0.06),
    "neighbours": (scaled(KNeighborsClassifier(40)), NUMBERS, None, 1e-5),
}
CURVES = {
    "lifelines Cox": (CoxPHFitter(penalizer=0.05), NUMBERS, "weights_col"),
    "strata": (CoxPHFitter(strata="site"), ["age", "site"], "weights_col"),
    "Weibull": (WeibullAFTFitter(), NUMBERS, "weights_col"),
    "log-normal": (LogNormalAFTFitter(), ["age"], "weights_col"),
    "breakpoints": (PiecewiseExponentialRegressionFitter([300]), ["age"], "weights_col"),
    "Cox": (CoxPHSurvivalAnalysis(), NUMBERS, None),
    "Coxnet": (scaled(CoxnetSurvivalAnalysis(alphas=[0.02])), NUMBERS, None),
    "named columns": (make_pipeline(by_name(), CoxPHSurvivalAnalysis(1)), ["site", "age"], None),
    "search": (GridSearchCV(CoxPHSurvivalAnalysis(), {"alpha": [1.0]}, cv=2), NUMBERS, None),
    "tree": (SurvivalTree(max_depth=1, min_samples_leaf=30), ["age"], OWN),
    "boosting": (GradientBoostingSurvivalAnalysis(n_estimators=5, max_depth=1), ["age"], OWN),
}


def curves_by_hand(model, training, x, covariates, weights):
    if hasattr(model, "get_params"):
        if "Coxnet" in repr(model):
            model[-1].fit_baseline_model = True
        model.fit(training[covariates], Surv.from_dataframe("died", "days", training), **weights)
        curves = getattr(model, "best_estimator_", model).predict_survival_function(x)
        return np.array([curve(TIMES) for curve in curves])
    column = {"weights_col": "w"} if weights else {}
    model.fit(training[[*covariates, "days", "died", *column.values()]], "days", "died", **column)
    return model.predict_survival_function(x, times=TIMES)[x.index].T


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("role", "name"),
    [
        *(("propensity_model", one) for one in CLASSIFIERS),
        *(("survival_model", one) for one in CURVES),
    ],
)
def test_a_model_gives_what_it_does_when_fitted_by_hand_to_the_same_fold(role, name, weights):
    model, covariates, takes, *slack = (CURVES if role == "survival_model" else CLASSIFIERS)[name]
    options = {role: model, "covariates": covariates, "weights": weights, "method": "paper"}
    if weights and takes is None:
        with pytest.raises(dslr.InputError, match="takes no `sample_weight`"):
            fit(**options)
        return
    scores, own = fit(**options).scores, copy.deepcopy(model)
    assert not [name for name in vars(model) if name.endswith("_") and name[0] != "_"]
    data, held_out = DATA.assign(w=DATA.w * DATA.w.sum() / (DATA.w @ DATA.w)), scores.fold[0] == 0
    training, x = data[~held_out].sample(frac=1, random_state=1), data[held_out][covariates]
    if role == "survival_model":
        training = training[training.drug == 1]
    given = {takes: training.w} if weights else {}
    if role == "survival_model":
        expected = curves_by_hand(own, training, x, covariates, given)
        found, slack = scores.survival[1, 0, held_out, :2], [2e-3]
    else:
        expected = own.fit(training[covariates], training.drug, **given).predict_proba(x)[:, 1]
        found = scores.propensity[1, held_out]
    assert np.std(np.asarray(expected), axis=0).min() > 0.03
    assert np.abs(found - np.asarray(expected)).mean() < slack[0]


class Listener(BaseEstimator):
    """Keeps what it is given. Its curves are exponential, and its chances even."""

    given = []  # noqa: RUF012

    def fit(self, x, y):
        self.given.append((x, y))

    def predict_proba(self, x):
        return np.full((len(x), 2), 0.5)

    def predict_survival_function(self, x):
        return [lambda times: np.exp(-times / 700)] * len(x)


@pytest.mark.parametrize("role", ["propensity_model", "survival_model", "censoring_model"])
def test_a_model_gets_the_users_names_order_values_and_unit_in_random_rows(role):
    extra = pd.DataFrame(np.random.default_rng(1).normal(size=(500, 300))).add_prefix("gene ")
    data = DATA.assign(marker=DATA.marker.mask(DATA.index % 9 == 0), twin=DATA.age).join(extra)
    Listener.given.clear()
    quiet_fit(
        data=data,
        covariates=["marker", "site", "age", "twin", *extra],
        method="paper",
        **{role: Listener()},
    )
    x, y = Listener.given[0]
    assert list(x) == ["marker", "site = B", "site = C", "age", "twin", *extra, "marker missing"]
    own = data.set_index("age").loc[x.age]
    np.testing.assert_allclose(x.marker, own.marker.fillna(data.marker.mean()))
    assert (x["site = C"].to_numpy() == (own.site == "C")).all()
    assert abs(np.corrcoef(np.arange(len(own)), own.days.rank())[0, 1]) < 0.25
    if role == "propensity_model":
        np.testing.assert_array_equal(y, own.drug)
    else:
        np.testing.assert_allclose(y["time"], own.days)
        np.testing.assert_array_equal(y["event"], own.died == (role == "survival_model"))


@pytest.mark.parametrize(
    "model", [CoxPHFitter(), WeibullAFTFitter(), CoxPHSurvivalAnalysis()], ids=repr
)
def test_a_regression_without_a_penalty_survives_redundant_columns_and_any_unit(model):
    data = DATA.assign(months=12 * DATA.age, same=1, days=DATA.days * 86400)
    options = {"survival_model": model, "method": "paper"}
    padded = quiet_fit(
        data=data, covariates=["age", "months", "same"], times=[86400 * 500], **options
    )
    plain = quiet_fit(covariates=["age"], times=[500], **options)
    np.testing.assert_allclose(*(one.scores.survival[..., 0] for one in (padded, plain)), atol=0.01)


def test_aalens_model_lets_the_censored_leave():
    rng = np.random.default_rng(1)
    death, leaving = rng.weibull(3, 1000), rng.uniform(0.3, 2, 1000)
    data = registry(1000).assign(days=np.minimum(death, leaving), died=death <= leaving)
    options = {"covariates": ["event"], "times": 1.3, "survival_model": AalenAdditiveFitter()}
    modelled = quiet_fit(data=data, **options).scores.survival[:, 0, :, 0].mean()
    assert modelled == pytest.approx(np.exp(-(1.3**3)), abs=0.03)


def test_the_seed_reaches_a_splitter_that_is_no_estimator():
    model = CalibratedClassifierCV(logistic(), cv=KFold(3, shuffle=True))
    first, second = (quiet_fit(propensity_model=model, method="paper").scores for _ in range(2))
    np.testing.assert_array_equal(first.propensity, second.propensity)
    assert model.cv.random_state is None


def test_a_failure_gives_its_own_cause_and_chains_it():
    with pytest.raises(dslr.InputError, match=r"`survival_model` failed.*centre") as caught:
        fit(survival_model=CoxPHFitter(strata="centre"))
    assert isinstance(caught.value.__cause__, KeyError) and "penal" not in str(caught.value)


@pytest.mark.parametrize("role", ["propensity_model", "censoring_model"])
def test_a_class_in_place_of_an_instance_is_told_so(role):
    with pytest.raises(dslr.InputError, match=r"write Listener\(\)"):
        fit(**{role: Listener})


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_model_that_does_not_converge_warns_once_and_one_that_does_not_at_all(n_jobs):
    options = {"survival_model": CoxPHFitter(), "folds": 4, "n_jobs": n_jobs}
    result, said = heard(
        fit, options | {"propensity_model": scaled(LogisticRegression(max_iter=1))}
    )
    (own,) = [one for one in said if "warned" in one]
    assert re.match("`propensity_model` warned: ConvergenceWarning.*mend its settings", own)
    assert own in result.warnings
    assert not heard(fit, options | {"propensity_model": scaled(LogisticRegression())})[1]


class Fixed(Listener):
    def __init__(self, slope=0.0, erratic=False):
        self.slope, self.erratic = slope, erratic

    def predict_proba(self, x):
        chance = expit(self.slope * (x.age - 60) / 15)
        chance[self.erratic & (np.sin(1e3 * x.age) > 0.97)] = 0.035
        return np.column_stack([1 - chance, chance])


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Fixed(0), "unlike in `age`"),
        (Fixed(1.6), "unlike in `age`: by -"),
        (Fixed(0.9, erratic=True), "of its effective size"),
    ],
)
def test_weights_that_do_not_balance_or_waste_an_arm_draw_one_warning(model, words):
    data = registry(2000)
    (said,) = heard(fit, {"data": data, "propensity_model": model})[1]
    assert words in said and 'such as "logistic"' in said
    result, said = heard(fit, {"data": data, "propensity_model": "logistic"})
    assert not said and abs(dslr.average_effect(result).estimate).max() < 0.05


def test_estimated_probabilities_are_not_called_known():
    estimated = logistic().fit(DATA[NUMBERS], DATA.drug).predict_proba(DATA[NUMBERS])[:, 1]
    result, (said,) = heard(fit, {"propensity_model": estimated})
    assert "look estimated" in said and result.model_names["propensity"] == "as given"
    assert not heard(fit, {})[1]
    true = expit(0.7 * ((DATA.age - 60) / 15 + 0.6 * (DATA.site == "C")))
    assert not heard(fit, {"propensity_model": true})[1]
    assert quiet_fit(propensity_model=0.5).model_names["propensity"] == "known"


def test_the_manuals_model_runs():
    page, names = (ROOT / "docs/own-models.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    assert names["fit"].settings.censoring_model == "ExponentialBySex"
    assert len(np.unique(names["fit"].scores.least_censoring_survival)) > 2
