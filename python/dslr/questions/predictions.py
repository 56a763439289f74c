"""Effects for single patients: predictions, their intervals, profiles and scores."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array, mean_of
from dslr.base.limits import check_times
from dslr.comparison import Comparison, compare, only
from dslr.comparison.patient_model import PatientModel
from dslr.comparison.selection import prediction_times, read_since, times_after
from dslr.comparison.states import tabled_states
from dslr.data import Cohort
from dslr.data.containers import as_pandas
from dslr.data.frames import Frame
from dslr.errors import InputError, each_once, spell
from dslr.fitting.result import Fit, check_fit
from dslr.inference.intervals import ESTIMATE_COLUMNS
from dslr.questions.treatment_rule import Rule, follow


@each_once()
def predict(
    fit: Fit | Rule,
    newdata: Any = None,
    times: Any = None,
    scale: str = "survival",
    arm: Any = None,
    state: str = "event",
) -> Any:
    """Each patient's conditional average treatment effect (CATE): one column per time.

    Without `newdata`, the training rows, each from models that never saw it; a row that was left
    out of the fit is NaN. Imputed covariates were drawn from the patient's own outcome, so with
    imputed data these are not truly out of fold. `times` may be any times up to the fit's last.
    With `scale="rmst"`, the change in restricted mean survival time, in the data's unit.

    A positive effect favours treatment. With competing risks it is about one `state`, as in
    `average_effect`. With several arms, `arm` names the one to compare with the control.

    Given the result of `treatment_rule` in place of a fit, it returns each patient's arm.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> dslr.predict(fit, cohort.data.head(), times=[2, 4]).shape
        (5, 2)
    """
    if isinstance(fit, Rule):
        if times is not None or scale != "survival" or arm is not None or state != "event":
            raise InputError("A rule has its own time, scale, state and arms. Give only `newdata`.")
        return fit.assigned.copy() if newdata is None else follow(fit.tree, newdata, fit.format)
    comparison = only(compare(fit, "`predict`", arm, scale, state=state))
    model, times = comparison.model, prediction_times(fit, times)
    if newdata is None:
        return _by_input_row(comparison, model.out_of_fold(times), times)
    newdata = as_pandas(newdata)
    effect = model.predict(encode(model, newdata, times), times)
    return pd.DataFrame(effect, index=newdata.index, columns=times, copy=False)


@each_once()
def predict_interval(
    fit: Fit,
    newdata: Any = None,
    times: Any = None,
    scale: str = "survival",
    level: float = 0.95,
    arm: Any = None,
    state: str = "event",
) -> pd.DataFrame:
    """`predict` with pointwise intervals, as a long table: by default Bayesian credible intervals.

    An interval is for the average effect among patients with these covariates, not for what
    will happen to one of them. It allows for sampling error and for not knowing how much patients
    differ, and reaches its level on average over patients and times: less near a sharp change in
    the effect, or outside the data. It does not allow for unmeasured confounding or informative
    censoring. A fit with method "paper" needs `intervals=True`. With several arms and no `arm`,
    the table has each comparison, under a column `arm`.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> list(dslr.predict_interval(fit, cohort.data.head(1)))
        ['row', 'time', 'estimate', 'std_error', 'conf_low', 'conf_high']
    """
    comparisons = compare(fit, "`predict_interval`", arm, scale, state=state)
    if fit.intervals is None:
        asked = spell("intervals=True", "intervals = TRUE")
        raise InputError(f"This fit has no intervals for patients. Fit again with `{asked}`.")
    keys = {"arm": [one.label for one in comparisons]} if len(comparisons) > 1 else {}
    model = PatientModel.of_effects(fit, [one.estimand for one in comparisons])
    return _patients_table(model, newdata, keys, times, level)


@each_once()
def predict_survival(
    fit: Fit, newdata: Any = None, times: Any = None, level: float = 0.95, since: Any = None
) -> pd.DataFrame:
    """Each patient's probability of being event-free at each time, under each arm.

    A curve never rises and lies between 0 and 1. Treated minus control equals `predict`, and the
    arguments and intervals are as in `predict_interval`. Both arms' intervals include the same
    uncertainty in baseline risk, so they can overlap where the effect's own interval excludes 0.
    With `since`, the curves are for such a patient who is still event-free at that time.

    Returns:
        `row`, `arm`, `time`, `estimate`, `std_error`, `conf_low`, `conf_high`; control first. With
        competing risks a column `state` follows `arm`: "event-free", "event" and "competing" add
        up to 1, and `predict` is the control's "event" less the treated arm's.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> dslr.predict_survival(fit, cohort.data.head(1), times=5)["arm"].tolist()
        ['0', '1']
    """
    study = check_fit(fit).study
    states = tabled_states(study)
    model = PatientModel.of_curves(fit, list(product(range(len(study.arms)), states)))
    keys = {"arm": list(study.arms)} | (
        {"state": [one.name for one in states]} if study.competing else {}
    )
    if start := read_since(fit, since):
        model, times = replace(model, since=start), times_after(fit, start, times)
    return _patients_table(model, newdata, keys, times, level)


@each_once()
def pseudo_outcomes(fit: Fit, arm: Any = None, state: str = "event") -> pd.DataFrame:
    """Each patient's cross-fitted doubly robust score: a noisy, unbiased look at their effect.

    Scores are not bounded by [-1, 1]. Their column means estimate the average effect.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> dslr.pseudo_outcomes(fit).shape
        (500, 3)
    """
    comparison = only(compare(fit, "`pseudo_outcomes`", arm, state=state))
    columns = slice(len(fit.times))
    scores = mean_of(one.effect(columns).outcome(one.rows) for one in comparison.sets)
    return _by_input_row(comparison, scores, fit.times)


def check_training_data(fit: Fit, data: pd.DataFrame) -> None:
    """Refuse data whose rows are not the fit's own, in their order. Imputed values may be gaps."""
    sets, frame = compare(fit, "augment() without `newdata`")[0].sets, Frame(data, "data")
    cohort = sets[0].cohort

    def agrees(name: str) -> bool:
        variable, place = fit.encoder.variable(name), fit.encoder.names.index(name)
        given = variable.read(frame[variable.name].iloc[cohort.rows])
        same = [np.isclose(given.values, one.cohort.covariates[place].values, 1e-6) for one in sets]
        gaps = given.missing() & (cohort.covariates[place].missing() | (len(sets) > 1))
        return bool((np.any(same, axis=0) | gaps).all())

    if len(data) != cohort.n_input or not all(map(agrees, fit.modifiers)):
        raise InputError(
            f"`data` must hold the {cohort.n_input:,} rows given to the fit, unchanged and in "
            "the same order. Pass any other rows as `newdata`."
        )


