"""Covariates, names and frame types as analysts bring them."""

import dataclasses
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from input_cases import (
    COVARIATES,
    assert_equal_cohorts,
    assert_same,
    build,
    clean,
    fit,
    only_warning,
    refusal,
    with_cells,
)

import dslr

DATA = clean()


def by_label(data, **arguments):
    cohort, encoder, _ = build(data, **arguments)
    return pd.DataFrame(cohort.x * encoder.signs, columns=encoder.labels)


def test_encoding_is_what_the_manual_says():
    expected = {name: DATA[name] for name in ("age", "bmi", "nodes")}
    expected = {name: (v - v.mean()) / v.std(ddof=0) for name, v in expected.items()}
    flags = {f"stage = {level}": DATA.stage == level for level in ("I", "II", "III")}
    flags |= {"sex = Male": DATA.sex == "Male", "smoker": DATA.smoker}
    expected |= {name: 2 * (flag - flag.mean()) for name, flag in flags.items()}
    pd.testing.assert_frame_equal(
        by_label(DATA), pd.DataFrame(expected), check_like=True, atol=1e-6
    )


def test_encoder_describes_the_raw_covariates():
    cohort, encoder, _ = build(DATA)
    assert encoder.names == tuple(COVARIATES)
    stages = {encoder.labels[at] for at in encoder.columns("stage")}
    assert stages == {"stage = I", "stage = II", "stage = III"}
    typical = encoder.typical().iloc[0]
    assert typical.age == pytest.approx(DATA.age.mean())
    assert (typical.stage, typical.smoker) == (DATA.stage.mode()[0], DATA.smoker.mode()[0])
    assert encoder.profile_values("stage") == ["I", "II", "III"]
    quantiles = DATA.bmi.quantile([0.1, 0.3, 0.5, 0.7, 0.9])
    np.testing.assert_allclose(encoder.profile_values("bmi"), quantiles, atol=0.7)
    pd.testing.assert_series_equal(cohort.covariate("bmi"), DATA.bmi)
    assert list(cohort.covariate("sex")) == list(DATA.sex)
    for ask in (encoder.columns, encoder.profile_values, cohort.covariate):
        with pytest.raises(dslr.InputError, match="`weight` is not a covariate"):
            ask("weight")


def test_missing_number_takes_the_mean_and_an_indicator():
    x, message = only_warning(by_label, with_cells(DATA, "bmi", {0: np.nan, 1: np.nan}))
    assert "`bmi` (2 rows)" in message
    known = DATA.bmi[2:]
    np.testing.assert_allclose(x.bmi, [0, 0, *(known - known.mean()) / known.std(ddof=0)], 0, 1e-6)
    np.testing.assert_allclose(x["bmi missing"], [1.98] * 2 + [-0.02] * 198, atol=1e-6)


def test_missing_category_is_a_level_of_its_own():
    (cohort, _, _), _ = only_warning(build, with_cells(DATA, "stage", {0: None, 5: None}))
    assert_equal_cohorts(cohort, build(with_cells(DATA, "stage", {0: "IV", 5: "IV"}))[0])


@pytest.mark.parametrize(
    "gap", [None, pd.NA, pd.NaT, "", " ", "NA", "n/a", "NaN", "NULL", "#N/A", ".", ".a", "._"]
)
def test_every_spelling_of_missing(gap):
    def with_gaps(value):
        data = DATA
        for name in ("bmi", "stage", "sex", "smoker"):
            data = with_cells(data, name, {2: value, 11: value})
        return only_warning(build, data)[0][0]

    assert_equal_cohorts(with_gaps(gap), with_gaps(np.nan))


def test_dash_is_a_gap_among_numbers_and_a_level_among_labels():
    assert "`bmi` (1 row)" in only_warning(build, with_cells(DATA, "bmi", {0: "-"}))[1]
    assert_same(DATA.assign(smoker=DATA.smoker.map({0: "-", 1: "+"})))
    assert_same(DATA.assign(stage=DATA.stage.replace("I", "None")))


@pytest.mark.parametrize(
    "convert",
    [
        lambda s: s.astype("boolean"),
        lambda s: s.astype("Int8"),
        lambda s: s.astype("category"),
        lambda s: s.map({0: "never", 1: "ever"}),
        lambda s: s.map({0: "No", 1: "yes"}),
        lambda s: 2 - s,
    ],
)
def test_two_levels_in_any_type_with_or_without_gaps(convert):
    assert_same(DATA.assign(smoker=convert(DATA.smoker)))
    gaps = DATA.smoker.where(DATA.index % 9 > 0)
    one, other = (only_warning(build, DATA.assign(smoker=s))[0][0] for s in (gaps, convert(gaps)))
    assert_equal_cohorts(one, other)


