"""Effects for single patients: predictions, their intervals, profiles and scores."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import pandas as pd

from dslr.base.arguments import effect_scale, number
from dslr.base.arrays import Array, mean_of
from dslr.base.limits import check_times
from dslr.cohort import Cohort, read_times
from dslr.errors import InputError, called_from_r, each_once, spell
from dslr.fitting.result import Fit, check_fit
from dslr.inference.pooling import pool_intervals
from dslr.prediction.half_samples import Refitted
from dslr.prediction.incidence import STATES
from dslr.prediction.stable_model import StableModel
from dslr.questions.common import stacked
from dslr.questions.rules import Rule, follow

_ESTIMATE_COLUMNS = ("estimate", "std_error", "conf_low", "conf_high")


def predict(
    fit: Fit | Rule,
    newdata: pd.DataFrame | None = None,
    times: Any = None,
    scale: str = "survival",
    arm: Any = None,
) -> Any:
    """How much treatment changes each patient's chance of being alive: one column per time.

    Without `newdata`, the training rows, each from models that never saw it; a row
    that was left out of the fit is NaN. `times` may be any times up to the fit's last. With
    `scale="rmst"`, the change in time alive up to each time, in the data's unit.

    With competing risks the effect is the fall in the event's risk, or the time lost to it that
    is saved. With several arms, `arm` names the one to compare with the control.

    Given the result of `treatment_rule` in place of a fit, it returns each patient's arm.

    Example:
        >>> dslr.predict(fit, patients, times=[365, 730])  # doctest: +SKIP
    """
    if isinstance(fit, Rule):
        if times is not None or scale != "survival" or arm is not None:
            raise InputError("A rule has its own time, scale and arms. Give only `newdata`.")
        return fit.assigned.copy() if newdata is None else follow(fit.tree, newdata)
    fit = check_fit(fit).against(arm, "`predict`")
    times, scale = _times(fit, times), effect_scale(scale)
    if newdata is None:
        return _by_input_row(fit, fit.out_of_fold(times, scale), times)
    effect = _effects(fit, _encode(fit, newdata, times), times, scale)
    return pd.DataFrame(effect, index=newdata.index, columns=times, copy=False)


def predict_interval(
    fit: Fit,
    newdata: pd.DataFrame | None = None,
    times: Any = None,
    scale: str = "survival",
    level: float = 0.95,
    arm: Any = None,
) -> pd.DataFrame:
    """`predict` with pointwise intervals, as a long table.

    An interval is for the average effect among patients with these covariates, not for what
    will happen to one of them. It allows for sampling error and for not knowing how much patients
    differ, and reaches its level on average over patients and times: less near a sharp change in
    the effect, or outside the data. It does not allow for unmeasured confounding or informative
    censoring. A fit with method "paper" needs `intervals=True`. With several arms and no `arm`,
    the table has each comparison, under a column `arm`.

    Example:
        >>> dslr.predict_interval(fit, patients.head(1))  # doctest: +SKIP
    """
    if check_fit(fit).intervals is None:
        asked = spell("intervals=True", "intervals = TRUE")
        raise InputError(f"This fit has no intervals for patients. Fit again with `{asked}`.")
    times, scale = _times(fit, times), effect_scale(scale)
    comparisons = fit.comparisons(arm)
    keys = {"arm": list(fit.study.arms[1:])} if len(comparisons) > 1 else {}
    return _patients_table(comparisons, newdata, keys, times, scale, level, by_arm=False)


def predict_survival(
    fit: Fit, newdata: pd.DataFrame | None = None, times: Any = None, level: float = 0.95
) -> pd.DataFrame:
    """Each patient's chance of being alive at each time, under each arm.

    A curve never rises and lies between 0 and 1. Treated minus control equals `predict`, and the
    arguments and intervals are as in `predict_interval`. The two arms' intervals share the doubt
    about prognosis, so they can overlap where the effect is clear: judge that by its own interval.

    Returns:
        `row`, `arm`, `time`, `estimate`, `std_error`, `conf_low`, `conf_high`; control first. With
        competing risks a column `state` follows `arm`: "event-free", "event" and "competing" add
        up to 1, and `predict` is the control's "event" less the treated arm's.

    Example:
        >>> dslr.predict_survival(fit, patients.head(1), times=1826)  # doctest: +SKIP
    """
    check_fit(fit).arms_model()
    keys = {"arm": list(fit.study.arms)} | ({"state": list(STATES)} if fit.study.competing else {})
    return _patients_table([fit], newdata, keys, _times(fit, times), "survival", level, by_arm=True)


def pseudo_outcomes(fit: Fit, arm: Any = None) -> pd.DataFrame:
    """Each patient's cross-fitted doubly robust score: a noisy, unbiased look at their effect.

    Scores are not bounded by [-1, 1]. Their column means estimate the average effect.

    Example:
        >>> dslr.pseudo_outcomes(fit).mean()  # doctest: +SKIP
    """
    members = check_fit(fit).against(arm, "`pseudo_outcomes`").completed
    scores = mean_of(one.patients("`pseudo_outcomes`")[1].effect() for one in members)
    return _by_input_row(fit, scores, fit.times)


def effect_profile(
    fit: Fit,
    vary: str,
    values: Any = None,
    scale: str = "survival",
    level: float = 0.95,
    times: Any = None,
    arm: Any = None,
) -> pd.DataFrame:
    """The effect as one covariate takes `values`, the others held at their mean or mode.

    By default `values` are its levels, or a few of its quantiles. The columns of
    `predict_interval` follow, if the fit has intervals.

    Example:
        >>> dslr.effect_profile(fit, "age", [45, 60, 75])  # doctest: +SKIP
    """
    encoder, scale = check_fit(fit).encoder, effect_scale(scale)
    if not isinstance(vary, str) or vary not in encoder.names:
        known = ", ".join(map(str, encoder.names))
        raise InputError(f"`vary` must name one covariate of the fit ({known}), not {vary!r}.")
    values = encoder.profile_values(vary) if values is None else values
    values = pd.Index(list(values) if pd.api.types.is_list_like(values) else [values])
    if values.empty:
        raise InputError(f"`values` is empty. Give at least one value of `{vary}`.")
    patients = encoder.typical().iloc[[0] * len(values)].reset_index(drop=True)
    patients[vary] = values
    patients.index += called_from_r.get()  # messages count `values` as the caller does
    times = _times(fit, times)
    x = _encode(fit, patients, times)

    def answer(one: Fit) -> pd.DataFrame:
        if one.intervals is None:
            columns = _effects(one, x, times, scale)[None]
        else:
            columns = _with_interval(one, x, times, scale, level, by_arm=False)
        taken = ["time", *_ESTIMATE_COLUMNS[: len(columns)], *["arm"] * (one.arm is not None)]
        return _long_table(
            {f"{vary}_value" if vary in taken else vary: values, "time": times}, columns
        )

    return stacked(fit, arm, answer)


def _times(fit: Fit, times: Any) -> Array:
    if times is None:
        return fit.times
    times = read_times(times, fit.study)
    last = fit.times.max()
    if times.max() > last * (1 + 1e-9):
        raise InputError(
            f"`times` goes up to {times.max():g}, but this fit ends at {last:g}. "
            "Ask for earlier times, or fit again with later ones."
        )
    return times


def _encode(fit: Fit, newdata: Any, times: Array) -> list[Array]:
    """As the model of each imputed data set reads them, or the only one."""
    if isinstance(newdata, pd.DataFrame):
        check_times(len(newdata), len(times))
    with each_once():
        return [one.encoder.encode(newdata) for one in fit.completed]


def _effects(fit: Fit, x: list[Array], times: Array, scale: str) -> Array:
    pairs = zip(fit.completed, x, strict=True)
    return mean_of(one.model.predict(own, times, scale) for one, own in pairs)


def _by_input_row(fit: Fit, values: Array, times: Array) -> pd.DataFrame:
    cohort, _ = fit.patients("This")
    return pd.DataFrame(_with_gaps(cohort, values), cohort.index(), times, copy=False)


def _with_gaps(cohort: Cohort, values: Array) -> Array:
    """A row for each row given to the fit: NaN for those left out."""
    if len(values) == cohort.n_input:
        return values
    every = np.full((cohort.n_input, *values.shape[1:]), np.nan)
    every[cohort.rows] = values
    return every


def _patients_table(
    comparisons: list[Fit],
    newdata: Any,
    keys: dict[str, list[str]],
    times: Array,
    scale: str,
    level: float,
    by_arm: bool,
) -> pd.DataFrame:
    """`keys` name each patient's curves."""
    fit = comparisons[0]
    if newdata is None:
        cohort, _ = fit.patients("Predicting without `newdata`")
        x, index = None, cohort.index()
    else:
        x, index = _encode(fit, newdata, times), newdata.index
    answers = [_with_interval(one, x, times, scale, level, by_arm) for one in comparisons]
    columns = list(np.concatenate(answers, axis=2))
    if newdata is None:
        columns = [_with_gaps(cohort, column) for column in columns]
    return _long_table({"row": index.to_flat_index(), **keys, "time": times}, columns)


