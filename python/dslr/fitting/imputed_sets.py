"""Several imputed data sets as the cohorts of one fit."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from dslr.base.wording import backticked, listed
from dslr.data import Cohort, Encoder, Study
from dslr.data.columns import Column
from dslr.data.containers import as_pandas
from dslr.errors import InputError, recorded_warnings, warn

Built = tuple[Cohort, Encoder, Study]

_LEAST_SPREAD = 0.05  # of imputed values between the sets, over the covariate's standard deviation


def build_each(data: object, build: Callable[..., Built]) -> list[Built]:
    """One cohort for a data frame, and one for each of some imputed ones."""
    data = _split_long_form(as_pandas(data))
    if not isinstance(data, list | tuple):
        return [build(data)]
    frames = dict(enumerate(map(as_pandas, data), 1))
    built, said = {}, {}
    for number, frame in frames.items():
        try:
            with recorded_warnings(hold=True) as said[number]:
                built[number] = build(frame)
        except InputError as error:
            raise InputError(f"In imputed data set {number}: {error}") from None
    for number in _not_imputed(built):
        del built[number]
    if len(built) < 2:
        raise InputError(
            f"`data` must hold at least 2 imputed data frames, not {len(built)}: one alone cannot "
            "show what is unknown."
        )
    for number in built:
        _require_same_patients(built, number)
        for message in said[number]:
            warn(message)
    if levels := _all_levels(list(built.values())):
        built = {number: build(frames[number], levels=levels) for number in built}
    _warn_about_spread([cohort for cohort, _, _ in built.values()])
    return list(built.values())


def _split_long_form(data: object) -> object:
    """As mice writes it: `.imp` numbers the sets, with 0 for the original, and `.id` the rows."""
    if (
        not isinstance(data, pd.DataFrame)
        or list(data).count(".imp") != 1
        or data[".imp"].nunique() < 2
    ):
        return data
    if data[".imp"].isna().any():
        raise InputError(
            "`.imp` is missing in some rows. Give each row the number of its imputation."
        )
    groups = data.groupby(".imp", observed=True)
    sets = [rows for number, rows in groups if str(number) not in ("0", "0.0")]
    if ".id" not in data or not all(rows[".id"].is_unique for rows in sets):
        return [rows.reset_index(drop=True) for rows in sets]
    order = pd.Index(sets[0][".id"])
    return [
        rows.set_index(".id", drop=False).iloc[
            np.argsort(order.get_indexer(rows[".id"]), kind="stable")
        ]
        for rows in sets
    ]


def _not_imputed(built: dict[int, Built]) -> list[int]:
    """The sets that have gaps which others fill, as the original data do."""
    gaps = {
        number: {column.name for column in cohort.covariates if column.missing().any()}
        for number, (cohort, _, _) in built.items()
    }
    shared = set.intersection(*gaps.values()) if gaps else set()
    if not (numbers := [number for number, names in gaps.items() if names - shared]):
        return []
    names = sorted(set.union(*gaps.values()) - shared)
    fault = (
        f"Imputed data set {listed(list(map(str, numbers)))} still has missing values of "
        f"{backticked(names)}, which others fill"
    )
    if len(built) - len(numbers) < 2:
        warn(
            f"{fault}. Those gaps were not imputed, and the intervals do not allow for them. Give "
            "at least 2 completed data sets, without the original one."
        )
        return []
    warn(f"{fault}, so it was left out. Give only the completed data sets.")
    return numbers


def _all_equal(arrays: Sequence[object]) -> bool:
    return all(np.array_equal(arrays[0], other) for other in arrays[1:])  # type: ignore[arg-type]


def _require_same_patients(built: dict[int, Built], number: int) -> None:
    (first, *_), other = built, built[number][0]
    cohort, _, study = built[first]
    columns = {
        "rows": "the rows that can be used",
        "time": f"`{study.time}`",
        "event": f"`{study.event}`",
        "competing": f"`{study.event}`",
        "arm": f"`{study.treatment}`",
        "entry": f"`{study.entry}`",
        "weight": f"`{study.weights}`",
        "cluster": f"`{study.cluster}`",
    }
    for field, name in columns.items():
        if not _all_equal([getattr(each, field) for each in (cohort, other)]):
            raise InputError(
                f"Imputed data sets {first} and {number} differ in {name}. They must hold the same "
                "patients in the same order, and only covariates may be imputed: leave out the "
                "rows that lack anything else."
            )
    for one, another in zip(cohort.covariates, other.covariates, strict=True):
        if one.levels != another.levels and not _coded_alike(one, another):
            raise InputError(
                f"`{one.name}` has other levels or another type in imputed data set {number} than "
                "in the first. Code it alike in all of them."
            )


def _coded_alike(one: Column, other: Column) -> bool:
    """Whether all but a few rows of each are at levels that the other has too."""
    if one.levels is None or other.levels is None:
        return False
    shared = list(set(one.levels) & set(other.levels))
    return all(
        each.counts() @ np.isin(each.levels or (), shared) > 0.9 * each.counts().sum()
        for each in (one, other)
    )


def _all_levels(built: list[Built]) -> dict[str, tuple[str, ...]]:
    """Of the categories with a level that was drawn in only some of the sets."""
    levels = {}
    for columns in zip(*(cohort.covariates for cohort, _, _ in built), strict=True):
        if columns[0].levels is not None or columns[0].name in built[0][1].factors:
            found = sorted((one.as_labels().levels or () for one in columns), key=len, reverse=True)
            if len(set(found)) > 1:
                levels[columns[0].name] = tuple(dict.fromkeys(sum(found, ())))
    return levels


def _warn_about_spread(cohorts: list[Cohort]) -> None:
    """Imputations that are best guesses, and not random draws, show nothing of what is unknown."""
    spreads = {}
    for columns in zip(*(cohort.covariates for cohort in cohorts), strict=True):
        values = np.array([column.values for column in columns], float)
        if (differ := np.ptp(values, axis=0) > 0).any():
            between = values[:, differ].var(axis=0, ddof=1).mean()
            spreads[columns[0].name] = (
                np.inf if columns[0].levels else np.sqrt(between / np.nanvar(values))
            )
    if not spreads:
        warn(
            "The imputed data sets have the same covariates, so the intervals allow for no missing "
            "value. Check that each is a separate imputation."
        )
    elif alike := [name for name, spread in spreads.items() if spread < _LEAST_SPREAD]:
        warn(
            f"The imputed values of {backticked(alike)} hardly differ between the data sets, so "
            "they are best guesses and not random draws. That biases the estimates and narrows the "
            "intervals. Draw each imputation at random, as mice does, and as scikit-learn's "
            "IterativeImputer does with `sample_posterior=True`."
        )