@pytest.mark.parametrize(
    "write",
    [
        " {} ".format,
        "{:.3f}".format,
        "{:e}".format,
        "\u00a0+{}".format,
        Decimal,
        lambda v: str(v).replace(".", ","),
        lambda v: str(-v).replace("-", "\u2212"),
        lambda v: f"{v * 1000:,.1f}",
        lambda v: f"{v * 1e5:,.0f}",
        lambda v: f"{v * 1000:,.0f}".replace(",", "\u202f"),
        lambda v: f"{v * 1000:,.2f}".translate(str.maketrans(",.", ".,")),
    ],
)
def test_numbers_held_as_text(write):
    assert_same(DATA.assign(bmi=DATA.bmi.map(write)))


def test_one_decimal_comma_among_points():
    assert_same(with_cells(DATA, "bmi", {3: str(DATA.bmi[3]).replace(".", ",")}))


def test_an_open_decimal_mark_is_never_guessed():
    thousands = DATA.assign(bmi=DATA.bmi.map(lambda v: f"{v * 40:,.0f}"))
    assert "decimals or thousands" in refusal(thousands)
    three_places = DATA.assign(bmi=DATA.bmi.map("{:.3f}".format))
    assert '"25,4"' in refusal(with_cells(three_places, "bmi", {3: "25,4"}))


@pytest.mark.parametrize("name", ["bmi", "nodes", "smoker"])
@pytest.mark.parametrize("cell", ["<5", "unknown", "12 kg", "#DIV/0!", "1_0"])
def test_stray_text_among_numbers_is_shown(name, cell):
    message = refusal(with_cells(DATA, name, {17: cell}))
    assert f'"{cell}" in row 17' in message and f"`{name}`" in message


def test_measurements_never_become_a_category():
    censored = DATA.bmi.astype(str).where(DATA.bmi > 27, "<27")
    assert '"<27"' in refusal(DATA.assign(bmi=censored))
    assert '"<27"' in refusal(DATA.assign(bmi=censored.astype("category")))
    assert "units" in refusal(DATA.assign(age=DATA.age.map("{} years".format)))
    factor = DATA.assign(bmi=DATA.bmi.astype(str).astype("category"))
    assert "read as a number" in only_warning(assert_same, factor)[1]


def test_factor_made_by_a_missing_code_is_read_as_numbers():
    dotted = with_cells(DATA, "age", {0: "."}).astype({"age": str}).astype({"age": "category"})
    expected = with_cells(DATA, "age", {0: np.nan})
    with pytest.warns(dslr.DataWarning) as caught:
        assert_equal_cohorts(build(dotted)[0], build(expected)[0])
    assert any("read as a number" in str(one.message) for one in caught)


def test_numbered_categories_stay_categories():
    assert_same(DATA.assign(stage=DATA.stage.str.len().astype("category")))
    assert_same(DATA.assign(stage=DATA.stage.map({"I": "1", "II": "2", "III": "3+"})))
    assert_same(DATA.assign(stage=DATA.stage.map({"I": "01", "II": "02", "III": "09"})))
    sites = DATA.assign(site=pd.Categorical(np.arange(200) % 30 + 1))
    assert build(sites, covariates=["site"])[0].x.shape == (200, 30)


def test_stray_spaces_merge_and_stray_capitals_are_shown():
    male = (DATA.sex == "Male").idxmax()
    assert_same(with_cells(DATA, "sex", {male: " Male\u00a0"}))
    assert_same(with_cells(DATA, "sex", {male: "\uff2d\uff41\uff4c\uff45"}))
    assert '"Male", "Male."' in refusal(with_cells(DATA, "sex", {male: "Male."}))
    assert '"Male", "male"' in refusal(with_cells(DATA, "sex", {male: "male"}))