def _with_interval(
    fit: Fit, x: list[Array] | None, times: Array, scale: str, level: float, by_arm: bool
) -> Array:
    """The four estimate columns, cut to the estimand's range. No `x` means out of fold."""
    level, answers = number("level", level, 0, 1), []
    for place, one in enumerate(fit.completed):
        own, fold = (
            (one.patients("This")[0].x, one.patients("This")[1].fold)
            if x is None
            else (x[place], None)
        )
        if isinstance(model := one.model, StableModel):
            answers.append(model.intervals(own, fold, times, scale, level, by_arm))
            continue
        assert one.halves is not None
        estimate = one.out_of_fold(times, scale) if x is None else model.predict(own, times, scale)
        room = cast(Refitted, model).room(own, times, scale)
        error, margin = one.halves.errors(own, estimate, room, times, scale, level)
        answers.append(np.stack([estimate, error, estimate - margin, estimate + margin]))
    columns, largest = pool_intervals(answers, level), times if scale == "rmst" else 1.0
    columns[2:] = np.clip(columns[2:], 0 if by_arm else -largest, largest)
    return columns


def _long_table(keys: dict[str, Any], columns: Iterable[Array]) -> pd.DataFrame:
    """One row for each combination of the keys, the last varying fastest."""
    keys = {name: pd.Index(labels, tupleize_cols=False) for name, labels in keys.items()}
    places = np.indices([len(labels) for labels in keys.values()]).reshape(len(keys), -1)
    table = {name: labels[at] for (name, labels), at in zip(keys.items(), places, strict=True)}
    values = {name: each.ravel() for name, each in zip(_ESTIMATE_COLUMNS, columns, strict=False)}
    return pd.DataFrame(table | values)
