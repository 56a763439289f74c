"""From the `by` argument to the rows of each subgroup."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array, spread_out
from dslr.base.wording import label_text, listed, quoted, rounded_time, roundest
from dslr.checks.delayed_entry import Unobserved
from dslr.comparison import Comparison
from dslr.comparison.scales import SCALES
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import check_covariate
from dslr.data import Cohort
from dslr.data.containers import as_pandas
from dslr.errors import InputError, recorded_warnings, spell, warn

_MOST_NUMERIC_GROUPS = 20
_FEW_VALUES = 5
FEW_IN_ARM = 10
_COMPARED_ROWS = 500


def subgroups(comparison: Comparison, by: Any, last: float) -> dict[str, Comparison | None]:
    """Each group by its label, or None if it is too small; one nameless group if `by` is None.

    `last` is the latest time that is asked about.
    """
    if by is None:
        return {"": comparison}
    groups, usable, faults = split(comparison, by), {}, []
    for label, group in groups.items():
        try:
            group.require_replicates(f'group "{label}"', "Merge small groups.")
            usable[label] = group
        except InputError as fault:
            faults.append(fault)
    if not usable:
        raise faults[0]
    if faults:
        small = quoted([label for label in groups if label not in usable])
        warn(f"Too small for an estimate, and so missing: {small}. {faults[0]}")
    warn_in_each_set(comparison, usable, last)
    return {label: usable.get(label) for label in groups}


def split(comparison: Comparison, by: Any) -> dict[str, Comparison]:
    """The groups of `by`, however small."""
    by_set = [_rows_by_label(labels_of(one, by), by) for one in comparison.sets]
    if not isinstance(by, str) and _cut_from_predictions(comparison, list(by_set[0].values())):
        warn(
            "`by` was cut from this fit's own predictions, which were learned from the same "
            "outcomes, so the groups' effects are biased and their intervals do not hold. To ask "
            "whether those predicted to gain more do so, use effect_calibration(), "
            'effect_ranking() or the "calibration" plot.'
        )
    labels, nobody = dict.fromkeys(label for groups in by_set for label in groups), np.arange(0)
    return {one: comparison.among([groups.get(one, nobody) for groups in by_set]) for one in labels}


def _rows_by_label(values: pd.Series, by: Any) -> dict[str, Array]:
    subject = f"`{by if isinstance(by, str) else 'by'}`"
    labels = categories(values, subject)
    codes = labels.codes
    groups = {}
    for code in np.unique(codes[codes >= 0]):
        label, rows = label_text(labels.categories[code]), np.flatnonzero(codes == code)
        if label in groups:
            raise InputError(f'`by` has two different labels written "{label}". Use one type.')
        groups[label] = rows
    if not groups:
        raise InputError("`by` is missing for every patient in the fit.")
    if unlabelled := int(labels.isna().sum()):
        count = f"{unlabelled:,} of {len(codes):,}"
        warn(f"{subject} is missing for {count} patients: they are in no group.")
    return groups


def groupings(comparison: Comparison, by: Any) -> dict[str, Any]:
    """`by` as things to group by, under their names. Each is a covariate's name or some labels."""
    fit, cohort, by = comparison.fit, comparison.sets[0].cohort, as_pandas(by)
    if isinstance(by, Mapping | pd.DataFrame):
        if not len(by.keys()):
            raise InputError("`by` is empty. Give at least one grouping, or leave it out.")
        return {str(name): own for name, own in by.items()}
    texts = isinstance(by, list | tuple | pd.Index) and all(isinstance(name, str) for name in by)
    names = (
        texts
        and 0 < len(by) < cohort.n_input
        and (len(by) <= len(fit.encoder.names) or by[0] in fit.encoder.names)
    )
    return {each if isinstance(each, str) else "by": each for each in (by if names else [by])}


class Halved(str):
    """The name of a numeric covariate, and the value at which it is cut in two."""

    cut: float


