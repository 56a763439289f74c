"""Formula terms as data, against columns computed beforehand and against R's bases."""

import json

import numpy as np
import pandas as pd
import pytest
from input_cases import assert_equal_cohorts, build, clean, fit, only_warning, refusal, with_cells

import dslr
from dslr.data import Term
from dslr.data.bases import BASES

DATA = clean()
AGE, BMI, NODES, SEX, STAGE = (
    {"op": "column", "name": name} for name in ("age", "bmi", "nodes", "sex", "stage")
)


def call(op, *arguments, **fields):
    args = [one if isinstance(one, dict) else {"op": "constant", "value": one} for one in arguments]
    return {"op": op, "args": args, **fields}


def term(tree):
    return Term("the term", json.dumps(tree))


@pytest.mark.parametrize(
    ("tree", "expected"),
    [
        (call("log", BMI), np.log(DATA.bmi)),
        (call("^", call("-", AGE, 60), 2), (DATA.age - 60) ** 2),
        (call("/", call("-", BMI, 26.5), 4.1), DATA.bmi),
        (call("%/%", call("-", AGE), 10), -DATA.age // 10),
        (call("round", BMI, digits=-1), DATA.bmi.round(-1)),
        (call("pmin", NODES, 3), DATA.nodes.clip(upper=3)),
        (call(">", NODES, 3), DATA.nodes > 3),
        (call("!=", "II", STAGE), DATA.stage != "II"),
        (call("%in%", NODES, values=[1, 4.0]), DATA.nodes.isin([1, 4])),
        (call("%in%", STAGE, values=["I", "III"]), DATA.stage != "II"),
        (
            call("&", call("==", SEX, "Male"), call("!", call("<=", AGE, 60))),
            (DATA.sex == "Male") & (DATA.age > 60),
        ),
        (call("ifelse", call(">", AGE, 60), BMI, 0), DATA.bmi * (DATA.age > 60)),
        (call("factor", NODES), DATA.nodes.map("n{}".format)),
        (call("cut", AGE, breaks=[0, 50, 65, np.inf]), pd.cut(DATA.age, [0, 50, 65, np.inf])),
        (
            call("cut", AGE, breaks=[35, 50, 65, 84], right=False, include_lowest=True),
            pd.cut(DATA.age, [35, 50, 65, 85], right=False),
        ),
        (call(":", AGE, BMI, NODES), DATA.age * DATA.bmi * DATA.nodes),
    ],
)
def test_term_equals_the_column_computed_beforehand(tree, expected):
    cohort, encoder, _ = build(DATA, covariates=[term(tree)])
    assert_equal_cohorts(cohort, build(DATA.assign(made=expected), covariates=["made"])[0])
    np.testing.assert_array_equal(encoder.encode(DATA[5:6]), cohort.x[5:6])


def test_interaction_with_a_category_has_a_slope_for_each_level():
    made = pd.get_dummies(DATA.stage).mul(DATA.age, axis=0)
    cohort, encoder, _ = build(DATA, covariates=[term(call(":", AGE, STAGE))])
    assert_equal_cohorts(cohort, build(DATA.join(made), covariates=list(made))[0])
    assert encoder.names == ("age", "stage") and len(encoder.columns("age")) == 3


# R 4.2.2: x <- c(41, 47, 52, 58, 63, 66, 71, 79); predict(<the call below>, c(35, 50, 66, 85))
R_BASES = {
    "ns(x, knots = c(50, 65))": (
        {"op": "ns", "knots": [50, 65]},
        [
            [0.1371385163006, -0.421211157209, 0.28407264090836],
            [-0.0748802344761, 0.502780644989, -0.33908462103884],
            [0.5287564527992, 0.337771094240, -0.00893096938867],
            [-0.5897435897436, 0.525641025641, 1.06410256410256],
        ],
    ),
    "ns(x, knots = 60, intercept = TRUE)": (
        {"op": "ns", "knots": [60], "intercept": True},
        [
            [-0.869936609157, 0.683370028211, -0.455580018807],
            [0.125908776919, 0.461112610894, -0.289694454792],
            [0.422300261884, 0.358678572524, 0.130055272494],
            [-0.444524254557, 0.451309662651, 1.014916365250],
        ],
    ),
    "ns(x, 1)": (
        {"op": "ns", "knots": []},
        [[-0.126597430380], [0.189896145569], [0.527489293248], [0.928381156117]],
    ),
    "bs(x, knots = 60, degree = 2)": (
        {"op": "bs", "knots": [60], "degree": 2},
        [
            [-0.7811634349030, 0.0498614958449, 0],
            [0.6108033240997, 0.1121883656510, 0],
            [0.2340720221607, 0.6662049861496, 0.0997229916898],
            [0.0498614958449, -0.7811634349030, 1.7313019390582],
        ],
    ),
    "poly(x, 2)": (
        {
            "op": "poly",
            "degree": 2,
            "alpha": [59.625, 59.7333583583584],
            "norm2": [1, 8, 1123.875, 150667.171171171],
        },
        [
            [-0.734543015984, 1.207172691693],
            [-0.287105645842, -0.120571306558],
            [0.190160882311, -0.259003691723],
            [0.756914884491, 1.289824665325],
        ],
    ),
}


@pytest.mark.parametrize("formula", R_BASES)
def test_bases_equal_rs_inside_and_outside_the_boundary(formula):
    node, expected = R_BASES[formula]
    basis = BASES[node["op"]](np.array([35.0, 50, 66, 85]), {**node, "boundary": [41, 79]})
    np.testing.assert_allclose(basis, expected, atol=1e-10)


def test_profile_and_saved_fit_reuse_the_training_basis(tmp_path):
    spline = Term("ns(age, 3)", json.dumps(call("ns", AGE, knots=[50, 65], boundary=[35, 84])))
    dslr.save(fit(DATA, covariates=[spline, "sex"]), tmp_path / "fit.dslr")
    result = dslr.load(tmp_path / "fit.dslr")
    patient = ((DATA.age == DATA.age.mode()[0]) & (DATA.sex == DATA.sex.mode()[0])).idxmax()
    profile = dslr.effect_profile(result, "age", [DATA.age[patient]])
    np.testing.assert_allclose(profile.estimate, dslr.predict(result, DATA).loc[patient], atol=1e-6)


def test_factor_profiles_its_levels_and_refuses_others():
    encoder = build(DATA, covariates=[term(call("factor", NODES))])[1]
    assert encoder.profile_values("nodes") == sorted(DATA.nodes.unique())
    assert encoder.typical().nodes[0] == DATA.nodes.mode()[0]
    with pytest.raises(dslr.InputError, match=r'`nodes` .* "2\.5"'):
        encoder.encode(DATA.assign(nodes=2.5))


@pytest.mark.parametrize(
    ("tree", "make"),
    [
        (call("log", BMI), np.log),
        (call(">", BMI, 25), lambda bmi: (bmi > 25).astype(float).where(bmi.notna())),
        (call("cut", BMI, breaks=[0, 25, 30, 99]), lambda bmi: pd.cut(bmi, [0, 25, 30, 99])),
    ],
)
def test_term_is_missing_where_its_column_is(tree, make):
    data = DATA.assign(bmi=DATA.bmi.where(DATA.index % 10 > 0))
    (derived, _, _), _ = only_warning(build, data, covariates=[term(tree)])
    (plain, _, _), _ = only_warning(build, data.assign(made=make(data.bmi)), covariates=["made"])
    assert_equal_cohorts(derived, plain)


def test_undefined_values_are_refused_with_their_rows():
    bad = with_cells(DATA, "bmi", {3: 0, 8: -1})
    for tree in (call("log", BMI), call("cut", BMI, breaks=[5, 25, 30, 99])):
        assert "undefined in rows 3, 8" in refusal(bad, covariates=[term(tree)])
        with pytest.raises(dslr.InputError, match="undefined in rows 3, 8"):
            build(DATA, covariates=[term(tree)])[1].encode(bad)


@pytest.mark.parametrize(
    "bad",
    [
        Term("text", "log(age)"),
        term([1]),
        term({"op": "column"}),
        term(call("eval", AGE)),
        term(call("log", AGE, AGE)),
        term(call("log", STAGE)),
        term(call("ns", AGE)),
        term(call(":", AGE)),
        term(call("log", {"op": "column", "name": "days"})),
    ],
)
def test_malformed_terms(bad):
    with pytest.raises(dslr.InputError):
        build(DATA, covariates=[bad])