@pytest.mark.parametrize(
    "dtype",
    [
        object,
        "string",
        "string[pyarrow]",
        "category",
        pd.CategoricalDtype(["III", "unused", "I", "II"], ordered=True),
        pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())),
    ],
)
def test_categories_in_any_type_and_order(dtype):
    assert_same(DATA.assign(stage=DATA.stage.astype(dtype)))


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: d.astype(str),
        lambda d: d.astype({"nodes": pd.SparseDtype(int), "age": "uint8", "days": "float32"}),
        lambda d: d[d.columns[::-1]],
    ],
)
def test_frame_types(convert):
    data = convert(DATA)
    before = data.copy(deep=True)
    assert_same(data, covariates=COVARIATES[::-1])
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(400, 0, -2, name="id"),
        pd.Index(np.random.default_rng(1).permutation(200)),
        pd.Index([7] * 200),
        pd.Index([f"p\u00e9{k}" for k in range(200)]),
        pd.Index([1, "b"] * 100),
        pd.MultiIndex.from_product([["a", "b"], range(100)], names=["site", None]),
        pd.date_range("2020-01-01", periods=200, tz="Europe/Paris"),
        pd.period_range("2001-01", periods=200, freq="M"),
        pd.Index(pd.date_range("2020-01-01", periods=200).date),
    ],
)
def test_any_index(index):
    assert_same(DATA.set_axis(index))
    kept = build(DATA.set_axis(index))[0].index()
    assert kept.equals(index) and (kept.dtype, kept.names) == (index.dtype, index.names)


def test_cohort_shares_no_memory_with_the_frame():
    data = DATA.assign(w=1.0, age=DATA.age.astype("float32"), sex=DATA.sex.astype("category"))
    data.index = np.arange(200) * 2
    cohort = build(data, weights="w")[0]
    held = [getattr(cohort, field.name) for field in dataclasses.fields(cohort)]
    held += [part.values for part in (*cohort.covariates, *cohort.index_levels)]
    theirs = [data.index.to_numpy(), data.sex.array.codes, *(data[c].to_numpy() for c in data)]
    arrays = [part for part in held if isinstance(part, np.ndarray)]
    assert not any(np.shares_memory(one, other) for one in arrays for other in theirs)


@pytest.mark.parametrize("name", ["days", "age"])
@pytest.mark.parametrize(
    "convert",
    [
        lambda s: s,
        lambda s: s.dt.tz_localize("UTC"),
        lambda s: s.dt.date,
        lambda s: s.dt.to_period("D"),
        lambda s: s.astype("category"),
        lambda s: s.astype("date32[pyarrow]"),
        *(
            lambda s, layout=layout: s.dt.strftime(layout)
            for layout in ("%Y-%m-%d", "%d/%m/%y", "%d.%m.%Y %H:%M", "%d%b%Y", "%B %d, %Y", "%Y-%m")
        ),
    ],
)
def test_dates_are_refused(name, convert):
    dates = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA.nodes * 40, unit="D"))
    assert f"`{name}` holds dates" in refusal(DATA.assign(**{name: convert(dates)}))


def test_ids():
    for ids in ([f"P-{k}" for k in range(200)], [f"P-{k // 2}" for k in range(200)]):
        assert "looks like an ID" in refusal(DATA.assign(who=ids), covariates=["age", "who"])
    for name, ids in (("who", np.arange(200) + 1), ("patient_id", np.arange(200) * 7)):
        data = DATA.assign(**{name: ids})
        assert "looks like an ID" in only_warning(build, data, covariates=[name])[1]


@pytest.mark.parametrize(("name", "code"), [("age", 999), ("bmi", -99), ("smoker", 9)])
def test_numeric_codes_for_missing_are_doubted(name, code):
    assert f"`{name}` has {code}" in only_warning(build, with_cells(DATA, name, {0: code}))[1]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(np.inf, "row 4"), (-1e200, "row 4"), ([1, 2], "lists"), ({"a": 1}, "lists"), ((1,), "lists")],
)
def test_unusable_cells(cell, cause):
    message = refusal(with_cells(DATA, "bmi", {4: cell}))
    assert "`bmi`" in message and cause in message


def test_names_are_found_or_the_cause_is_given():
    assert "duplicate column names" in refusal(pd.concat([DATA, DATA.age], axis=1))
    assert "Did you mean `age`?" in refusal(DATA, covariates=["Age"])
    assert "must be a pandas DataFrame" in refusal(DATA.to_numpy())
    assert "list of column names" in refusal(DATA, covariates=None)
    assert "list of column names" in refusal(DATA, covariates=DATA[["age"]])
    assert_same(DATA.rename(columns={"age": "\ufeffage", "days": "days "}))
    assert_same(DATA, covariates=pd.Index([*COVARIATES, "age"]))
    numbered = DATA.set_axis(range(9), axis=1)
    assert_same(numbered, covariates=range(6), treatment=6, time=7, event=8)
    assert build(DATA, covariates="age")[1].names == ("age",)


