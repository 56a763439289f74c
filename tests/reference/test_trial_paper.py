"""The numbers of a trial's paper without covariates, against R's survfit and coxph."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from r_session import from_r
from test_clinical_references import COLON

import dslr

pytestmark = pytest.mark.filterwarnings("ignore::dslr.DataWarning")

# Each has its patients, its event, arm and stratum, its last time, and the start of a later period.
TRIALS = {
    "colon": (COLON.replace("== 2", "== 1"), "time, status, rx != 'Obs', node4", 2400, 365),
    "gbsg": ("gbsg", "rfstime, status, hormon, grade", 2300, 730),
    "veteran": ("veteran", "time, status, trt - 1, celltype", 300, 60),
    "lung": ("lung[-14, ]", "time, status - 1, sex - 1, ph.ecog", 750, 180),
    "pbc": ("pbc[1:312, ]", "time, 1 * (status == 2), 2 - trt, stage", 4000, 1000),
}


@pytest.fixture(scope="module", params=TRIALS)
def trial(request):
    patients, columns, last, since = TRIALS[request.param]
    data = f"setNames(with({patients}, data.frame({columns})), c('time', 'status', 'arm', 's'))"
    roles = {"time": "time", "event": "status", "treatment": "arm", "covariates": [], "seed": 1}
    plain, stratified = (dslr.fit(from_r(data), **roles, times=last, strata=s) for s in (None, "s"))
    return data, last, since, plain, stratified


def assert_agrees(ours, estimate, low, high):
    """Within a quarter of a standard error, and with an interval at most 1.15 times as wide."""
    assert (np.abs(ours.estimate - estimate) < (high - low) / 3.92 / 4).all()
    assert ((ours.conf_high - ours.conf_low) / (high - low)).between(0.75, 1.15).all()


def test_medians_and_restricted_means_are_survfits(trial):
    data, last, _, fit, _ = trial
    curves = f"survfit(Surv(time, status) ~ arm, {data})"
    table = from_r(f"summary({curves}, rmean = {last})$table")
    mean, error = table["rmean"], table["se(rmean)"]
    ours = dslr.adjusted_survival(fit, scale="rmst")
    assert_agrees(ours, mean, mean - 1.96 * error, mean + 1.96 * error)

    def medians(level):
        table = from_r(
            f"summary(survfit(Surv(time, status) ~ arm, {data}, conf.int = {level}))$table"
        )
        return table.where(table <= last).fillna(np.inf).iloc[:, -3:].to_numpy().T

    # A limit leaps where the curve is flat, so it is held between survfit's at two other levels.
    (median, *inner), (_, *outer) = medians(0.85), medians(0.999)
    ours, reached = dslr.adjusted_survival(fit, scale="median"), np.isfinite(median)
    assert ours.time.isna().all() and (ours.estimate.notna() == reached).all()
    assert_allclose(ours.estimate[reached], median[reached], rtol=0.01)
    low, high = ours[["conf_low", "conf_high"]].fillna(np.inf).to_numpy().T
    assert ((outer[0] <= low) & (low <= inner[0]) & (inner[1] <= high) & (high <= outer[1])).all()
    difference = dslr.average_effect(fit, scale="median").estimate
    assert_allclose(difference, np.diff(ours.estimate))


@pytest.mark.parametrize(("stratified", "period"), [(True, False), (False, True), (True, True)])
def test_stratified_and_period_hazard_ratios_are_coxs(trial, stratified, period):
    data, last, since, *fits = trial
    outcome = f"Surv(pmin(time, {last}), status & time <= {last})"
    model = f"{outcome} ~ arm {'+ strata(s)' if stratified else ''}"
    cox = from_r(f"coef(summary(coxph({model}, subset({data}, time > {since * period}))))")
    ours = dslr.average_effect(fits[stratified], measure="hazard", since=since * period)
    coefficient, margin = cox["coef"], 1.96 * cox["se(coef)"]
    limits = ours[["estimate", "conf_low", "conf_high"]]
    assert_agrees(np.log(limits), coefficient, coefficient - margin, coefficient + margin)


def test_survival_since_a_time_is_kaplan_meiers(trial):
    data, last, since, fit, _ = trial
    curves = f"survfit(Surv(time, status) ~ arm, subset({data}, time > {since}))"
    table = from_r(f"data.frame(summary({curves}, {0.8 * last})[c('surv', 'std.err')])")
    gap, margin = table.surv.diff().iloc[1], 1.96 * np.hypot(*table["std.err"])
    ours = dslr.average_effect(fit, times=0.8 * last, since=since)
    assert_agrees(ours, gap, gap - margin, gap + margin)
