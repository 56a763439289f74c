"""Predictions from the modifiers alone, against the closed form of E[S(t | X) | V]."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import dslr
from dslr.plots import describe

pytestmark = pytest.mark.filterwarnings("ignore::dslr.DataWarning")

TIMES, NEW = np.array([1.0, 3.0]), pd.DataFrame({"v": [-1.0, 0.0, 1.0]})
ROLES = {"time": "time", "event": "event", "treatment": "arm", "times": TIMES}
ROLES |= {"folds": 3, "repeats": 1, "seed": 1}


def rate(v, z, arm):
    return 0.25 * np.exp(0.3 * v + 1.2 * z + arm * (0.5 * v - 0.4))


def cohort(n=6000):
    """z confounds strongly, drives censoring, and is correlated with v."""
    rng = np.random.default_rng(1)
    v = rng.normal(size=n)
    z = 0.5 * v + rng.normal(size=n)
    arm = 1 * (rng.random(n) < expit(0.8 * z))
    death, end = rng.exponential(1 / rate(v, z, arm)), rng.exponential(6 * np.exp(-0.6 * z))
    data = pd.DataFrame({"v": v, "z": z, "noise": rng.normal(size=n), "arm": arm})
    return data.assign(time=np.minimum(death, end), event=death < end)


def truth():
    """(patients, arms, times)."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    v = NEW.v.to_numpy()[:, None, None]
    rates = rate(v, 0.5 * v + nodes, np.arange(2)[:, None])
    return np.einsum("z,iazt->iat", weights / weights.sum(), np.exp(-rates[..., None] * TIMES))


DATA = cohort()


@pytest.fixture(scope="module")
def fit():
    return dslr.fit(DATA, **ROLES, covariates=["z", "v", "noise"], modifiers="v")


def test_curves_average_over_the_confounder(fit):
    table = dslr.predict_survival(fit, NEW)
    assert_allclose(table.estimate, truth().ravel(), atol=0.035)
    assert (table.conf_low < truth().ravel()).all() and (truth().ravel() < table.conf_high).all()
    effect = np.diff(truth(), axis=1)[:, 0]
    assert_allclose(dslr.predict(fit, NEW), effect, atol=0.05)
    unadjusted = dslr.fit(DATA, **ROLES, covariates=["v"])
    assert np.mean(dslr.predict(unadjusted, NEW).to_numpy() - effect) < -0.1


def test_averages_still_adjust_for_everything(fit):
    full = dslr.fit(DATA, **ROLES, covariates=["z", "v", "noise"])
    pd.testing.assert_frame_equal(dslr.average_effect(fit), dslr.average_effect(full))
    assert dslr.effect_modification(fit, "z").equals(dslr.effect_modification(full, "z"))


def test_defaults_use_the_modifiers_alone(fit, tmp_path):
    assert list(dslr.effect_modification(fit).term) == ["any", "v"]
    assert list(dslr.effect_importance(fit).term) == ["v"]
    assert dslr.treatment_rule(fit, depth=2).covariates == ("v",)
    headings = [one for one in describe(fit, "forest").y.tick_labels if not one.startswith(" ")]
    assert headings == ["", "All patients", "v"]
    dslr.save(fit, tmp_path / "fit.dslr", data=False)
    assert dslr.predict(dslr.load(tmp_path / "fit.dslr"), NEW).equals(dslr.predict(fit, NEW))
    assert np.corrcoef(dslr.predict(fit)[3.0], dslr.predict(fit, DATA)[3.0])[0, 1] > 0.97
    assert dslr.effect_calibration(fit, newdata=cohort(2000)).p_value.item() < 0.001
    with pytest.raises(dslr.InputError, match=r"predicts from \(v\)"):
        dslr.effect_profile(fit, "z")


def test_without_modifiers_everyone_gets_the_average():
    fit = dslr.fit(DATA[:2000], **ROLES, covariates=["z", "v"], modifiers=[])
    average = dslr.average_effect(fit).estimate
    assert_allclose(dslr.predict(fit, NEW), np.tile(average, (3, 1)), atol=0.02)


def test_the_papers_network_takes_the_modifiers_alone():
    options = {"covariates": ["z", "v"], "modifiers": ["v"], "method": "paper", "intervals": True}
    fit = dslr.fit(DATA[:3000], **ROLES, **options, network=dslr.Network([8], epochs=15))
    table, effect = dslr.predict_interval(fit, NEW), np.diff(truth(), axis=1).ravel()
    assert_allclose(table.estimate, effect, atol=0.08)
    assert dslr.predict_interval(fit).notna().all(axis=None)
