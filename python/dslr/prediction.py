"""Effects for single patients: predictions, their intervals, profiles and scores."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.arguments import effect_scale, number
from dslr.arrays import Array
from dslr.cohort import read_times
from dslr.errors import InputError, called_from_r, spell
from dslr.limits import check_times
from dslr.result import Fit, check_fit


def predict(
    fit: Fit, newdata: pd.DataFrame | None = None, times: Any = None, scale: str = "survival"
) -> pd.DataFrame:
    """How much treatment changes each patient's chance of being alive: one column per time.

    Without `newdata`, the training rows, each from the model that did not train on it; a row
    that was left out of the fit is NaN. `times` may be any times up to the fit's last. With
    `scale="rmst"`, the change in time alive up to each time, in the data's unit.

    Example:
        >>> dslr.predict(fit, patients, times=[365, 730])  # doctest: +SKIP
    """
    times, scale = _times(check_fit(fit), times), effect_scale(scale)
    if newdata is None:
        cohort, scores = fit.patients("Predicting without `newdata`")
        return _by_input_row(fit, fit.model.out_of_fold(cohort.x, scores.fold, times, scale), times)
    effect = fit.model.predict(_encode(fit, newdata, times), times, scale)
    return pd.DataFrame(effect, index=newdata.index, columns=times, copy=False)


def predict_interval(
    fit: Fit,
    newdata: pd.DataFrame | None = None,
    times: Any = None,
    scale: str = "survival",
    level: float = 0.95,
) -> pd.DataFrame:
    """`predict` with pointwise intervals, as a long table. Needs a fit with `intervals=True`.

    An interval is for the average effect among patients with these covariates, not for what
    will happen to one of them. It allows for sampling error and for some smoothing, and reaches
    its level on average over patients and times: less near a sharp change in the effect, or
    outside the data. It does not allow for unmeasured confounding or informative censoring.

    Example:
        >>> dslr.predict_interval(fit, patients.head(1))  # doctest: +SKIP
    """
    if check_fit(fit).intervals is None:
        asked = spell("intervals=True", "intervals = TRUE")
        raise InputError(f"This fit has no intervals for patients. Fit again with `{asked}`.")
    times, scale = _times(fit, times), effect_scale(scale)
    if newdata is None:
        cohort, scores = fit.patients("Predicting without `newdata`")
        x, index = cohort.x, cohort.index()
        estimate = fit.model.out_of_fold(x, scores.fold, times, scale)
        columns = {
            name: _by_input_row(fit, values, times).to_numpy()
            for name, values in _with_interval(fit, x, estimate, times, scale, level).items()
        }
    else:
        x, index = _encode(fit, newdata, times), newdata.index
        columns = _with_interval(fit, x, fit.model.predict(x, times, scale), times, scale, level)
    return _long_table("row", index.to_flat_index(), times, columns)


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

    By default `values` are its levels, or a few of its quantiles. A fit with `intervals=True`
    adds the columns of `predict_interval`.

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
    columns = {"estimate": fit.model.predict(x, fit.times, scale)}
    if fit.intervals is not None:
        columns = _with_interval(fit, x, columns["estimate"], fit.times, scale, level)
    name = f"{vary}_value" if vary in ("time", *columns) else vary
    return _long_table(name, values, fit.times, columns)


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
    if len(values) < cohort.n_input:
        values, analysed = np.full((cohort.n_input, len(times)), np.nan), values
        values[cohort.rows] = analysed
    return pd.DataFrame(values, index=cohort.index(), columns=times, copy=False)


def _with_interval(
    fit: Fit, x: Array, estimate: Array, times: Array, scale: str, level: float
) -> dict[str, Array]:
    level = number("level", level, 0, 1)
    assert fit.intervals is not None
    error, margin = fit.intervals.errors(fit.model, x, estimate, times, scale, level)
    largest = times if scale == "rmst" else 1.0
    return {
        "estimate": estimate,
        "std_error": error,
        "conf_low": np.maximum(estimate - margin, -largest),
        "conf_high": np.minimum(estimate + margin, largest),
    }


def _long_table(
    name: str, labels: pd.Index, times: Array, columns: dict[str, Array]
) -> pd.DataFrame:
    keys = {name: labels.repeat(len(times)), "time": np.tile(times, len(labels))}
    return pd.DataFrame(keys | {column: values.ravel() for column, values in columns.items()})
