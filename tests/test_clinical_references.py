"""Two public cohorts from R's survival package, against other packages' analyses of them.

colon: Moertel et al., N Engl J Med 1990. rotterdam: Royston and Altman, BMC Med Res Methodol 2013.
"""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest

import dslr

YEAR = 365.25
COLON = 'subset(colon, etype == 2 & rx != "Lev")'


def from_r(expression):
    script = f"library(survival); write.csv({expression}, row.names = FALSE)"
    output = subprocess.run(["Rscript", "-e", script], capture_output=True, check=True).stdout
    return pd.read_csv(io.BytesIO(output))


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


@pytest.mark.filterwarnings("ignore:Overlap is poor")
def test_node_positive_rotterdam_agrees_with_riskregression(rotterdam):
    # The estimates and standard errors of riskRegression::ate, on the same rows and covariates.
    reference, error = [0.023, 0.120, 0.177], [0.061, 0.058, 0.055]
    result = fit_rotterdam(rotterdam.query("nodes > 0"))
    with pytest.warns(dslr.DataWarning, match="Row 2536 alone"):
        table = dslr.average_effect(result)
    assert np.all(np.abs(table["estimate"] - reference) < error)


def test_all_of_rotterdam_lacks_overlap_in_nodes(rotterdam):
    expected = "Overlap is poor: of the 1,436 patients with the lowest values of `nodes`, none had"
    with pytest.warns(dslr.DataWarning, match=expected):
        fit = fit_rotterdam(rotterdam)
    assert expected in repr(dslr.diagnose(fit))
