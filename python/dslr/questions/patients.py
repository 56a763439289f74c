"""Effects for single patients: predictions, their intervals, profiles and scores."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import pandas as pd

from dslr.base.arguments import effect_scale, number
from dslr.base.arrays import Array
from dslr.base.limits import check_times
from dslr.cohort import Cohort, read_times
from dslr.errors import InputError, called_from_r, spell
from dslr.fitting.result import Fit, check_fit
from dslr.learner.halves import Refitted
from dslr.learner.model import StableModel

_ESTIMATE_COLUMNS = ("estimate", "std_error", "conf_low", "conf_high")


def predict(
    fit: Fit, newdata: pd.DataFrame | None = None, times: Any = None, scale: str = "survival"
) -> pd.DataFrame:
    """How much treatment changes each patient's chance of being alive: one column per time.

    Without `newdata`, the training rows, each from models that never saw it; a row
    that was left out of the fit is NaN. `times` may be any times up to the fit's last. With
    `scale="rmst"`, the change in time alive up to each time, in the data's unit.

    Example:
        >>> dslr.predict(fit, patients, times=[365, 730])  # doctest: +SKIP
    """
    times, scale = _times(check_fit(fit), times), effect_scale(scale)
    if newdata is None:
        return _by_input_row(fit, fit.out_of_fold(times, scale), times)
    effect = fit.model.predict(_encode(fit, newdata, times), times, scale)
    return pd.DataFrame(effect, index=newdata.index, columns=times, copy=False)


def predict_interval(
    fit: Fit,
    newdata: pd.DataFrame | None = None,
    times: Any = None,
    scale: str = "survival",
    level: float = 0.95,
) -> pd.DataFrame:
    """`predict` with pointwise intervals, as a long table.

    An interval is for the average effect among patients with these covariates, not for what
    will happen to one of them. It allows for sampling error and for not knowing how much patients
    differ, and reaches its level on average over patients and times: less near a sharp change in
    the effect, or outside the data. It does not allow for unmeasured confounding or informative
    censoring. A fit with method "paper" needs `intervals=True`.

    Example:
        >>> dslr.predict_interval(fit, patients.head(1))  # doctest: +SKIP
    """
    if check_fit(fit).intervals is None:
        asked = spell("intervals=True", "intervals = TRUE")
        raise InputError(f"This fit has no intervals for patients. Fit again with `{asked}`.")
    times, scale = _times(fit, times), effect_scale(scale)
    return _patients_table(fit, newdata, times, scale, level, by_arm=False)


def predict_survival(
    fit: Fit, newdata: pd.DataFrame | None = None, times: Any = None, level: float = 0.95
) -> pd.DataFrame:
    """Each patient's chance of being alive at each time, without and with treatment.

    A curve never rises and lies between 0 and 1. Treated minus control equals `predict`, and the
    arguments and intervals are as in `predict_interval`. The two arms' intervals share the doubt
    about prognosis, so they can overlap where the effect is clear: judge that by its own interval.

    Returns:
        `row`, `arm`, `time`, `estimate`, `std_error`, `conf_low`, `conf_high`; control first.

    Example:
        >>> dslr.predict_survival(fit, patients.head(1), times=1826)  # doctest: +SKIP
    """
    if not isinstance(check_fit(fit).model, StableModel):
        paper = fit.settings.method == "paper"
        cause = 'has method "paper"' if paper else "was stored by an earlier release"
        raise InputError(
            f"This fit {cause}, so it holds only the difference between a patient's curves. "
            'Fit again, with method "stable".'
        )
    return _patients_table(fit, newdata, _times(fit, times), "survival", level, by_arm=True)


def pseudo_outcomes(fit: Fit) -> pd.DataFrame:
    """Each patient's cross-fitted doubly robust score: a noisy, unbiased look at their effect.

    Scores are not bounded by [-1, 1]. Their column means estimate the average effect.

    Example:
        >>> dslr.pseudo_outcomes(fit).mean()  # doctest: +SKIP
    """
    _, scores = check_fit(fit).patients("`pseudo_outcomes`")
    return _by_input_row(fit, scores.effect(), fit.times)


def effect_profile(
    fit: Fit, vary: str, values: Any = None, scale: str = "survival", level: float = 0.95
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
    x = _encode(fit, patients, fit.times)
    if fit.intervals is None:
        columns = fit.model.predict(x, fit.times, scale)[None]
    else:
        columns = _with_interval(fit, x, None, fit.times, scale, level, by_arm=False)
    name = f"{vary}_value" if vary in ("time", *_ESTIMATE_COLUMNS[: len(columns)]) else vary
    return _long_table({name: values, "time": pd.Index(fit.times)}, columns)


def _times(fit: Fit, times: Any) -> Array:
    if times is None:
        return fit.times
    times = read_times(times)
    last = fit.times.max()
    if times.max() > last * (1 + 1e-9):
        raise InputError(
            f"`times` goes up to {times.max():g}, but this fit ends at {last:g}. "
            "Ask for earlier times, or fit again with later ones."
        )
    return times


def _encode(fit: Fit, newdata: Any, times: Array) -> Array:
    if isinstance(newdata, pd.DataFrame):
        check_times(len(newdata), len(times))
    return fit.encoder.encode(newdata)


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
    fit: Fit, newdata: Any, times: Array, scale: str, level: float, by_arm: bool
) -> pd.DataFrame:
    if newdata is None:
        cohort, scores = fit.patients("Predicting without `newdata`")
        analysed = _with_interval(fit, cohort.x, scores.fold, times, scale, level, by_arm)
        index, columns = cohort.index(), [_with_gaps(cohort, column) for column in analysed]
    else:
        x, index = _encode(fit, newdata, times), newdata.index
        columns = list(_with_interval(fit, x, None, times, scale, level, by_arm))
    arms = {"arm": pd.Index(fit.study.arms)} if by_arm else {}
    return _long_table({"row": index.to_flat_index(), **arms, "time": pd.Index(times)}, columns)


def _with_interval(
    fit: Fit, x: Array, fold: Array | None, times: Array, scale: str, level: float, by_arm: bool
) -> Array:
    """The four estimate columns, cut to the range that the estimand can take."""
    level, model = number("level", level, 0, 1), fit.model
    if isinstance(model, StableModel):
        columns = model.intervals(x, fold, times, scale, level, by_arm)
    else:
        assert fit.halves is not None
        estimate = model.predict(x, times, scale) if fold is None else fit.out_of_fold(times, scale)
        room = cast(Refitted, model).room(x, times, scale)
        error, margin = fit.halves.errors(x, estimate, room, times, scale, level)
        columns = np.stack([estimate, error, estimate - margin, estimate + margin])
    largest = times if scale == "rmst" else 1.0
    columns[2:] = np.clip(columns[2:], 0 if by_arm else -largest, largest)
    return columns


def _long_table(keys: dict[str, pd.Index], columns: Iterable[Array]) -> pd.DataFrame:
    """One row for each combination of the keys, the last varying fastest."""
    places = np.indices([len(labels) for labels in keys.values()]).reshape(len(keys), -1)
    table = {name: labels[at] for (name, labels), at in zip(keys.items(), places, strict=True)}
    values = {name: each.ravel() for name, each in zip(_ESTIMATE_COLUMNS, columns, strict=False)}
    return pd.DataFrame(table | values)
