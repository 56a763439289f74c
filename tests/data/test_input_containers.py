"""Other libraries' frames, and imputed data as they really come."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from input_cases import assert_same, build, clean, fit, only_warning, refusal
from numpy.testing import assert_allclose

import dslr
from dslr.questions.predictions import check_training_data

DATA = clean()
QUICK = {"covariates": ["age", "stage"], "times": 365, "folds": 2}
ARMS = DATA.assign(drug=pd.Categorical.from_codes(DATA.drug, ["placebo", "active"]))


@pytest.fixture(scope="module")
def result():
    return fit(DATA, **QUICK)


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda data: pl.from_pandas(data).lazy(),
        pa.table,
        pa.RecordBatch.from_pandas,
    ],
)
@pytest.mark.filterwarnings("ignore:.*this is no validation")
def test_every_argument_takes_polars_and_arrow(convert, result):
    other = convert(DATA)
    assert_same(other)
    for verb in (
        dslr.predict,
        dslr.predict_survival,
        lambda one, new: dslr.effect_calibration(one, newdata=new),
    ):
        pd.testing.assert_frame_equal(verb(fit(other, **QUICK), other), verb(result, DATA))
    rule = dslr.treatment_rule(result)
    assert dslr.predict(rule, other).equals(dslr.predict(rule, DATA))
    assert len(dslr.plot(result, newdata=convert(DATA.head(2))).axes) == 2
    for by in (pl.Series(DATA.sex), pa.array(DATA.sex)):
        pd.testing.assert_frame_equal(
            dslr.average_effect(result, by), dslr.average_effect(result, DATA.sex)
        )


def test_only_a_declared_order_of_levels_decides_the_treated_arm():
    frame = pl.from_pandas(ARMS.astype({"drug": str}))
    assert_same(frame.cast({"drug": pl.Enum(["placebo", "active"])}))
    assert_same(pa.table(ARMS))
    met = pa.table({**ARMS, "drug": pa.array(ARMS.drug.astype(str)).dictionary_encode()})
    for other in (frame.cast({"drug": pl.Categorical}), met):
        assert "`treated`" in refusal(other)
        assert_same(other, treated="active")


def test_polars_gaps_and_durations_need_no_pyarrow():
    script = (
        "import sys; sys.modules['pyarrow'] = None; import polars as pl, datetime as dt;"
        "from dslr.data.containers import as_pandas;"
        "d = as_pandas(pl.DataFrame({'a': [1, None], 'b': ['x', None], 'c': [True, None],"
        " 'd': [dt.timedelta(2), None]})); print(d.isna().sum().sum(), d.d[0].days, d.b[0])"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"4", b"2", b"x"]


GAPS = DATA.assign(age=DATA.age.mask(DATA.index % 3 == 0))
SETS = [GAPS.fillna({"age": clean(200, seed).age}) for seed in (1, 2)]


@pytest.fixture(scope="module")
def pooled():
    return fit(SETS, **QUICK)


def test_long_form_is_split_by_imp_and_matched_by_id(pooled):
    sets = (GAPS, SETS[0], SETS[1][::-1])
    long = pd.concat(one.assign(**{".imp": k, ".id": one.index}) for k, one in enumerate(sets))
    for data in (long, pl.from_pandas(long)):
        assert_allclose(dslr.predict(fit(data, **QUICK)), dslr.predict(pooled))


def test_a_set_that_still_has_its_gaps_is_left_out(pooled):
    found, message = only_warning(fit, [GAPS, *SETS], **QUICK)
    assert "set 1 still has missing values of `age`" in message
    assert_allclose(dslr.predict(found), dslr.predict(pooled))
    with pytest.warns(dslr.DataWarning) as caught:
        assert len(fit([GAPS, SETS[0]], **QUICK).completed) == 2
    assert any("without the original" in str(one.message) for one in caught)


def test_the_data_behind_the_imputations_are_the_fits_own(pooled):
    for data in (GAPS, *SETS):
        check_training_data(pooled, data)
    with pytest.raises(dslr.InputError, match="same order"):
        check_training_data(pooled, GAPS[::-1])
    with pytest.raises(dslr.InputError, match="one completed data set at a time"):
        dslr.predict(pooled, SETS)


def test_best_guesses_are_not_taken_for_imputations():
    sets = [GAPS.fillna({"age": 60 + 4e-5 * k}) for k in range(2)]
    assert "`age` hardly differ" in only_warning(fit, sets, **QUICK)[1]


@pytest.mark.parametrize("levels", [["I", "II"], ["I", "II", "III"]])
def test_a_level_that_one_imputation_draws_is_known_to_all(levels):
    stage = pd.Series(np.resize(levels, 200))
    sets = [SETS[0].assign(stage=stage), SETS[1].assign(stage=stage.mask(stage.index == 0, "0"))]
    pooled = fit(sets, **QUICK)
    assert np.isfinite(dslr.predict(pooled, sets[1])).all(axis=None)
    assert (
        abs(
            dslr.average_effect(pooled).estimate
            - dslr.average_effect(fit(sets[0], **QUICK)).estimate
        ).item()
        < 0.02
    )
    with pytest.raises(dslr.InputError, match="not in every imputed data set"):
        dslr.effect_projection(pooled, "stage")


def test_a_formula_and_a_single_row_get_their_own_advice(result):
    assert '.astype("category")' in refusal(DATA, covariates=["age + C(stage)"])
    with pytest.raises(dslr.InputError, match=r"\.iloc\[\[i\]\]"):
        dslr.predict(result, DATA.iloc[0])
    assert build(DATA)[2].reading[-1] == "0 rows left out"
