"""The effect as one covariate varies: for given patients, or on average and without shrinkage."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arguments import flag
from dslr.base.arrays import Array, Columns
from dslr.base.wording import backticked, label_text, quoted
from dslr.comparison import Comparison, Quantities, compare, tabulate
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import at_times
from dslr.comparison.subgroups import subgroups
from dslr.comparison.typical_patients import made_consistent, related_covariates
from dslr.constants import Inference
from dslr.data.bases import natural_spline
from dslr.data.codes import find_level
from dslr.data.frames import Frame
from dslr.errors import InputError, called_from_r, each_once, spell, warn
from dslr.fitting.result import Fit
from dslr.inference.equations import LoneUnitError
from dslr.inference.intervals import ESTIMATE_COLUMNS
from dslr.questions.effect_projection import complete_rows
from dslr.questions.predictions import encode, long_table, prediction_times

_FEW_VALUES = 5


@each_once()
def effect_profile(
    fit: Fit,
    vary: str,
    values: Any = None,
    scale: str = "survival",
    level: float = 0.95,
    times: Any = None,
    arm: Any = None,
    newdata: Any = None,
    shrink: bool = True,
    state: str = "event",
) -> pd.DataFrame:
    """The effect as one covariate takes `values`, the others held at their mean or mode.

    Args:
        fit: The result of `dslr.fit`.
        vary: A covariate's name. One that it rules out, as one dummy column does another, takes the
            value of the nearest real patients.
        values: By default its levels, or a few of its quantiles.
        scale, level, times, arm, state: As in `predict_interval`.
        newdata: Patients whose own other covariates are held, in place of the typical ones.
        shrink: If false, the average effect among the patients with each value, whatever their
            other covariates. It is doubly robust and not shrunk: a natural spline in a
            measurement, and otherwise the effect in each group.

    Returns:
        `row` (with `newdata`), the covariate, `time` and `estimate`. The other columns of
        `predict_interval` follow, if the fit has intervals or `shrink` is false.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> profile = dslr.effect_profile(fit, "age", [45, 60, 75])
        >>> trend = dslr.effect_profile(fit, "biomarker", times=3, shrink=False)
    """
    comparisons = compare(fit, "`effect_profile`", arm, scale, state=state)
    encoder = fit.encoder.of_modifiers if flag("shrink", shrink) else fit.encoder
    if not isinstance(vary, str) or vary not in encoder.names:
        known = ", ".join(map(str, encoder.names))
        raise InputError(
            f"`vary` must name one covariate that the fit predicts from ({known}), not {vary!r}."
        )
    values = encoder.profile_values(vary) if values is None else values
    values = pd.Index(list(values) if pd.api.types.is_list_like(values) else [values])
    if values.empty:
        raise InputError(f"`values` is empty. Give at least one value of `{vary}`.")
    keys: dict[str, Any] = {}
    if shrink:
        patients, times = _patients(fit, vary, values, newdata), prediction_times(fit, times)
        x = encode(comparisons[0].model, patients, times)
        keys = {} if newdata is None else {"row": patients.index[:: len(values)].to_flat_index()}
    elif newdata is not None:
        unshrunken = spell("shrink=False", "shrink = FALSE")
        raise InputError(f"`{unshrunken}` averages over the fit's patients. Leave `newdata` out.")
    else:
        comparisons, asked = at_times(comparisons, times)
        times = comparisons[0].times[asked]

    def answer(comparison: Comparison) -> pd.DataFrame:
        if not shrink:
            columns = _unshrunken(comparison, vary, values, asked, level)
        elif fit.intervals is None:
            columns = comparison.model.predict(x, times)[None]
        else:
            columns = comparison.model.intervals(x, times, level)
        arms = ["arm"] if len(fit.study.arms) > 2 else []
        taken = [*keys, "time", *ESTIMATE_COLUMNS[: len(columns)], *arms]
        return long_table(
            keys | {f"{vary}_value" if vary in taken else vary: values, "time": times}, columns
        )

    return tabulate(comparisons, answer)


def _patients(fit: Fit, vary: str, values: pd.Index, newdata: Any) -> pd.DataFrame:
    """Each patient with each of `values`."""
    if newdata is None:
        patients = fit.encoder.of_modifiers.typical().iloc[[0] * len(values)].reset_index(drop=True)
        patients.index += called_from_r.get()  # messages count `values` as the caller does
    else:
        frame, others = Frame(newdata, "newdata"), [name for name in fit.modifiers if name != vary]
        frame.require(others)
        patients = pd.DataFrame({name: frame[name].array for name in others}, frame.data.index)
        patients = patients.iloc[np.arange(len(patients)).repeat(len(values))].copy()
    patients[vary] = values[np.arange(len(patients)) % len(values)].array
    if fit.cohort is not None:
        if newdata is None or vary in related_covariates(fit):
            return made_consistent(fit, patients, vary)
    elif fit.evidence is not None and vary in fit.evidence.related:
        related = backticked([name for name in fit.evidence.related if name != vary])
        warn(
            f"`{vary}` rules out some values of {related or 'another covariate'}, so these "
            "patients may be impossible. Use the full fit, which keeps them consistent."
        )
    return patients


def _unshrunken(
    comparison: Comparison, vary: str, values: pd.Index, columns: Columns, level: float
) -> Array:
    """(estimate columns, values, times)."""
    seen, times = comparison.sets[0].covariate(vary), comparison.times[columns]
    if isinstance(seen.dtype, pd.CategoricalDtype) or seen.nunique() <= _FEW_VALUES:
        groups = subgroups(comparison, vary, times.max())
        table = np.full((len(ESTIMATE_COLUMNS), len(values), len(times)), np.nan)
        for place, value in enumerate(values):
            if (code := find_level(value, list(groups))) is None:
                raise InputError(
                    f'No patient has `{vary}` = "{label_text(value)}". Choose `values` from '
                    f"{quoted(list(groups))}."
                )
            if group := list(groups.values())[code]:
                table[:, place] = list(group.average(columns).columns(level).values())
        return table

    at = comparison.fit.encoder.variable(vary).read(values.to_series()).values
    if not ((at >= seen.min()) & (at <= seen.max())).all():
        raise InputError(
            f"Without shrinkage, `values` must lie in the range of `{vary}`, from about "
            f"{seen.min():.3g} to {seen.max():.3g}, and none may be missing."
        )
    knots = np.unique(seen.quantile(list(Inference.spline_knots)))
    knots = knots if len(knots) > 1 else np.array([seen.min(), seen.max()])
    spline = {"knots": list(knots[1:-1]), "boundary": [knots[0], knots[-1]]}
    known = comparison.among(
        [complete_rows({vary: one.covariate(vary)}) for one in comparison.sets]
    )
    bases = [natural_spline(one.covariate(vary).fillna(0).to_numpy(), spline) for one in known.sets]
    span, curves = known.sets[0].span(columns), []
    for origin in natural_spline(at, spline):

        def ask(one: ScoredSet, basis: Array, origin: Array = origin) -> Quantities:
            # Centred on the value, the intercept is the curve there.
            design = np.column_stack([np.ones(len(basis)), basis - origin])
            return Quantities(one.effect(columns), (), columns, design)

        try:
            found = np.array(list(known.estimate(ask, bases).columns(level).values()))
        except LoneUnitError:
            raise InputError(
                f"Too few patients or clusters differ in `{vary}` for a curve."
            ) from None
        curves.append(np.clip(found[:, : len(times)], -span, span))
    return np.stack(curves, axis=1)