def halved(comparison: Comparison, by: Any) -> Any:
    """`by`; but a covariate with many numbers is cut at a round one near its median."""
    if not isinstance(by, str) or by not in comparison.fit.encoder.names:
        return by
    values = comparison.sets[0].covariate(by)
    if not pd.api.types.is_numeric_dtype(values) or values.nunique() <= _FEW_VALUES:
        return by
    ends = values.quantile([0.45, 0.55], interpolation="lower")
    name = Halved(by)
    name.cut = roundest(*np.minimum(ends, values[values < values.max()].max()).tolist())
    return name


def _cut_from_predictions(comparison: Comparison, members: list[Array]) -> bool:
    """Whether the groups are ranges of a prediction, and not also those of one covariate."""
    fit, cohort = comparison.fit, comparison.sets[0].cohort
    codes = np.full(len(cohort.arm), -1)
    for code, rows in enumerate(members):
        codes[rows] = code
    rows = np.flatnonzero(codes >= 0)
    rows = rows[spread_out(len(rows), _COMPARED_ROWS)]
    x, codes = cohort.x[rows], codes[rows]
    groups = len(np.unique(codes))

    def in_ranges(values: Array) -> Array:
        """For each column: sorted by it, do the groups follow one another without a tie?"""
        order = np.argsort(values, axis=0)
        changes = np.diff(codes[order], axis=0) != 0
        tied = changes & (np.diff(np.take_along_axis(values, order, axis=0), axis=0) == 0)
        return (changes.sum(axis=0) == groups - 1) & ~tied.any(axis=0)

    # With few kinds of patient, a grouping made in advance is often such a range by chance.
    if groups < 2 or len(np.unique(x, axis=0)) < 10 * groups:
        return False
    if in_ranges(np.column_stack([one.values[rows] for one in cohort.covariates])).any():
        return False
    for scale in SCALES.values() if fit.settings.method == "stable" else [SCALES["survival"]]:
        model = comparison.asking(scale=scale).model
        # As new patients, they may have been given with the values of any one imputed set.
        with recorded_warnings(hold=True):  # of another set's range, say
            effects = [
                model.predict(model.encode(_covariates(one, rows)), fit.times)
                for one in comparison.sets
            ]
        for effect in (*effects, model.out_of_fold(fit.times, rows)):
            if in_ranges(np.column_stack([effect, effect.mean(axis=1)])).any():
                return True
    return False


def _covariates(one: ScoredSet, rows: Array) -> pd.DataFrame:
    return pd.DataFrame(
        {name: one.cohort.covariate(name).array[rows] for name in one.encoder.names}
    )


def warn_in_each_set(comparison: Comparison, groups: dict[str, Comparison], last: float) -> None:
    """`warn_about_thin_groups`, for groups of `split`."""
    for place, one in enumerate(comparison.sets):
        rows = {label: own.sets[place].rows for label, own in groups.items()}
        warn_about_thin_groups(one, rows, last)


def warn_about_thin_groups(one: ScoredSet, groups: dict[str, Array], last: float) -> None:
    """Warn of groups whose answer comes from the survival model more than from their patients."""
    warn_about_unobserved_time(one, groups, last)
    cohort, small, short = one.cohort, [], []
    for label, rows in groups.items():
        follow_up = [cohort.time[rows[cohort.arm[rows] == arm]] for arm in one.arms]
        fewest = min(map(len, follow_up))
        if fewest < FEW_IN_ARM:
            small.append(f'group "{label}" ({fewest})')
        elif (end := min(time.max() for time in follow_up)) < last:
            short.append(f'group "{label}" (after {rounded_time(end, last)})')
    if small:
        warn(
            f"An arm has fewer than {FEW_IN_ARM} patients in {listed(small)}. Estimates there "
            "lean on the survival model and their intervals may be too narrow. Merge small groups."
        )
    if short:
        warn(
            f"An arm has nobody left at risk in {listed(short)}. Later estimates there come from "
            "the survival model and their intervals may be too narrow. Report earlier times."
        )


