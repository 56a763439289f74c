"""New patients, matched to the training data by name and label."""

import numpy as np
import pandas as pd
import pytest
from input_cases import COVARIATES, build, clean, fit, only_warning, with_cells

import dslr

DATA = clean()
COHORT, ENCODER, _ = build(DATA)


@pytest.mark.parametrize(
    "new",
    [
        DATA[COVARIATES[::-1]].assign(note="extra"),
        DATA.astype({"stage": pd.CategoricalDtype(["III", "IV", "II", "I"]), "age": "category"}),
        DATA.astype(str),
        DATA.convert_dtypes(dtype_backend="pyarrow"),
        DATA.assign(smoker=DATA.smoker == 1, sex=DATA.sex + " "),
        DATA.assign(smoker=DATA.smoker.map({0: "no", 1: "yes"})),
    ],
)
def test_matched_by_name_and_label(new):
    np.testing.assert_array_equal(ENCODER.encode(new), COHORT.x, strict=True)


def test_numbers_match_a_category_trained_on_their_labels():
    coded = DATA.assign(stage=DATA.stage.str.len().astype("category"), smoker=DATA.smoker == 1)
    cohort, encoder, _ = build(coded)
    new = DATA.assign(stage=DATA.stage.str.len() * 1.0)
    np.testing.assert_array_equal(encoder.encode(new), cohort.x)


def test_one_row_and_no_rows():
    result = fit(DATA)
    whole = dslr.predict(result, DATA)
    pd.testing.assert_frame_equal(dslr.predict(result, DATA[7:8]), whole[7:8], atol=1e-6)
    assert dslr.predict(result, DATA[:0]).shape == (0, 3)
    assert dslr.predict(result, pd.DataFrame(columns=COVARIATES)).shape == (0, 3)


def test_chunks_do_not_show():
    many = pd.concat([DATA] * 201)
    np.testing.assert_array_equal(ENCODER.encode(many), np.tile(COHORT.x, (201, 1)))


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        (DATA.drop(columns="bmi"), "`newdata` has no column `bmi`"),
        (DATA.drop(columns=["age", "bmi"]), "`newdata` has no column `age`, `bmi`"),
        (with_cells(DATA, "stage", {3: "IV"}), '`stage` has a level not seen .* "IV" in row 3'),
        (DATA.assign(sex=1), '`sex` has a level not seen .* "1"'),
        (with_cells(DATA, "age", {3: "old"}), '`age` .* "old" in row 3'),
        (with_cells(DATA, "age", {3: np.inf}), "`age` is infinite .* row 3"),
        (DATA.assign(age=True), "`age` should hold numbers"),
        (DATA.assign(age=pd.Timestamp("1960-01-01")), "`age` holds dates"),
        (pd.concat([DATA, DATA.age], axis=1), "duplicate"),
        (DATA.iloc[0], "must be a pandas DataFrame"),
    ],
)
def test_refused(new, cause):
    with pytest.raises(dslr.InputError, match=cause):
        ENCODER.encode(new)


def test_declared_level_without_training_rows_is_unseen():
    encoder = build(DATA.astype({"stage": pd.CategoricalDtype(["I", "II", "III", "IV"])}))[1]
    with pytest.raises(dslr.InputError, match="not seen"):
        encoder.encode(DATA.assign(stage="IV"))


@pytest.mark.parametrize("age", [600, -1, 1e90])
def test_far_outside_the_training_range(age):
    x, message = only_warning(ENCODER.encode, with_cells(DATA, "age", {5: age}))
    assert f"`age` is {age:g} against about 35 to 84 (row 5)" in message
    assert np.isfinite(x).all()


def test_just_outside_the_training_range_is_quiet():
    x = ENCODER.encode(DATA.head(3).assign(age=90)) * ENCODER.signs
    np.testing.assert_allclose(
        x[:, ENCODER.columns("age")], (90 - DATA.age.mean()) / DATA.age.std(ddof=0), 1e-6
    )


@pytest.mark.parametrize("name", ["bmi", "sex", "stage"])
def test_missing_only_in_new_data_takes_the_training_mean(name):
    x, message = only_warning(ENCODER.encode, DATA.head(1).assign(**{name: np.nan}))
    assert f"`{name}` (1 row)" in message
    expected = COHORT.x[:1].copy()
    expected[:, ENCODER.columns(name)] = 0
    np.testing.assert_array_equal(x, expected)


def test_missing_as_in_training_is_encoded_as_in_training():
    data = with_cells(with_cells(DATA, "bmi", {0: None}), "stage", {0: None})
    (cohort, encoder, _), _ = only_warning(build, data)
    np.testing.assert_array_equal(encoder.encode(data.head(1)), cohort.x[:1])
