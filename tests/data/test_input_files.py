"""Frames as pandas reads them from untidy files: the clean result, or the cause."""

import io

import numpy as np
import pandas as pd
import pytest
from input_cases import (
    assert_equal_cohorts,
    assert_same,
    build,
    clean,
    only_warning,
    refusal,
    with_cells,
)

DATA = clean()
CSV = DATA.to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)


def read(contents, **options):
    return pd.read_csv(io.BytesIO(contents.encode()), **options)


@pytest.mark.parametrize(
    ("contents", "options"),
    [
        (CSV.replace(",", ", "), {}),
        (CSV.replace(",", "\u00a0,"), {}),
        (CSV.replace("\n", ",,\r\n"), {}),
        ("\ufeff" + CSV, {"encoding": "latin-1"}),
        (DATA.to_csv(sep=";", decimal=","), {"sep": ";"}),
        (DATA.to_csv(decimal=","), {}),
        (DATA.assign(days=DATA.days.map("{:,.1f}".format)).to_csv(), {}),
        (CSV, {"dtype": str}),
        (CSV, {"dtype_backend": "pyarrow"}),
    ],
)
def test_untidy_files_give_the_clean_result(contents, options):
    assert_same(read(contents, **options))


@pytest.mark.parametrize("options", [{}, {"keep_default_na": False}])
def test_empty_rows_at_the_end(options):
    message = only_warning(assert_same, read(CSV + ",,,,,,,,\n" * 3, **options))[1]
    assert "3 of 203 rows" in message


def test_sas_missing_codes():
    exported = read(with_cells(DATA, "bmi", {1: ".", 2: ".U"}).to_csv())
    expected = with_cells(DATA, "bmi", {1: np.nan, 2: np.nan})
    assert_equal_cohorts(*(only_warning(build, data)[0][0] for data in (exported, expected)))


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (DATA.to_csv(index=False, sep=";"), "wrong separator"),
        (DATA.to_csv(index=False, sep="\t"), "wrong separator"),
        ("Trial export,,,,,,,,\n" + CSV, "above its header"),
        ("Trial export\n" + CSV, "above its header"),
        (f"{HEADER}\nyears,kg/m2,,,,,,d,\n{BODY}", '"d" in row 0'),
        (CSV + CSV, '"days" in row 200'),
        (DATA.assign(days=DATA.days.map("{:,.0f}".format)).to_csv(), "decimals or thousands"),
    ],
)
def test_misread_files_name_the_cause(contents, cause):
    assert cause in refusal(read(contents))


def test_stata_file_with_value_labels(tmp_path):
    labels = {"drug": {0: "placebo", 1: "active"}, "smoker": {0: "never", 1: "ever"}}
    DATA.to_stata(tmp_path / "trial.dta", value_labels=labels)
    assert_same(pd.read_stata(tmp_path / "trial.dta"))
