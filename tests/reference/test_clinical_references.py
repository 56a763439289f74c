"""Public cohorts from R's survival package, against other packages' analyses of them.

colon: Moertel et al., N Engl J Med 1990. rotterdam: Royston and Altman, BMC Med Res Methodol 2013.
mgus2: Kyle et al., N Engl J Med 2002. myeloma: Kyle, Mayo Clinic.
"""

import numpy as np
import pandas as pd
import pytest
from r_session import from_r

import dslr

YEAR = 365.25
COLON = 'subset(colon, etype == 2 & rx != "Lev")'


@pytest.fixture(scope="module")
def colon_fit():
    covariates = ["age", "sex", "obstruct", "perfor", "adhere", "extent", "surg", "node4"]
    return dslr.fit(
        from_r(COLON),
        time="time",
        event="status",
        treatment="rx",
        treated="Lev+5FU",
        covariates=covariates,
        times=YEAR * np.array([1, 3, 5]),
        propensity_model=0.5,
        seed=1,
    )


@pytest.fixture(scope="module")
def rotterdam():
    return from_r("rotterdam")


def fit_rotterdam(data):
    return dslr.fit(
        data,
        time="dtime",
        event="death",
        treatment="chemo",
        covariates=["age", "meno", "size", "grade", "nodes", "pgr", "er", "hormon"],
        times=YEAR * np.array([2, 5, 10]),
        seed=1,
    )


def test_colon_agrees_with_kaplan_meier_and_is_no_less_precise(colon_fit):
    curves = f"summary(survfit(Surv(time, status) ~ rx, {COLON}), times = {YEAR} * c(1, 3, 5))"
    km = from_r(f'as.data.frame({curves}[c("surv", "std.err")])').to_numpy()
    difference, error = km[3:, 0] - km[:3, 0], np.hypot(km[3:, 1], km[:3, 1])
    table = dslr.average_effect(colon_fit)
    assert np.all(np.abs(table["estimate"] - difference) < error)
    assert np.all((table["std_error"] / error).between(0.8, 1.05))
    adjusted = dslr.adjusted_survival(colon_fit)
    assert np.all(np.abs(adjusted["estimate"] - km[:, 0]) < km[:, 1])


def test_colon_agrees_with_the_restricted_means_of_survfit(colon_fit):
    means = f"summary(survfit(Surv(time, status) ~ rx, {COLON}), rmean = {5 * YEAR})$table"
    km = from_r(means)
    difference, error = km["rmean"].diff()[1], np.hypot(*km["se(rmean)"])
    row = dslr.average_effect(colon_fit, scale="rmst").iloc[-1]
    assert abs(row["estimate"] - difference) < error
    assert 0.8 < row["std_error"] / error < 1.05


# No woman on hormonal therapy died in the first 256 days, when 27 others did.
@pytest.mark.filterwarnings('ignore:Nobody in arm "1" has an event before')
@pytest.mark.filterwarnings("ignore:Overlap is poor")
def test_node_positive_rotterdam_agrees_with_riskregression(rotterdam):
    # The estimates and standard errors of riskRegression::ate, on the same rows and covariates.
    reference, error = [0.023, 0.120, 0.177], [0.061, 0.058, 0.055]
    result = fit_rotterdam(rotterdam.query("nodes > 0"))
    table = dslr.average_effect(result)
    # The effect at 2 years is small, so it is held to its sign as well.
    assert np.all(np.abs(table["estimate"] - reference) < 0.75 * np.array(error))
    assert (table["estimate"] > 0).all()


def test_all_of_rotterdam_lacks_overlap_in_nodes(rotterdam):
    expected = "Overlap is poor: of the 1,436 patients with the lowest values of `nodes`, none had"
    with pytest.warns(dslr.DataWarning, match=expected):
        fit = fit_rotterdam(rotterdam)
    assert expected in repr(dslr.diagnose(fit))


MGUS = """transform(mgus2, months = ifelse(pstat == 1, ptime, futime),
    outcome = ifelse(pstat == 1, 1, 2 * death))"""
MGUS_ROLES = {"time": "months", "event": "outcome", "treatment": "sex", "treated": "M", "seed": 1}


def assert_matches(table, expected, errors, share=0.1):
    assert np.all(np.abs(table["estimate"] - expected) < share * np.array(errors))
    np.testing.assert_allclose(table["std_error"], errors, rtol=min(share, 0.15))


