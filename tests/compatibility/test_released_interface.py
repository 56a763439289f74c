"""Programs that were written against a release keep working."""

import json
import re
import warnings

import numpy as np
import pytest
from fixtures.interface import interface
from numpy.testing import assert_allclose
from programs import FIXTURES, ROOT
from simulated import fit

import dslr

RELEASES = "0.1.0", "0.2.0", "0.3.0", "0.4.0"


@pytest.fixture(scope="module")
def now():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dslr.DataWarning)
        return interface()


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_argument_member_and_column_is_still_there(now, release):
    frozen = json.loads((FIXTURES / f"interface-{release}.json").read_text())
    for key, names in frozen.items():
        assert [name for name in now[key] if name in names] == names, key
        if key.startswith("positional"):
            assert now[key][: len(names)] == names, key
        if key.startswith("arguments"):
            assert set(now[key]) - set(names) <= set(now[f"optional {key}"]), key


def test_the_manual_lists_all_that_is_public(now):
    page = (ROOT / "docs/public.md").read_text()
    listed = set(re.findall(r"`(\w+)`", page))
    exported = re.findall(r"export\((\w+)\)", (ROOT / "rpkg/NAMESPACE").read_text())
    assert {*now["exports"], *exported} <= listed
    for key in (key for key in now if key.startswith("members") and now[key]):
        (row,) = re.findall(rf"^\| `{key.split()[-1]}`[^|]*\|(.*)", page, re.MULTILINE)
        assert sorted(re.findall(r"`(\w+)`", row)) == now[key], "Give an internal an underscore."


def test_the_members_that_a_fit_had_in_0_2_0_answer_as_the_verbs_do():
    cohort = dslr.simulate_data("combined", 400, seed=1)
    three = fit(cohort, times=[1, 3], folds=2, covariates=["age"], **cohort.arguments)
    new, times = cohort.data.head(4), three.times
    assert three.arm is None and list(three.compared) == [0, 1, 2]
    assert [one.arm for one in three.comparisons()] == [1, 2]
    with pytest.raises(dslr.InputError, match="A plot needs `arm`"):
        three.against(None, "A plot")

    second = three.against(2, "A plot")
    assert second.compared == (0, 2)
    assert dslr.average_effect(second).equals(dslr.average_effect(three, arm=2))
    assert_allclose(second.out_of_fold(times, "survival"), dslr.predict(three, arm=2))
    x, rows = three.encoder.encode(new), np.arange(4)
    assert_allclose(
        second.out_of_fold(times, "rmst", x, rows), dslr.predict(second, scale="rmst")[:4]
    )
    assert_allclose(second.arms_model().predict(x, times, "survival"), dslr.predict(second, new))
    risk = dslr.predict_survival(three, new).query("arm == '0' and state == 'event'").estimate
    assert_allclose(dslr.predict(second.untreated_risk(), new).to_numpy().ravel(), risk)


@pytest.mark.parametrize("name", ["format-1", "format-3-paper-patients"])
def test_they_serve_a_model_of_effects_alone(name):
    stored = dslr.load(FIXTURES / f"{name}.dslr")
    assert stored.comparisons() == [stored] and stored.against(None, "A plot") is stored
    assert_allclose(stored.out_of_fold(stored.times, "survival"), dslr.predict(stored))
    with pytest.raises(dslr.InputError, match="only the difference"):
        stored.untreated_risk()
