"""The report's first page: a fit's findings in sentences, at one time."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import estimate_text, first_sentence, p_text
from dslr.comparison import Comparison, compare
from dslr.comparison.measures import MEASURES
from dslr.comparison.selection import supported_time, time_column
from dslr.comparison.states import State, drawn_states
from dslr.comparison.typical_patients import made_consistent
from dslr.data import read_times
from dslr.errors import each_once
from dslr.fitting.result import Fit
from dslr.questions.effect_importance import effect_importance
from dslr.questions.effect_modification import modification_table
from dslr.questions.effect_sensitivity import effect_sensitivity

_LIMITS = "estimate", "conf_low", "conf_high"


@each_once()
def findings(
    fit: Fit, times: Any = None, target: str = "all", level: float = 0.95
) -> dict[str, Any]:
    """The main `time` is the last of `times`; by default the last that is well supported."""
    comparisons = compare(fit, "The report", target=target)
    column = supported_time(comparisons[0])
    if times is not None:
        # The report's rule, ranking and follow-up are at the fit's own times.
        column = time_column(fit.times, read_times(times, fit.study).max(), "times")
    columns, study, time = np.array([column]), fit.study, float(comparisons[0].times[column])
    randomised = fit.model_names["propensity"] == "known"
    control, *treated = (
        f"{name} ({n:,} patients)" for name, n in zip(study.arm_names, study.patients, strict=True)
    )
    opening = (
        f"This {'randomised comparison' if randomised else 'analysis'} of {', '.join(treated)} "
        f"against {control} has {sum(study.events):,} events. Estimates are averages over "
        f"{comparisons[0].estimand.population.who}, with {100 * level:g}% confidence intervals; "
        "each figure is rounded on its own."
    )
    if times is None and time < fit.times.max():
        opening += " The main time is the last at which a fifth of each arm is still at risk."
    return {
        "time": time,
        "when": study.when(time),
        "randomised": randomised,
        "opening": " ".join([opening, *fit.notes]),
        "effects": [_effect(one, columns, level) for one in comparisons],
        "differences": [_differences(one) for one in comparisons],
        "limits": [
            *([] if randomised else [_confounding(fit, target, level, time)]),
            "Censored patients are assumed to have fared like similar patients who stayed.",
            *(f"Warning: {first_sentence(text)}" for text in fit.warnings_between(time, time)),
        ],
    }


def _effect(comparison: Comparison, columns: Array, level: float) -> str:
    study, scores = comparison.fit.study, comparison.sets[0].scores
    states = drawn_states(study)
    sentences = [
        _state(comparison.asking(state=one), one, columns, level)
        for one in (*states[1:], states[0])
    ]
    if scores.grid.size:
        table, (name, _) = (
            MEASURES["hazard"].table(comparison, columns, level),
            MEASURES["hazard"].meaning(comparison),
        )
        if np.isfinite(table["estimate"]).all():
            numbers = estimate_text((table[key].item() for key in _LIMITS), 2)
            sentences.append(f"The {name[0].lower()}{name[1:]} up to then is {numbers}.")
    text = " ".join(sentences)
    return f"At {study.when(comparison.times[columns].item())}, {text[0].lower()}{text[1:]}"


def _state(comparison: Comparison, state: State, columns: Array, level: float) -> str:
    arms = comparison.sets[0].arms
    treated, control = (comparison.fit.study.arm_names[arm] for arm in arms)
    free = np.array([comparison.curve(arm, columns).value.item() for arm in arms])
    shares = 100 * (1 - free if state.entered else free)
    gain, low, high = (
        100 * comparison.average(columns).columns(level)[key].item() for key in _LIMITS
    )
    side, numbers = (treated, (gain, low, high)) if gain >= 0 else (control, (-gain, -high, -low))
    subject = f"The {state.label}" if state.entered else f"The share {state.label}"
    return (
        f"{subject} is {shares[0]:.1f}% with {treated} and {shares[1]:.1f}% with {control}, a "
        f"difference of {estimate_text(numbers)} percentage points"
        + (f" in favour of {side}" if not state.is_mixed else "")
        + ("." if low > 0 or high < 0 else ", which is compatible with no effect.")
    )


def _differences(comparison: Comparison) -> str:
    study, sentences = comparison.fit.study, []
    if not comparison.fit.modifiers:
        return "The fit has no modifiers by which patients could differ."
    everyone = compare(comparison.fit, comparison.verb, comparison.label)[0]
    for measure in [MEASURES["difference"], MEASURES["hazard"]][
        : 1 + bool(everyone.sets[0].scores.grid.size)
    ]:
        tests = modification_table(everyone, None, measure)
        p_value, clear = tests["p_value"].iloc[0], tests[1:].query("p_adjusted < 0.05")
        names = ", ".join(map(study.column_label, clear.sort_values("p_value")["term"][:3]))
        verdict = "evidence" if p_value < 0.05 else "no clear evidence"
        sentences.append(
            f"On the {measure.scale_name} scale there is {verdict} "
            f"that it does ({p_text(p_value)}){names and f', by {names}'}."
        )
    who = f"{study.arm_names[comparison.estimand.arm]}: " if len(study.arms) > 2 else ""
    return who + " ".join(sentences)


def _confounding(fit: Fit, target: str, level: float, time: float) -> str:
    table = effect_sensitivity(fit, target, level=level, times=time).dropna(subset="e_value")
    text = "Unless treatment was randomised, the result assumes that every confounder was measured."
    if len(table) != 1:
        return text
    value, limit = table[["e_value", "e_value_limit"]].iloc[0]
    return (
        f"{text} To explain the estimate away, another would need risk ratios of {value:.2f} with "
        f"both treatment and the event (the E-value; {limit:.2f} for the confidence limit)."
    )


def example_patients(fit: Fit) -> pd.DataFrame:
    """A typical patient, with the lowest and the highest usual value of the leading modifier.

    That modifier comes first, and covariates that it rules out suit it. No training patient's row
    is used.
    """
    encoder = fit.encoder.of_modifiers
    patient = encoder.typical()
    for one in encoder.variables:
        if one.profile:  # a mean such as stage 2.3 is nobody's
            patient[one.name] = one.profile[np.abs(np.subtract(one.profile, one.typical)).argmin()]
    shares = effect_importance(fit).groupby("term", sort=False)["importance"].sum()
    names = [
        name for name in shares.sort_values(ascending=False).index if encoder.profile_values(name)
    ]
    if not names:
        return patient
    values = encoder.profile_values(names[0])
    patients = pd.concat([patient] * 2, ignore_index=True)
    patients[names[0]] = [values[0], values[-1]]
    patients = made_consistent(fit, patients, names[0])
    return patients[list(dict.fromkeys([*names, *patient]))]
