"""From the `rivals` argument to their predictions for the patients who judge them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array, mean_of
from dslr.base.wording import label_text, listed, rows_where
from dslr.comparison import compare
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import prediction_times
from dslr.comparison.subgroups import aligned
from dslr.comparison.validation import Validation
from dslr.data import Cohort, Study
from dslr.data.containers import as_pandas
from dslr.errors import InputError, recorded_warnings, spell, warn
from dslr.fitting.result import Fit


def named_rivals(rivals: object) -> dict[str, Any]:
    if rivals is None:
        return {}
    if not isinstance(rivals, Mapping) or not all(isinstance(k, str) and k for k in rivals):
        example = spell('{"forest": effects}', "list(forest = effects)")
        raise InputError(f"`rivals` must give each fit or matrix a name, as in {example}.")
    if "fit" in rivals:
        raise InputError('"fit" is the name of the fit itself. Give that rival another.')
    return dict(rivals)


def rival_effects(name: str, rival: Any, judge: Validation, asked: Array, times: Array) -> Array:
    """(patients, times). A matrix has a column for each of the `asked` times, which hold them."""
    try:
        with recorded_warnings(hold=True) as raised:
            if isinstance(rival, Fit):
                effects = _of_fit(rival, judge, times)
            else:
                places = np.abs(asked - times[:, None]).argmin(axis=1)
                effects = _of_matrix(rival, judge.comparison.sets[0].cohort, asked)[:, places]
    except InputError as error:
        raise InputError(f'The rival "{name}" cannot be judged. {error}') from None
    for message in raised:
        warn(f'For the rival "{name}": {message}')
    return effects


def _of_fit(rival: Fit, judge: Validation, times: Array) -> Array:
    own, study = judge.comparison, judge.comparison.fit.study
    for what, mine, its in (
        ("control arm", study.arms[0], rival.study.arms[0]),
        ("`good_event`", study.good_event, rival.study.good_event),
        ("`landmark`", study.landmark, rival.study.landmark),
    ):
        if mine != its:
            raise InputError(f"Its {what} is {its}, and the fit's is {mine}. Fit both alike.")
    (theirs,) = compare(rival, "Out of fold, it", own.label, state=own.estimand.state.name)
    times = prediction_times(rival, times)
    if judge.newdata is not None:
        if (asked := _question(rival.study)) != _question(study):
            warn(
                f"It is about {asked}, and the fit about {_question(study)}. Check that these "
                "agree."
            )
        return mean_of(judge.of(theirs.model).predictions[0](times))
    if not all(map(np.array_equal, _outcomes(own.sets[0]), _outcomes(theirs.sets[0]))):
        raise InputError(
            "It was fitted to other patients, arms or outcomes than the fit was. Fit both to the "
            "same, or judge them in a second cohort with `newdata`."
        )
    return theirs.model.out_of_fold(times)


def _question(study: Study) -> str:
    event = f'`{study.event}` "{study.event_label}"' if study.event_label else f"`{study.event}`"
    return f"the effect of `{study.treatment}` on {event}"


def _outcomes(one: ScoredSet) -> list[Array]:
    return [one.cohort.rows, one.cohort.time, one.ended, *map(one.in_arm, one.arms)]


def _of_matrix(rival: Any, cohort: Cohort, times: Array) -> Array:
    rival = as_pandas(rival)
    if isinstance(rival, pd.DataFrame):
        rival = _at_labelled_times(rival, times)
    try:
        values = np.asarray(rival, float)
    except (TypeError, ValueError):
        raise InputError("It must be a fit, or a matrix of numbers.") from None
    values = values[:, None] if values.ndim == 1 else values
    if values.shape != (cohort.n_input, len(times)):
        raise InputError(
            f"It must have a row for each of the {cohort.n_input:,} rows of the data, and a column "
            f"for each of the {len(times)} `times`, but its shape is {values.shape}."
        )
    if isinstance(rival, pd.DataFrame | pd.Series) and _has_labels(rival.index, cohort.index()):
        values = values[
            aligned(pd.Series(range(len(rival)), rival.index), cohort.index(), "rivals")
        ]
    values = values[cohort.rows]
    if (wrong := ~np.isfinite(values).all(axis=1)).any():
        raise InputError(f"It has no effect for {rows_where(cohort.index()[cohort.rows], wrong)}.")
    if np.mean(np.abs(values) > 1) > 0.25:
        raise InputError(
            f"Its effects run from {values.min():.3g} to {values.max():.3g}. They must be "
            "differences in probability, and not percentage points, times or ratios."
        )
    return values


def _has_labels(index: pd.Index, of_data: pd.Index) -> bool:
    """Mere row numbers are positions, unless they are the data's labels too."""
    numbered = any(index.equals(pd.RangeIndex(first, first + len(index))) for first in (0, 1))
    return not numbered or bool(of_data.is_unique and of_data.isin(index).all())


def _at_labelled_times(table: pd.DataFrame, times: Array) -> pd.DataFrame:
    """Columns that are named by times, as those of `predict` are, are chosen by name."""
    labels = pd.to_numeric(pd.Series(table.columns), errors="coerce").to_numpy(float)
    if np.isnan(labels).any() or table.columns.equals(pd.RangeIndex(len(labels))):
        return table
    matches = np.isclose(labels, times[:, None], rtol=1e-5, atol=0)
    if not matches.any(axis=1).all():
        raise InputError(
            f"Its columns are named as the times {listed(list(map(label_text, labels)))}, which "
            f"lack {times[~matches.any(axis=1)][0]:g}. Give its own as `times`."
        )
    return table.iloc[:, matches.argmax(axis=1)]
