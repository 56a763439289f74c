"""Advice must work: make a fault, do as its message says, and get the right value.

A table's row is the faulty arguments of a call, and then each remedy that the message offers.
"""

import ast
import pickle
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from input_cases import ROLES
from scipy.special import expit

import dslr
from dslr.data import Cohort

LEFT_OUT = object()
_FITS = {}


class Remedy(NamedTuple):
    words: str  # as the message has them
    change: Any  # arguments; or a function of the faulty data and the message: arguments or data
    right: Any = None  # the arguments of a sound call, by default none; or a test of the result
    still: str = ""  # a pattern for warnings that rightly remain


def each_remedy(table):
    cases = [
        pytest.param(fault, one, id=one.words) for fault, *remedies in table for one in remedies
    ]
    return pytest.mark.parametrize(("fault", "remedy"), cases)


def heard(call, arguments):
    """The result of a call, or None if it is refused; and all that it said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dslr.DataWarning)
        try:
            result = call(**{name: one for name, one in arguments.items() if one is not LEFT_OUT})
        except dslr.InputError as error:
            return None, [str(error)]
    return result, [str(one.message) for one in caught]


def follow(call, fault, remedy):
    said = heard(call, fault)[1]
    message = next((one for one in said if remedy.words in one), None)
    assert message, said
    change = remedy.change(fault.get("data"), message) if callable(remedy.change) else remedy.change
    result, said = heard(call, fault | (change if isinstance(change, dict) else {"data": change}))
    assert result is not None, said
    assert all(remedy.still and re.search(remedy.still, one) for one in said), said
    if callable(remedy.right):
        assert remedy.right(result), result
    else:
        expected, said = heard(call, remedy.right or {})
        assert expected is not None, said
        assert_equal(result, expected)


def assert_equal(one, other):
    if isinstance(one, Cohort):
        for field in ("x", "time", "event", "arm", "weight", "cluster", "competing", "entry"):
            assert_equal(getattr(one, field), getattr(other, field))
    elif isinstance(one, dslr.Fit):
        for verb in (dslr.pseudo_outcomes, dslr.predict):
            assert_equal(verb(one), verb(other))
    elif isinstance(one, pd.DataFrame):
        assert_equal(*(each.select_dtypes("number").to_numpy() for each in (one, other)))
    elif one is None or other is None:
        assert one is other
    else:
        assert np.size(one) and np.shape(one) == np.shape(other)
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-7)


def shown(pattern, message):
    """The value that the message shows at the pattern's group."""
    return ast.literal_eval(re.search(pattern, message)[1])


def code(name):
    """A change that copies `name=value` from the message."""
    return lambda _, message: {name: shown(f"`{name}=(.*?)`", message)}


def edit(**columns):
    """A change that computes some columns anew from the faulty data."""
    return lambda data, _: data.assign(**columns)


def keep(rows):
    return lambda data, _: data[rows(data)]


def trial(n=600, confounding=0.0, seed=1):
    """Exponential deaths, whose hazard the drug halves. `x` raises it, and may choose the arm."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "group": rng.choice(list("abc"), n)})
    data["chance"] = expit(confounding * data.x)
    data["drug"] = 1 * (rng.random(n) < data.chance)
    death = rng.exponential(1 / hazard(data, data.drug))
    leaving = rng.uniform(1, 8, n)
    return data.assign(days=np.minimum(death, leaving), died=1 * (death <= leaving))


def hazard(data, arm):
    return 0.6 * np.exp(0.4 * data.x) / 2.0**arm


def true_effect(data, time=1, weights=None):
    control, treated = (np.exp(-time * hazard(data, arm)) for arm in (0, 1))
    return np.average(treated - control, weights=weights)


def near(table, truth, widest=0.05):
    """Whether the last estimate is within 2.5 standard errors, which are small enough to tell."""
    last = table.iloc[-1]
    return abs(last.estimate - truth) < 2.5 * last.std_error < 2.5 * widest


TRIAL = trial()


def tiny_fit(data=TRIAL, **options):
    """Shared between cases, and warning each time."""
    defaults = {"covariates": ["x", "group"], "times": 1, "folds": 2, "repeats": 1, "seed": 1}
    arguments = {"data": data, **ROLES, **defaults, **options}
    if (key := pickle.dumps(arguments)) not in _FITS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dslr.DataWarning)
            _FITS[key] = dslr.fit(**arguments)
    for message in _FITS[key].warnings:
        warnings.warn(message, dslr.DataWarning, stacklevel=2)
    return _FITS[key]


def entering(data, entry):
    """Those who live to enter."""
    return data.assign(start=entry)[data.days > entry]


def landmark(data, time):
    return data.assign(start=data.start.clip(lower=time))[data.days > time]
