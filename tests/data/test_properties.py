"""What must hold for any frame and any file."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_cases import COVARIATES, assert_equal_cohorts, build, clean, fit, with_cells

import dslr
from dslr import storage

pytestmark = pytest.mark.filterwarnings("ignore::dslr.DataWarning")

DATA = clean(60)
WORDS = ["", "NA", ".", "yes", "No", "T", "1", "2", "1,5", "1,234", "<5", "a", "A", "2020-01-31"]
CELLS = st.one_of(
    st.floats(),
    st.integers(-3, 3),
    st.integers(),
    st.sampled_from([*WORDS, None, pd.NA, pd.NaT, True, False]),
    st.text(max_size=4),
    st.dates(),
    st.timedeltas(),
)


def examples(count):
    return settings(max_examples=count, derandomize=True, database=None, deadline=None)


@st.composite
def frames(draw):
    """A small study with some columns redrawn from a few arbitrary cells and some cells spoilt."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    data = clean(draw(st.integers(30, 80)), rng)
    for name in draw(st.lists(st.sampled_from(COVARIATES), max_size=2)):
        pool = draw(st.lists(draw(st.sampled_from([CELLS, st.floats()])), min_size=1, max_size=4))
        cells = {row: pool[rng.integers(len(pool))] for row in range(len(data))}
        data = with_cells(data, name, cells)
    if draw(st.booleans()):
        data["days"] = rng.choice(draw(st.lists(st.floats(0, 1e9), min_size=1)), len(data))
    for name in draw(st.lists(st.sampled_from(list(data)), max_size=2)):
        data = with_cells(data, name, {draw(st.integers(0, 29)): draw(CELLS)})
    return data


@examples(60)
@given(frames(), st.sampled_from(["stable", "paper"]))
def test_any_frame_gives_bounded_effects_or_an_input_error(data, method):
    try:
        result = fit(data, times=None, method=method, folds=2, network=dslr.Network(epochs=2))
    except dslr.InputError:
        return
    analysed = result.cohort.rows
    assert (dslr.predict(result).iloc[analysed].abs() <= 1).all(axis=None)
    assert (dslr.predict(result, data.iloc[analysed]).abs() <= 1).all(axis=None)


@examples(150)
@given(frames())
def test_any_accepted_frame_encodes_again_as_it_did_in_training(data):
    try:
        cohort, encoder, _ = build(data)
    except dslr.InputError:
        return
    assert np.isfinite(cohort.x).all()
    np.testing.assert_array_equal(encoder.encode(data.iloc[cohort.rows]), cohort.x)
    assert np.isfinite(encoder.encode(encoder.typical())).all()


@st.composite
def disguises(draw):
    """The same study under other names, orders, labels and units."""
    labels = draw(st.permutations(["x", "y", "z"]))
    stage = DATA.stage.map(dict(zip(("I", "II", "III"), labels, strict=True)))
    data = DATA.assign(stage=pd.Categorical(stage, draw(st.permutations(labels))))
    for name in ("age", "bmi", "nodes", "smoker"):
        unit = draw(st.floats(1e-6, 1e6)) * draw(st.sampled_from([-1, 1]))
        data[name] = (data[name] + draw(st.integers(-300, 300))) * unit
    data = data.rename(
        columns=dict(zip(COVARIATES, draw(st.permutations(COVARIATES)), strict=True))
    )
    return data[draw(st.permutations(list(data)))], draw(st.permutations(COVARIATES))


@examples(60)
@given(disguises())
def test_encoding_ignores_order_labels_and_units(disguise):
    data, covariates = disguise
    assert_equal_cohorts(build(data, covariates=covariates)[0], build(DATA)[0])


@pytest.fixture(scope="module")
def result():
    return fit(DATA)


@examples(8)
@given(disguises(), st.floats(1e-3, 1e3))
def test_effects_ignore_order_labels_and_units(result, disguise, unit):
    data, covariates = disguise
    other = fit(
        data.assign(days=data.days * unit), covariates=covariates, times=result.times * unit
    )
    np.testing.assert_allclose(dslr.predict(other, data), dslr.predict(result, DATA), atol=1e-5)


@examples(200)
@given(st.data())
def test_a_damaged_file_gives_only_a_clear_error(result, choices):
    whole = storage.to_bytes(result)
    start = choices.draw(st.integers(0, 40) | st.integers(0, len(whole)))
    stop = start + choices.draw(st.integers(0, 8) | st.just(len(whole)))
    damaged = whole[:start] + choices.draw(st.binary(max_size=8)) + whole[stop:]
    if damaged != whole:
        with pytest.raises(dslr.InputError, match=r"damaged|not a dslr model file|newer"):
            storage.from_bytes(damaged)