def encode(model: PatientModel, newdata: Any, times: Array) -> list[Array]:
    if isinstance(newdata, pd.DataFrame):
        check_times(len(newdata), len(times))
    return model.encode(newdata)


def _by_input_row(comparison: Comparison, values: Array, times: Array) -> pd.DataFrame:
    cohort = comparison.sets[0].cohort
    return pd.DataFrame(_with_gaps(cohort, values), cohort.index(), times, copy=False)


def _with_gaps(cohort: Cohort, values: Array) -> Array:
    """A row for each row given to the fit: NaN for those left out."""
    if len(values) == cohort.n_input:
        return values
    every = np.full((cohort.n_input, *values.shape[1:]), np.nan)
    every[cohort.rows] = values
    return every


def _patients_table(
    model: PatientModel, newdata: Any, keys: dict[str, list[str]], times: Any, level: float
) -> pd.DataFrame:
    """`keys` name each patient's curves."""
    fit = model.fit
    times, newdata = prediction_times(fit, times), as_pandas(newdata)
    x = None if newdata is None else encode(model, newdata, times)
    columns = list(model.intervals(x, times, level))
    if newdata is None:
        assert fit.cohort is not None
        columns, index = [_with_gaps(fit.cohort, column) for column in columns], fit.cohort.index()
    else:
        index = newdata.index
    return long_table({"row": index.to_flat_index(), **keys, "time": times}, columns)


def long_table(keys: dict[str, Any], columns: Iterable[Array]) -> pd.DataFrame:
    """One row for each combination of the keys, the last varying fastest."""
    keys = {name: pd.Index(labels, tupleize_cols=False) for name, labels in keys.items()}
    places = np.indices([len(labels) for labels in keys.values()]).reshape(len(keys), -1)
    table = {name: labels[at] for (name, labels), at in zip(keys.items(), places, strict=True)}
    values = {name: each.ravel() for name, each in zip(ESTIMATE_COLUMNS, columns, strict=False)}
    return pd.DataFrame(table | values)
