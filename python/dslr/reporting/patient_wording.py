"""A patient's result in words, and the cautions that belong beside it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.comparison.states import State, drawn_states
from dslr.data import Study
from dslr.data.containers import as_pandas
from dslr.data.frames import Frame
from dslr.errors import each_once
from dslr.fitting.evidence import Condition
from dslr.fitting.result import Fit, check_fit
from dslr.questions.natural_frequencies import drawn_curves, frequencies
from dslr.reporting.aggregate_evidence import as_floats, unlikely_arms, with_evidence
from dslr.reporting.outcomes import VERDICTS, by_importance, joined, more, outcome, topic

FOR_RESEARCH = (
    "For research only. This model has not been approved for decisions about a patient's care."
)

_LEANING = 0.15  # the most of an interval that lies on the other side of 0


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
            ("result", _in_turn(results(fit.study, counts, place, time, level))),
            ("caution", cautions[place]),
        )
        for text in texts
    ]
    return pd.DataFrame(rows, columns=["row", "kind", "text"])


def _in_turn(found: list["Result"]) -> list[str]:
    return [text for one in found for text in (*(text for _, text in one.verdicts), *one.sentences)]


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


class Result(NamedTuple):
    state: State
    verdicts: list[tuple[str, str]]  # for each arm: "better", "worse" or "unclear", and a sentence
    sentences: list[str]  # the count in each arm, then each arm against the control


def results(study: Study, counts: Counts, patient: int, time: float, level: float) -> list[Result]:
    """For each state, the one that matters most first."""
    (control, *others), found = study.arm_names, []
    who = "patients like this one"
    if study.first_entry:
        who += f" who had no event by {study.when(study.first_entry)}"
    for state in by_importance(study):
        place, verdicts = drawn_states(study).index(state), []
        first, *rest = counts.patients[0, patient, :, place]
        each = [f"about {first} {outcome(study, state)} with {control}"]
        each += [f"{count} with {name}" for count, name in zip(rest, others, strict=True)]
        sentences = [f"Of 100 {who}, at {study.when(time)} {joined(each)}."]
        for arm, name in enumerate(others, 1):
            change, low, high = counts.change[:, patient, arm, place]
            size = f"{more(change)} with {name} than" if change else f"as many with {name} as"
            span = f"{more(low)} to {more(high)}" if low < high else f"about {more(low)}"
            sentences.append(f"That is {size} with {control} ({100 * level:g}% interval: {span}).")
            if not state.is_mixed:
                verdicts.append(_verdict(study, state, name, low, high))
        found.append(Result(state, verdicts, sentences))
    return found


def _verdict(study: Study, state: State, name: str, low: int, high: int) -> tuple[str, str]:
    """From the limits of the change in the state's count."""
    control, subject = study.arm_names[0], f"For {topic(study, state)},"
    word = VERDICTS[(1 if low + high > 0 else -1) * state.sign * (-1 if state.entered else 1)]
    if low * high > 0:
        return word, f"{subject} {name} is {word} than {control}."
    if min(-low, high) < _LEANING * (high - low):
        return "unclear", f"{subject} {name} may be {word} than {control}, but that is not certain."
    return "unclear", f"{subject} there is no clear difference between {name} and {control}."


def patient_cautions(fit: Fit, newdata: pd.DataFrame) -> list[list[str]]:
    """For each patient: what lies outside the data, and which arms are hardly seen there."""
    encoder, study, frame = fit.encoder.of_modifiers, fit.study, Frame(newdata, "newdata")
    unlikely = unlikely_arms(fit, encoder.encode(newdata))
    values = {one.name: as_floats(one.read(frame[one.name])) for one in encoder.variables}

    def of(row: int) -> Iterator[str]:
        outside = set()
        for one in encoder.variables:
            value, label = values[one.name][row], study.column_label(one.name)
            if one.is_outside(value):
                outside.add(one.name)
                yield (
                    f"This patient lies outside the data: {label} is {number(value)}, and the "
                    f"study had about {number(one.low)} to {number(one.high)}. The result is an "
                    "extrapolation."
                )
            elif np.isnan(value) and not one.had_missing:
                yield f"{label} is missing, which it never was in the study. Its mean was used."
            elif value % 1 > 0 and fit.evidence and one.name in fit.evidence.whole:
                yield f"{label} is {number(value)}, but was always a whole number in the study."
        for pair in fit.evidence.empty if fit.evidence else ():
            if all(one.holds(values[one.name][row]) for one in pair):
                both = joined([_worded(fit, one) for one in pair])
                yield (
                    f"Hardly any patient in the study had {both}. Check that these can go "
                    "together, since the result rests on no such patients."
                )
                break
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
                why = "with " + joined([_worded(fit, one) for one in new[0]]) if new else ""
                arms_by_reason.setdefault(why or "like this one", []).append(name)
        for why, names in arms_by_reason.items():
            yield (
                f"Hardly any patient {why} had {joined(names, 'or')} in the study, so the result "
                f"for {'that arm' if len(names) == 1 else 'those arms'} rests on the model's "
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
    untested = "The fit could not test whether effects differ between patients."
    cautions = [untested] if np.isnan(p_values).any() else []
    if (p_values >= 0.05).all():
        least = f"{'p' if p_values.size == 1 else 'smallest p'} = {p_values.min():.2f}"
        return [f"{none} ({least}). {noise}"]
    which = [
        (f"for {study.arm_names[arm + 1]} " if len(p_values) > 1 else "")
        + (f"in how many {outcome(study, states[place])} " if len(states) > 1 else "")
        + f"(p = {p_values[arm, place]:.2f})"
        for arm, place in np.argwhere(p_values >= 0.05)
    ]
    return cautions + ([f"{none} {joined(which, 'or')}. {noise}"] if which else [])


def number(value: float) -> str:
    return f"{value:.10g}"


def _worded(fit: Fit, condition: Condition) -> str:
    label, value = fit.study.column_label(condition.name), condition.value
    if not math.isfinite(value):
        return f"{label} {'not known' if math.isnan(value) else 'known'}"
    levels = fit.encoder.variable(condition.name).levels
    relation = {"<": "below", ">": "above"}.get(condition.relation, "=")
    shown = levels[int(value)] if levels else number(value)
    return f"{label} {relation} {fit.study.value_label(condition.name, shown)}"
