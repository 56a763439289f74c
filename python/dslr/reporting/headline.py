"""The numbers behind R's print() and summary()."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.comparison import Comparison, compare, tabulate
from dslr.comparison.measures import MEASURES
from dslr.comparison.scales import SCALES
from dslr.comparison.selection import at_times, later_follow_up
from dslr.comparison.states import State, tabled_states
from dslr.errors import each_once, recorded_warnings
from dslr.fitting.result import Fit
from dslr.questions.adjusted_survival import adjusted_survival
from dslr.questions.average_effect import effect_table, median_table
from dslr.questions.diagnose import effective_sizes
from dslr.questions.effect_calibration import effect_calibration
from dslr.questions.effect_modification import effect_modification
from dslr.questions.effect_ranking import effect_ranking

_FEW_TIMES = 5


def spread_times(times: Array) -> Array:
    """A few of them, ending with the last."""
    times = np.unique(times)
    return np.array([part[-1] for part in np.array_split(times, min(len(times), _FEW_TIMES))])


@each_once()
def headline(
    fit: Fit, level: float = 0.95, times: Any = None, target: str = "all", full: bool = False
) -> dict[str, Any]:
    """The average effect at `times`, by default a few, and the tests of heterogeneity.

    With `full`, also what summary() adds.
    """
    comparisons = compare(fit, "print()", target=target)
    scored, columns = at_times(comparisons, spread_times(fit.times) if times is None else times)
    chosen = scored[0].times[columns]
    # The band is that of all the fit's times.
    scored, every = at_times(comparisons, np.append(fit.times, np.setdiff1d(chosen, fit.times)))

    main, study = comparisons[0].estimand.state, fit.study
    others = [one for one in tabled_states(study)[::-1] if study.competing and one != main]

    def at(
        times: Array, measure: str = "difference", scale: str = "survival", state: State = main
    ) -> pd.DataFrame:
        def answer(one: Comparison) -> pd.DataFrame:
            one = one.asking(scale=SCALES[scale], state=state)
            table = effect_table(one, MEASURES[measure], every, level).drop_duplicates("time")
            return table.set_index("time").loc[np.unique(times)].reset_index()

        return tabulate(scored, answer)

    def area(one: Comparison) -> pd.DataFrame:
        found = effect_ranking(
            fit, fit.times[np.abs(fit.times - chosen.max()).argmin()], level, arm=one.label
        )
        return pd.DataFrame([{name: found[name] for name in found if name != "toc"}])

    def whole_curve(one: Comparison) -> pd.DataFrame:
        adjusted = one.average(slice(len(fit.times))).p_values(fit.settings.seed)["p_adjusted"]
        return pd.DataFrame({"p_value": [adjusted.min()]})

    def by_state(times: Array, **how: str) -> pd.DataFrame:
        each = [at(times, state=one, **how).assign(state=one.name) for one in (main, *others)]
        return pd.concat(each, ignore_index=True)

    states, last = by_state(chosen), chosen.max(keepdims=True)
    effect = states[states["state"] == main.name].drop(columns="state")
    tables = {
        "population": comparisons[0].estimand.population.qualifier,
        "words": {one.name: _words(comparisons[0].asking(state=one)) for one in (main, *others)},
        "effect": effect,
        "states": states if others else None,
        "whole_curve": tabulate(comparisons, whole_curve),
        "later": later_follow_up(comparisons[0]) or None,
        "modification": effect_modification(fit),
    }
    if full:
        tables |= {
            "models": fit.model_names,
            "calibration": effect_calibration(fit, level),
            "ratio": at(chosen, "ratio"),
            "nnt": number_needed(effect),
            "rmst": at(last, scale="rmst"),
            "ranking": tabulate(comparisons, area),
            "effective_sample_size": effective_sizes(comparisons[0]),
        }
        if others:
            mixed = [one.name for one in others if one.is_mixed]
            tables["nnt_states"] = number_needed(states[~states["state"].isin(mixed)])
        # A fit of an earlier format answers what it can.
        if comparisons[0].sets[0].scores.grid.size:
            tables["hazard"] = at(chosen, "hazard")
            with recorded_warnings(hold=True):  # the summary says if one is not reached
                medians = (
                    adjusted_survival(fit, None, level, scale="median", state=main.name)
                    if target == "all"
                    else None
                )
                tables["medians"] = medians
                tables["median"] = tabulate(
                    comparisons, lambda one: median_table(one, MEASURES["difference"], level)
                )
            tables["rmst_states"] = by_state(last, scale="rmst") if others else None
            tables["hazard_states"] = by_state(last, measure="hazard") if others else None
            tables["hazard_modification"] = effect_modification(fit, measure="hazard")
    return {name: part for name, part in tables.items() if part is not None}


def _words(comparison: Comparison) -> dict[str, str]:
    state = comparison.estimand.state
    return {
        "effect": SCALES["survival"].effect_name(state),
        "rmst": SCALES["rmst"].effect_name(state),
        "hazard": MEASURES["hazard"].meaning(comparison)[0],
        "state": state.label,
    }


def number_needed(effect: pd.DataFrame) -> pd.DataFrame:
    """The number needed to treat, as by Altman (BMJ 1998). A negative one is for one more harmed.

    `conf_low` is 1 over the effect's upper limit, and `conf_high` 1 over its lower. If the
    effect's interval spans 0, the number's runs from one through infinity to the other.
    """
    with np.errstate(divide="ignore"):
        numbers = 1 / (effect[["estimate", "conf_high", "conf_low"]] + 0.0)
    table = effect.filter(["arm", "state", "time"]).join(
        numbers.set_axis(["estimate", "conf_low", "conf_high"], axis=1)
    )
    return table.assign(through_infinity=(effect["conf_low"] <= 0) & (effect["conf_high"] >= 0))
