"""A clean clinical frame, and comparisons against it, shared by the tests of input."""

import numpy as np
import pandas as pd
import pytest

import dslr
from dslr.fitting.build_cohort import build_cohort

COVARIATES = ["age", "bmi", "nodes", "sex", "stage", "smoker"]
ROLES = {"time": "days", "event": "died", "treatment": "drug"}


def clean(n=200, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": rng.integers(35, 85, n),
            "bmi": rng.normal(26, 4, n).round(1),
            "nodes": rng.poisson(2, n),
            "sex": rng.choice(["Female", "Male"], n),
            "stage": rng.choice(["I", "II", "III"], n),
            "smoker": rng.integers(0, 2, n),
            "drug": rng.integers(0, 2, n),
        }
    )
    risk = 0.03 * (data.age - 60) + 0.3 * data.smoker - 0.6 * data.drug * (data.sex == "Male")
    death, leaving = rng.exponential(900 * np.exp(-risk)), rng.uniform(200, 3000, n)
    return data.assign(days=np.ceil(np.minimum(death, leaving)), died=(death <= leaving) * 1)


def with_cells(data, name, cells):
    """A copy with some cells of one column replaced, given as {position: value}."""
    values = data[name].to_numpy(dtype=object, copy=True)
    for position, value in cells.items():
        values[position] = value
    return data.assign(**{name: pd.Series(values, index=data.index, dtype=object)})


def build(data, **arguments):
    return build_cohort(data, **{**ROLES, "covariates": COVARIATES, **arguments})


def fit(data, **arguments):
    defaults = {"covariates": COVARIATES, "times": [180, 365, 730], "seed": 1, "repeats": 1}
    return dslr.fit(data, **{**ROLES, **defaults, **arguments})


def assert_equal_cohorts(one, other):
    """Equal arrays give equal estimates under one seed, since the fit sees nothing else."""
    for field in ("x", "time", "event", "arm", "weight", "rows"):
        np.testing.assert_array_equal(getattr(one, field), getattr(other, field), strict=True)


def assert_same(data, **arguments):
    assert_equal_cohorts(build(data, **arguments)[0], build(clean())[0])


def refusal(data, **arguments):
    with pytest.raises(dslr.InputError) as caught:
        build(data, **arguments)
    return str(caught.value)


def only_warning(function, *arguments, **keywords):
    """The result of a call, and the text of the one warning it must raise."""
    with pytest.warns(dslr.DataWarning) as caught:
        result = function(*arguments, **keywords)
    assert len(caught) == 1
    return result, str(caught[0].message)
