"""A patient's result in words, and the cautions that belong beside it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.comparison.states import DEATH, State, drawn_states
from dslr.data import Study
from dslr.data.containers import as_pandas
from dslr.data.frames import Frame
from dslr.errors import each_once
from dslr.fitting.evidence import Condition
from dslr.fitting.result import Fit, check_fit
from dslr.questions.natural_frequencies import drawn_curves, frequencies
from dslr.report.aggregate_evidence import as_floats, unlikely_arms, with_evidence

FOR_RESEARCH = (
    "For research only. This model has not been approved for decisions about a patient's care."
)


class Counts(NamedTuple):
    """Each is (estimate and its limits, patients, arms, `drawn_states`), of 100 like patients."""

    patients: Array
    change: Array  # the arm's count less the control's


@each_once()
def patient_sentences(fit: Fit, newdata: Any, time: float, level: float = 0.95) -> pd.DataFrame:
    """`row`, `kind` ("result" or "caution") and `text`, with a row for each sentence or two.

    What holds for every patient is in `fit_cautions`.
    """
    fit, newdata = with_evidence(check_fit(fit)), as_pandas(newdata)
    time = arguments.number("time", time, fit.study.first_entry)
    counts, cautions = counts_at(fit, newdata, time, level), patient_cautions(fit, newdata)
    rows = [
        (row, kind, text)
        for place, row in enumerate(newdata.index)
        for kind, texts in (
            ("result", result_sentences(fit.study, counts, place, time, level)),
            ("caution", cautions[place]),
        )
        for text in texts
    ]
    return pd.DataFrame(rows, columns=["row", "kind", "text"])


def counts_at(fit: Fit, newdata: pd.DataFrame, time: float, level: float) -> Counts:
    count, *gain = frequencies(fit, newdata, time, level)
    low, high = np.rint(100 * drawn_curves(fit, newdata, np.array([time]), level)[1:, ..., 0])
    patients = np.stack([count, np.minimum(low, count), np.maximum(high, count)]).astype(int)
    # A gain favours the arm, whichever way its state's count moves.
    change = np.stack(gain) * [
        -one.sign if one.entered else one.sign for one in drawn_states(fit.study)
    ]
    change[1:].sort(axis=0)
    return Counts(patients, change)


def result_sentences(
    study: Study, counts: Counts, patient: int, time: float, level: float
) -> list[str]:
    """For each state: the count in each arm, then each arm against the control."""
    (control, *others), sentences = study.arm_names, []
    who = "patients like this one"
    if study.first_entry:
        who += f" who had no event by {study.when(study.first_entry)}"
    for place, state in enumerate(drawn_states(study)):
        first, *rest = counts.patients[0, patient, :, place]
        each = [f"about {first} {outcome(study, state)} with {control}"]
        each += [f"{count} with {name}" for count, name in zip(rest, others, strict=True)]
        sentences.append(f"Of 100 {who}, at {study.when(time)} {_and(each)}.")
        for arm, name in enumerate(others, 1):
            change, low, high = counts.change[:, patient, arm, place]
            size = f"{_more(change)} with {name} than" if change else f"as many with {name} as"
            span = f"{_more(low)} to {_more(high)}" if low < high else f"about {_more(low)}"
            caveat = " There may be little or no difference." if low <= 0 <= high else ""
            sentences.append(
                f"That is {size} with {control} ({100 * level:g}% interval: {span}).{caveat}"
            )
    return sentences


def outcome(study: Study, state: State, within: bool = True) -> str:
    """What is true of the patients in a state, or of those outside it."""
    if not study.competing:
        if state.entered != within:
            return f"would be {state.free}"
        had = "died" if state.free == "alive" else f"had {state.event or 'the event'}"
        return f"would have {had}"
    if not state.entered:
        return "would be event-free"
    (other,) = (one.event for one in drawn_states(study) if one.entered and one != state)
    if str(state.event).casefold() in DEATH:
        return f"would have died without {other}"
    return f"would have had {state.event}" + (
        " first" if str(other).casefold() not in DEATH else ""
    )


def patient_cautions(fit: Fit, newdata: pd.DataFrame) -> list[list[str]]:
    """For each patient: what lies outside the data, and which arms are hardly seen there."""
    encoder, study, frame = fit.encoder.of_modifiers, fit.study, Frame(newdata, "newdata")
    unlikely = unlikely_arms(fit, encoder.encode(newdata))
    values = {one.name: as_floats(one.read(frame[one.name])) for one in encoder.variables}

    def of(row: int) -> Iterator[str]:
        outside = set()
        for one in encoder.variables:
            value, label = values[one.name][row], study.column_label(one.name)
            if value < one.low or value > one.high:
                outside.add(one.name)
                yield (
                    f"This patient lies outside the data: {label} is {number(value)}, and the "
                    f"study had about {number(one.low)} to {number(one.high)}. The result is an "
                    "extrapolation."
                )
            elif np.isnan(value) and not one.had_missing:
                yield f"{label} is missing, which it never was in the study. Its mean was used."
        arms_by_reason: dict[str, list[str]] = {}
        for arm, name in enumerate(study.arm_names):
            met = [
                region.conditions
                for region in (fit.evidence.regions if fit.evidence else ())
                if region.arm == arm
                and all(one.holds(values[one.name][row]) for one in region.conditions)
            ]
            new = [each for each in met if not {one.name for one in each} <= outside]
            if new or (unlikely[row, arm] and not met):
                why = "with " + _and([_worded(fit, one) for one in new[0]]) if new else ""
                arms_by_reason.setdefault(why or "like this one", []).append(name)
        for why, names in arms_by_reason.items():
            yield (
                f"Hardly any patient {why} had {_and(names, 'or')} in the study, so the result for "
                f"{'that arm' if len(names) == 1 else 'those arms'} rests on the model's "
                "assumptions more than on data."
            )

    return [list(of(row)) for row in range(len(newdata))]


def fit_cautions(fit: Fit) -> list[str]:
    """Whether the differences between patients are more than noise, or what the fit cannot tell."""
    study, evidence = fit.study, with_evidence(fit).evidence
    if not fit.modifiers:
        return ["This fit has no modifiers, so every patient gets the study's average result."]
    if evidence is None:
        return [
            "This fit was stored without its patients by an earlier release. It cannot tell where "
            "an arm is hardly seen, or whether effects differ between patients."
        ]
    p_values, states = evidence.heterogeneity, drawn_states(study)
    none = "The fit found no evidence that the effect of treatment differs between patients"
    noise = "A larger or smaller effect for this patient than for others may be noise."
    cautions = ["The fit could not test whether effects differ between patients."]
    cautions *= bool(np.isnan(p_values).any())
    if (p_values >= 0.05).all():
        least = f"{'p' if p_values.size == 1 else 'smallest p'} = {p_values.min():.2f}"
        return [f"{none} ({least}). {noise}"]
    which = [
        (f"for {study.arm_names[arm + 1]} " if len(p_values) > 1 else "")
        + (f"in how many {outcome(study, states[place])} " if len(states) > 1 else "")
        + f"(p = {p_values[arm, place]:.2f})"
        for arm, place in np.argwhere(p_values >= 0.05)
    ]
    return cautions + ([f"{none} {_and(which, 'or')}. {noise}"] if which else [])


def number(value: float) -> str:
    return f"{value:.10g}"


def _worded(fit: Fit, condition: Condition) -> str:
    label, value = fit.study.column_label(condition.name), condition.value
    if not math.isfinite(value):
        return f"{label} {'not known' if math.isnan(value) else 'known'}"
    levels = fit.encoder.variable(condition.name).levels
    relation = {"<": "below", ">": "above"}.get(condition.relation, "=")
    return f"{label} {relation} {levels[int(value)] if levels else number(value)}"


def _more(change: int) -> str:
    return f"{abs(change)} {'more' if change > 0 else 'fewer'}" if change else "no difference"


def _and(items: list[str], word: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last
