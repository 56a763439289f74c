"""The numbers behind R's print(), summary(), augment() and dsl_report()."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.errors import InputError, each_once
from dslr.fitting.result import Fit
from dslr.inference.support import standardised_differences
from dslr.questions import average_effect, effect_calibration, effect_modification, effect_ranking
from dslr.questions.common import stacked, time_columns
from dslr.questions.diagnostics import diagnose
from dslr.questions.groups import label_text

_FEW_TIMES = 5


def headline(
    fit: Fit, level: float = 0.95, times: Any = None, target: str = "all", full: bool = False
) -> dict[str, Any]:
    """The average effect at `times`, by default a few, and the tests of heterogeneity.

    With `full`, also what summary() adds.
    """
    if times is None:
        times = np.unique(fit.times)
        times = np.array([part[-1] for part in np.array_split(times, min(len(times), _FEW_TIMES))])
    asked: dict[str, Any] = {"target": target, "level": level}
    chosen = fit.times[time_columns(fit, times)]

    def at(times: Array, **more: Any) -> pd.DataFrame:
        # The band is that of all the fit's times.
        def answer(one: Fit) -> pd.DataFrame:
            table = average_effect(one, **asked, **more).drop_duplicates("time")
            return table.set_index("time").loc[np.unique(times)].reset_index()

        return stacked(fit, None, answer)

    with each_once():
        tables = {
            "effect": (effect := at(chosen)),
            "calibration": effect_calibration(fit, level),
            "modification": effect_modification(fit),
        }
        if full:
            tables |= {
                "ratio": at(chosen, measure="ratio"),
                "nnt": number_needed(effect),
                "rmst": at(chosen.max(keepdims=True), scale="rmst"),
                "ranking": stacked(fit, None, lambda one: _ranking(one, chosen.max(), level)),
                "effective_sample_size": diagnose(fit).effective_sample_size,
            }
    return tables


def number_needed(effect: pd.DataFrame) -> pd.DataFrame:
    """The number needed to treat, as by Altman (BMJ 1998). A negative one is for one more harmed.

    `conf_low` is 1 over the effect's upper limit, and `conf_high` 1 over its lower. If the
    effect's interval spans 0, the number's runs from one through infinity to the other.
    """
    with np.errstate(divide="ignore"):
        numbers = 1 / (effect[["estimate", "conf_high", "conf_low"]] + 0.0)
    table = effect.filter(["arm", "time"]).join(
        numbers.set_axis(["estimate", "conf_low", "conf_high"], axis=1)
    )
    return table.assign(through_infinity=(effect["conf_low"] <= 0) & (effect["conf_high"] >= 0))


def _ranking(fit: Fit, time: float, level: float) -> pd.DataFrame:
    ranking = effect_ranking(fit, time, level)
    return pd.DataFrame([{name: ranking[name] for name in ranking if name != "toc"}])


def baseline(fit: Fit) -> pd.DataFrame:
    """Each covariate by arm, as text, and the largest standardised difference from the control."""
    members, rows = [one.patients("The baseline table")[0] for one in fit.completed], []
    arm, weight = (np.tile(each, len(members)) for each in (members[0].arm, members[0].weight))
    arms = range(len(fit.study.arms))
    after = np.concatenate(
        [one.patients("This")[1].inverse_propensity.sum(0) for one in fit.completed]
    )
    for name in fit.encoder.names:
        values = pd.concat([cohort.covariate(name) for cohort in members], ignore_index=True)
        known = values.notna().to_numpy()
        parts: dict[str, Array] = {"": values.to_numpy(float)} if values.dtype.kind == "f" else {}
        if not parts or values.nunique() <= 2 or name in fit.encoder.factors:
            levels = values.astype("category").cat.remove_unused_categories().cat.categories
            parts = {label_text(level): (values == level).to_numpy(float) for level in levels}
        for level, column in (parts | ({} if known.all() else {"missing": 1.0 - known})).items():
            used = known | (level == "missing")
            cells = [_cell(column[used & (arm == one)], bool(level), len(members)) for one in arms]
            gaps = np.full((1, 2, 1), np.nan)
            if len(np.unique(arm[used])) == len(arms):
                x, tilts = column[used, None], [np.ones(used.sum()), after[used]]
                gaps = np.array(
                    [
                        standardised_differences(x, arm[used], weight[used], tilts, k)
                        for k in arms[1:]
                    ]
                )
            rows.append([name, level, *cells, *np.abs(gaps).max(axis=0)[:, 0]])
    headings = ["covariate", "level", *(f"arm {one}" for one in arms), "before", "after"]
    return pd.DataFrame(rows, columns=headings)


def _cell(values: Array, counted: bool, copies: int) -> str:
    if not len(values):
        return ""
    if counted:
        return f"{values.sum() / copies:,.0f} ({values.mean():.0%})"
    digits = max(1 - int(np.floor(np.log10(values.std() or 1))), 0)
    return f"{values.mean():,.{digits}f} ({values.std(ddof=len(values) > 1):,.{digits}f})"


def check_training_data(fit: Fit, data: pd.DataFrame) -> None:
    """Refuse data whose rows are not the fit's own, in their order."""
    cohort, _ = fit.patients("augment() without `newdata`")
    if len(data) != cohort.n_input or not np.allclose(
        fit.encoder.encode(data.iloc[cohort.rows]), cohort.x, atol=1e-4
    ):
        raise InputError(
            f"`data` must hold the {cohort.n_input:,} rows given to the fit, unchanged and in "
            "the same order. Pass any other rows as `newdata`."
        )