def test_awkward_names_appear_as_typed():
    names = ["\u00e2ge (ans)", "b.m.i", "`nodes`", "1/0", "exit()", "a + b"]
    result = fit(DATA.rename(columns=dict(zip(COVARIATES, names, strict=True))), covariates=names)
    pd.testing.assert_frame_equal(dslr.predict(result), dslr.predict(fit(DATA)))
    assert set(dslr.effect_importance(result).term) == set(names)
    assert names[0] in dslr.effect_profile(result, names[0])


def test_constant_and_empty_columns_change_nothing():
    data = DATA.assign(one=1, word="same", noise=np.where(DATA.smoker, 0.1 + 0.2, 0.3), empty=None)
    assert_same(data, covariates=[*COVARIATES, "one", "word", "noise"])
    message = only_warning(assert_same, data, covariates=[*COVARIATES, "empty"])[1]
    assert "`empty` (200 rows: all, so it is unused)" in message


@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
@pytest.mark.parametrize("kind", ["none", "collinear", "rare level", "wide"])
def test_degenerate_designs_give_a_finite_fit(kind):
    noise = pd.DataFrame(np.random.default_rng(2).normal(size=(200, 150))).add_prefix("z")
    data = pd.concat([DATA, noise], axis=1).assign(
        twin=DATA.age, total=DATA.age + DATA.bmi, rare=["a"] * 2 + ["b", "c"] * 99
    )
    covariates = {
        "none": [],
        "collinear": ["age", "twin", "bmi", "total"],
        "rare level": ["age", "rare"],
        "wide": list(noise),
    }[kind]
    effect = dslr.predict(fit(data, covariates=covariates), data)
    assert effect.shape == (200, 3) and (effect.abs() <= 1).all(axis=None)


def test_units_of_covariates_and_time_do_not_matter():
    assert_same(DATA.assign(age=1950 - DATA.age, bmi=DATA.bmi * 1e6, nodes=DATA.nodes * 1e-9))
    years = fit(DATA.assign(days=DATA.days / 365.25), times=np.array([180, 365, 730]) / 365.25)
    np.testing.assert_allclose(dslr.predict(years), dslr.predict(fit(DATA)), atol=1e-5)


def test_columns_that_agree_for_many_rows_are_still_ordered_by_content():
    data = clean(3000).assign(a=0, b=0)
    data.loc[2990, "a"] = data.loc[2995, "b"] = 1
    swapped = data.rename(columns={"a": "b", "b": "a"})
    assert_equal_cohorts(*(build(one, covariates=["a", "b"])[0] for one in (data, swapped)))


@pytest.mark.parametrize(
    ("copy", "fault"),
    [
        (DATA.days / 365.25, "repeats the time `days`"),
        ((DATA.days / 365.25).round(1), "repeats the time `days`"),
        ((DATA.days * np.linspace(0, 1, len(DATA))).round(), "never exceeds the time `days`"),
        (DATA.died == 0, "tells the event `died`"),
        (DATA.stage.where(DATA.died == 1, "alive"), "tells the event `died`"),
    ],
)
def test_the_outcome_under_another_name_is_doubted(copy, fault):
    _, message = only_warning(build, DATA.assign(copy=copy), covariates=["age", "copy"])
    assert f"`copy` {fault}" in message


def test_gaps_that_give_the_event_away_are_doubted():
    with pytest.warns(dslr.DataWarning) as caught:
        build(DATA.assign(bmi=DATA.bmi.where(DATA.died == 1)))
    assert any("`bmi` tells the event" in str(one.message) for one in caught)


def test_a_strong_predictor_is_not_taken_for_the_outcome():
    noise = np.random.default_rng(1).lognormal(0, 0.2, len(DATA))
    data = DATA.assign(score=DATA.days * noise, frail=DATA.died ^ (DATA.index >= 195))
    cohort, _, _ = build(data, covariates=["score", "frail"])
    assert cohort.x.shape == (len(DATA), 2)


def test_age_at_entry_is_doubted_only_if_the_entry_is_not_given():
    data = DATA.assign(days=DATA.age + DATA.days / 100, entered=DATA.age)
    assert "`age` never exceeds the time" in only_warning(build, data)[1]
    assert build(data, entry="entered")[0].entry is not None


def test_an_event_column_named_alive_is_doubted():
    _, message = only_warning(build, DATA.rename(columns={"died": "alive"}), event="alive")
    assert "`event_value=1`" in message