def warn_about_unobserved_time(one: ScoredSet, groups: dict[str, Array], last: float) -> None:
    if one.cohort.entry is None:
        return
    unobserved, found = Unobserved(one.cohort, last), {}
    for (label, rows), arm in product(groups.items(), one.arms):
        own = rows[one.cohort.arm[rows] == arm]
        if len(own) >= FEW_IN_ARM and (stretch := unobserved.stretch(own)):
            start, end = (rounded_time(time, last - unobserved.entry.min()) for time in stretch)
            found[label] = f'group "{label}" (from about time {start} to {end})'
    if found:
        warn(
            f"An arm has nobody at risk in {listed(list(found.values()))}. What treatment does "
            "then is taken from other patients, so later estimates there may be wrong. Study those "
            f"who are event-free at a later time: raise every `{one.study.entry}` to it, and "
            "leave out the rows that end by then."
        )


def labels_of(one: ScoredSet, by: Any) -> pd.Series:
    """One label for each patient of the cohort."""
    if isinstance(by, Halved):
        labels = [f"{sign} {label_text(by.cut)}" for sign in ("<=", ">")]
        return pd.cut(one.covariate(by), [-np.inf, by.cut, np.inf], labels=labels)
    if isinstance(by, str):
        check_covariate(one.encoder, "by", by, "To group by anything else, pass one label per row.")
        return one.covariate(by)
    return by_row(one.cohort, by, "by", "one covariate's name", "label")


def by_row(cohort: Cohort, values: Any, argument: str, instead: str, item: str) -> pd.Series:
    """The analysed patients' entries of an argument that has one `item` for each row."""
    values = as_pandas(values)
    plain = isinstance(values, list | tuple | range)
    flat = all(map(pd.api.types.is_scalar, values)) if plain else getattr(values, "ndim", 0) == 1
    if not flat:
        raise InputError(f"`{argument}` must be {instead}, or a vector of one {item} per row.")
    if len(values) != cohort.n_input:
        raise InputError(
            f"`{argument}` must be {instead}, or one {item} for each of the {cohort.n_input:,} "
            f"rows given to the fit (rows left out included), but it has {len(values):,}."
        )
    if isinstance(values, pd.Series):
        return aligned(values, cohort.index(), argument).iloc[cohort.rows]
    return pd.Series(values).iloc[cohort.rows]


def aligned(values: pd.Series, index: pd.Index, argument: str) -> pd.Series:
    if values.index.equals(index):
        return values
    if not (index.is_unique and values.index.is_unique and index.isin(values.index).all()):
        raise InputError(
            f"The index of `{argument}` does not match that of the data given to the fit. If its "
            f"labels are in the order of those rows, pass `{argument}.to_numpy()`."
        )
    if any(side.equals(pd.RangeIndex(len(index))) for side in (values.index, index)):
        # One side may have lost its index to reset_index(), which alignment cannot see.
        warn(
            f"`{argument}` and the data given to the fit have their index in different orders, and "
            f"were matched by index. To match by position, pass `{argument}.to_numpy()`."
        )
    return values.reindex(index)


def categories(labels: pd.Series, subject: str) -> pd.Categorical:
    if pd.api.types.is_numeric_dtype(labels) and labels.nunique() > _MOST_NUMERIC_GROUPS:
        raise InputError(
            f"{subject} is numeric with {labels.nunique():,} values, too many to be groups. Cut "
            f"it into a few with {spell('pandas.cut()', 'cut()')} and pass those labels, or use "
            f"effect_projection(). If they are codes, pass {spell('a categorical', 'a factor')}."
        )
    groups = pd.Categorical(labels)
    blank = [c for c in groups.categories if isinstance(c, str) and not c.strip()]
    groups = groups.remove_categories(blank) if blank else groups
    seen: dict[str, str] = {}
    for label in groups.remove_unused_categories().categories:
        if isinstance(label, str) and seen.setdefault(label.strip().casefold(), label) != label:
            raise InputError(
                f'{subject} has the labels "{seen[label.strip().casefold()]}" and "{label}", '
                "which differ only in case or spaces. Spell each group one way."
            )
    return groups