def test_without_covariates_competing_risks_are_aalen_johansens():
    result = dslr.fit(
        from_r(MGUS), **MGUS_ROLES, covariates=[], competing=2, repeats=1, times=[60, 240]
    )
    curves = f"summary(survfit(Surv(months, factor(outcome)) ~ sex, {MGUS}), times = c(60, 240))"
    expected = from_r(f"with({curves}, data.frame(p = c(pstate), error = c(std.err)))")
    table = pd.concat(
        [rows for _, rows in dslr.adjusted_survival(result).groupby("state", sort=False)]
    )
    assert_matches(table, *expected.to_numpy().T, share=0.15)
    saved = dslr.average_effect(result, scale="rmst", times=240)["estimate"].item()
    assert saved == pytest.approx(15.88 - 12.78, abs=0.15)  # survfit's months lost to progression


def test_without_covariates_three_arms_are_kaplan_meiers():
    deaths = "subset(colon, etype == 2)"
    roles = {"time": "time", "event": "status", "treatment": "rx", "control": "Obs"}
    result = dslr.fit(from_r(deaths), **roles, covariates=[], times=1826, repeats=1, seed=1)
    km = from_r(f"summary(survfit(Surv(time, status) ~ rx, {deaths}), rmean = 1826)$table")
    assert_matches(
        dslr.adjusted_survival(result), [0.5257, 0.5354, 0.6340], [0.0282, 0.0283, 0.0277]
    )
    errors = np.hypot(km["se(rmean)"][1:], km["se(rmean)"][0])
    assert_matches(
        dslr.average_effect(result, scale="rmst"),
        km["rmean"].to_numpy()[1:] - km["rmean"][0],
        errors,
    )


def test_without_covariates_delayed_entry_is_kaplan_meiers():
    patients = "transform(myeloma, later = year >= 80)"
    roles = {"time": "futime", "event": "death", "treatment": "later", "entry": "entry"}
    result = dslr.fit(from_r(patients), **roles, covariates=[], times=[365, 1826], seed=1)
    curves = (
        f"summary(survfit(Surv(entry, futime, death) ~ later, {patients}), times = c(365, 1826))"
    )
    km = from_r(f'as.data.frame({curves}[c("surv", "std.err")])')
    assert_matches(dslr.adjusted_survival(result), *km.to_numpy().T, share=0.15)


# riskRegression 2022.11.28, on the same rows: the risks' differences, and their standard errors.


def test_with_covariates_competing_risks_agree_with_riskregression():
    # ate() of CSC(Hist(months, outcome) ~ sex + age + hgb + mspike), with a logistic model of sex
    # and a Cox model of censoring in the same covariates. Ties were broken first, by taking up to
    # 0.01 off each time: with them its estimate at month 120 is 0.19, beyond all its other ones.
    data = from_r(MGUS).dropna(subset=["hgb", "mspike"])
    options = {"covariates": ["age", "hgb", "mspike"], "times": [60, 120], "repeats": 1}
    for cause, risks, errors in [
        (1, [-0.0061, -0.0135], [0.0095, 0.0135]),
        (2, [0.1618, 0.1627], [0.0240, 0.0256]),
    ]:
        result = dslr.fit(data, **MGUS_ROLES, **options, event_value=cause, competing=3 - cause)
        assert_matches(
            dslr.average_effect(result), -np.array(risks), errors, share=0.5 + 0.25 * cause
        )


def test_with_covariates_three_arms_agree_with_riskregression():
    # ate() of coxph(Surv(time, status) ~ strata(rx) + age + sex + obstruct + node4 + extent).
    roles = {"time": "time", "event": "status", "treatment": "rx", "control": "Obs"}
    options = {"covariates": ["age", "sex", "obstruct", "node4", "extent"], "times": [730, 1826]}
    result = dslr.fit(from_r("subset(colon, etype == 2)"), **roles, **options, repeats=1, seed=1)
    risks, errors = np.array([-0.0013, -0.0133, -0.0348, -0.1014]), [0.0326, 0.0371, 0.0327, 0.0381]
    assert_matches(dslr.average_effect(result), -risks, errors, share=0.3)


@pytest.mark.parametrize(
    ("data", "roles"),
    [
        (
            "gbsg",
            (
                "rfstime",
                "status",
                "hormon",
                1,
                ["age", "meno", "size", "grade", "nodes", "pgr", "er"],
            ),
        ),
        (
            "veteran",
            ("time", "status", "trt", 2, ["celltype", "karno", "diagtime", "age", "prior"]),
        ),
    ],
)
def test_trials_as_they_ship_draw_no_warning(data, roles):
    arguments = dict(
        zip(("time", "event", "treatment", "treated", "covariates"), roles, strict=True)
    )
    result = dslr.fit(from_r(data), **arguments, repeats=1, seed=1)
    assert dslr.average_effect(result).notna().all(axis=None) and result.warnings == ()
