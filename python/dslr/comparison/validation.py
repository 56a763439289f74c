"""The patients on whom predictions are judged: the fit's own out of fold, or a second cohort."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dslr.base.arrays import Array, take_columns
from dslr.base.wording import quoted
from dslr.checks.second_cohort import warn_about_shared_patients
from dslr.checks.weak_support import warn_about_support
from dslr.comparison import Comparison
from dslr.comparison.patient_model import PatientModel
from dslr.comparison.scored_set import ScoredSet
from dslr.constants import Inference
from dslr.data import Study, Term
from dslr.data.codes import find_level, read_codes
from dslr.data.columns import holds_durations
from dslr.data.containers import as_pandas
from dslr.data.frames import Frame
from dslr.errors import InputError, stored_earlier, warn
from dslr.fitting.build_cohort import build_cohort
from dslr.fitting.refit import default_scores
from dslr.fitting.reported_times import resolve_times


class Validation(NamedTuple):
    comparison: Comparison  # whose scores judge
    # For each of its sets: each split's predictions at some times.
    predictions: list[Callable[[Array], Iterator[Array]]]
    fold: Array  # (splits, n): within which a split's predictions compare
    dependence: float  # the factor on standard errors
    newdata: Any = None  # the analysed rows of a second cohort

    def of(self, model: PatientModel) -> "Validation":
        """The same patients, with this model's predictions."""
        if self.newdata is None:
            places = range(len(self.comparison.sets))
            return self._replace(predictions=[partial(model.held_out, place) for place in places])
        fit, x = model.fit, model.encode(self.newdata)
        if fit.cohort is not None:
            known = take_columns(fit.cohort.x, fit.encoder.modifier_columns)
            warn_about_shared_patients(fit.cohort, known, self.comparison.sets[0].cohort, x[0])
        return self._replace(predictions=[partial(_one_split, model, x)])


def validations(
    comparisons: Sequence[Comparison],
    newdata: Any = None,
    risk: bool = False,
    times: Array | None = None,
) -> list[Validation]:
    """With `risk`, the predictions are of the untreated risk.

    That model pools the arms, so its errors do not follow those of the effect's scores. A second
    cohort is scored at `times`, by default the fit's.
    """
    fit, state = comparisons[0].fit, comparisons[0].estimand.state
    models = [
        replace(PatientModel.of_curves(fit, [(0, state)]), sign=state.sign) if risk else one.model
        for one in comparisons
    ]
    if newdata is None:
        fold, dependence = comparisons[0].sets[0].scores.fold, Inference.fold_dependence
        judges = [Validation(one, [], fold, 1.0 if risk else dependence) for one in comparisons]
    else:
        newdata = as_pandas(newdata)
        second = _second_cohort(comparisons[0], newdata, fit.times if times is None else times)
        rows, no_folds = newdata.iloc[second.cohort.rows], 0 * second.rows[None]
        judges = [
            Validation(_judged_on(one, second), [], no_folds, 1.0, rows) for one in comparisons
        ]
    return [judge.of(model) for judge, model in zip(judges, models, strict=True)]


def _one_split(model: PatientModel, x: list[Array], times: Array) -> Iterator[Array]:
    yield model.predict(x, times)


def _judged_on(comparison: Comparison, second: ScoredSet) -> Comparison:
    if not (arm := find_level(comparison.label, second.study.arms)):
        raise InputError(
            f'`newdata` has no patients in arm "{comparison.label}". Choose another with `arm`.'
        )
    return replace(comparison, chosen=(second.asking(arm=arm),))


def _second_cohort(comparison: Comparison, newdata: Any, asked: Array) -> ScoredSet:
    """`newdata`, with scores of its own."""
    fit = comparison.fit
    gaps = [Term.missing(name) for name in fit.encoder.names]
    terms = [term for term in fit.encoder.terms if term not in gaps]
    cohort, encoder, study = build_cohort(
        newdata,
        covariates=terms,
        argument="newdata",
        like=fit.encoder,
        **_roles(fit.study, Frame(newdata, "newdata")),
    )
    if not study.competing and comparison.estimand.state.causes != (0,):
        raise InputError(
            f"Nobody in `newdata` has the competing event ({fit.study.competing_name}), so it can "
            "judge "
            'only the `state` "event".'
        )
    usable = min(cohort.time[cohort.arm == arm].max() for arm in range(len(study.arms)))
    times = asked[asked <= usable]
    if 0 < len(times) < len(asked):
        warn(
            f"An arm of `newdata` is followed only to about {usable:.3g}, so the fit's times after "
            f"{times.max():g} are left out."
        )
    times = resolve_times(times if len(times) else asked, cohort, study)
    scores, bound = default_scores(cohort, times, fit.settings.seed)
    warn_about_support(cohort, encoder, study, scores, times, bound)
    rows = np.arange(len(cohort.arm))
    return ScoredSet(comparison.estimand, study, encoder, cohort, scores, times, rows)


def _roles(study: Study, frame: Frame) -> dict[str, Any]:
    if study.event_label is None:
        raise stored_earlier("does not say how the event of `newdata` is coded")
    if study.entry is not None and study.entry not in frame.names:
        warn(
            f"`newdata` has no column `{study.entry}`, so all its patients were taken to enter at "
            "time 0. If they entered later, that overstates their survival. Add the column."
        )
    if holds_durations(frame[study.time]) and not study.in_days:
        warn(
            f"`{study.time}` holds durations in `newdata`, which were read in days, but plain "
            "numbers in the fit. Give numbers in the fit's unit."
        )
    # The second study may have had no weights, clusters or delayed entry.
    optional = {"weights": study.weights, "cluster": study.cluster, "entry": study.entry}
    return {name: column for name, column in optional.items() if column in frame.names} | {
        "time": study.time,
        "event": study.event,
        "treatment": study.treatment,
        "control": study.arms[0],
        "treatment_time": study.treatment_time,
        "landmark": None if study.treatment_time is None else study.landmark,
        **_event_roles(study, frame),
    }


def _event_roles(study: Study, frame: Frame) -> dict[str, Any]:
    """Each value keeps its role, though a second cohort may lack some."""
    present = read_codes(frame[study.event], study.event).levels or ()
    if not study.event_label and not study.event_values:
        return {}
    if not study.event_values:  # format 2 does not list the values that were censoring
        rivals = [label for label in study.competing if find_level(label, present) is not None]
        return {"event_value": study.event_label, "competing": rivals}
    places = {label: find_level(label, study.event_values) for label in present}
    if unseen := [label for label, place in places.items() if place is None]:
        fault = (
            f"In `newdata`, `{study.event}` has values that are new to the fit: {quoted(unseen)}."
        )
        remedy = f"Recode them as one of {quoted(study.event_values)}."
        if study.event_label:
            raise InputError(f"{fault} {remedy}")
        warn(f"{fault} The higher value was taken as the event, which may be wrong. {remedy}")
        return {}
    censored = [label for label, at in places.items() if study.event_roles[at or 0] == "censored"]
    return {
        "event_value": study.event_values[study.event_roles.index("event")],
        "censored": censored,
    }
