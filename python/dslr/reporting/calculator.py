"""The calculator as plain data: its form, the reading of what was typed, and one answer.

rpkg/R/app.R lays it out. `sources` describes the columns behind terms that only R can compute:
each one's levels, or "number" or "text". `computed` names those terms' own columns.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.comparison.patient_model import PatientModel
from dslr.comparison.states import drawn_states
from dslr.data.variables import Variable
from dslr.errors import InputError, recorded_warnings
from dslr.fitting.result import Fit, check_fit
from dslr.plots import chart
from dslr.questions.natural_frequencies import drawn_curves
from dslr.reporting import patient_wording as wording
from dslr.reporting.aggregate_evidence import with_evidence
from dslr.reporting.outcomes import by_importance, outcome, rounded_down, with_time_unit
from dslr.reporting.patient_wording import number

Sources = Mapping[str, str | Sequence[str]]

_CURVE_TIMES = 61
_ABSURD = 0.5  # of the training range, beyond either end
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_NOT_KNOWN = "Not known"


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    kind: str  # "choice", "number" or "text"
    choices: tuple[str, ...] = ()
    values: tuple[str | float | None, ...] = ()  # of the choices
    low: float = math.nan
    high: float = math.nan
    optional: bool = False  # whether the fit knew patients without it


def prepare(fit: Fit, unit: str | None = None) -> Fit:
    """What the calculator answers from. It holds no patient, so none can reach a browser."""
    PatientModel.of_curves(check_fit(fit), [])  # refuses a fit that has no curve for each arm
    return with_time_unit(with_evidence(fit).without_patients(), unit)


def form(
    fit: Fit, level: float, sources: Sources | None = None, computed: Sequence[str] = ()
) -> dict[str, Any]:
    """All that does not depend on the patient."""
    study, end, fields = fit.study, fit.times.max(), _fields(fit, sources, computed)
    percent = chart.percent(arguments.number("level", level, 0, 1))
    if end <= study.first_entry:
        raise InputError(f"This fit ends at {end:g}, before follow-up starts. Use later `times`.")
    unchecked = [one.label for one in fields if one.kind != "choice" and math.isnan(one.low)]
    cautions = wording.fit_cautions(fit) + [
        f"The fit does not know which values {label} had in the study. Check what you enter."
        for label in unchecked
    ]
    if fit.warnings:
        cautions.append(
            "The study's data raised warnings that may weaken this result. Ask a statistician."
        )
    ticks = chart.round_ticks(study.first_entry, end)
    unit = study.labels.get("time", study.time)
    return {
        "fields": {
            str(place): {
                "label": one.label,
                "kind": one.kind,
                "choices": one.choices,
                "hint": _hint(one),
                "optional": one.optional,
                "unsigned": bool(one.low >= 0),
            }
            for place, one in enumerate(fields)
        },
        "time": {
            "label": "Time"
            if unit.lower() == "time"
            else f"Time ({unit})"
            if unit.isalpha()
            else unit,
            "hint": _time_range(fit).capitalize()
            + ("" if "time" in study.labels else ", in the study's unit"),
            "value": number(rounded_down(end, 4)),
            "limits": [study.first_entry, end],
            "ticks": ticks,
        },
        "arms": study.arm_names,
        "colours": chart.palette(len(study.arms), False),
        "percent": percent,
        "research": wording.FOR_RESEARCH,
        "cautions": cautions,
        "warnings": fit.warnings,
        "technical": fit.notes,
        "notes": [
            f"The model was fitted to {sum(study.patients):,} patients: "
            + ", ".join(
                f"{count:,} with {name}"
                for count, name in zip(study.patients, study.arm_names, strict=True)
            )
            + ".",
            f"A {percent} interval is for the average among patients like this one. It does not "
            "say what will happen to one person. Unless treatment was randomised, the arms may "
            "also differ in ways that were not recorded.",
            "The arms' intervals can overlap where the difference between them is clear.",
        ],
    }


def read(
    fit: Fit,
    entries: Sequence[str],
    unknown: Sequence[bool],
    time: str,
    sources: Sources | None = None,
    computed: Sequence[str] = (),
) -> dict[str, Any]:
    """The patient and the time, or what is wrong, by input. A choice comes as its position."""
    fields, patient, shown = _fields(fit, sources, computed), {}, []
    blank, problems, moment = [], {}, math.nan
    for place, (field, typed, ticked) in enumerate(zip(fields, entries, unknown, strict=True), 1):
        typed, ticked = typed.strip(), bool(ticked) and field.optional
        if not typed and not ticked:
            blank.append(field.label)
            continue
        try:
            patient[field.name], text = _value(field, typed, ticked)
            shown.append(f"{field.label}: {text}")
        except InputError as error:
            problems[f"field{place}"] = f"{field.label}: {error}"
    try:
        moment = _number(time.strip())
        if not fit.study.first_entry < moment <= fit.times.max() * (1 + 1e-9):
            raise InputError(f"enter a time {_time_range(fit)}.")
    except InputError as error:
        problems["time"] = f"Time: {error}"
    if blank or problems:
        return {"problems": problems, "blank": blank}
    # A modifier that nobody had a value of has no field.
    empty = {name: math.nan for name in fit.modifiers if name not in computed}
    return {"patient": pd.DataFrame(empty | patient, [0]), "time": moment, "shown": shown}


def answer(fit: Fit, patient: pd.DataFrame, time: float, level: float) -> dict[str, Any]:
    study, states = fit.study, drawn_states(fit.study)
    times = np.linspace(study.first_entry, fit.times.max(), _CURVE_TIMES)
    for one in fit.encoder.of_modifiers.variables:  # only now are R's own terms known
        if one.levels is None and _absurd(one.read(patient[one.name]).values[0], one):
            raise InputError(f"{study.column_label(one.name)} lies far outside the study's range.")
    with recorded_warnings(hold=True):  # the cautions say the same
        counts = wording.counts_at(fit, patient, time, level)
        curves = 100 * drawn_curves(fit, patient, times, level)[:, 0]
        (cautions,) = wording.patient_cautions(fit, patient)
    panels: dict[str, dict[str, Any]] = {}
    # All states share one scale, so that none looks larger than it is.
    reach = np.abs(curves - np.array([[0 if one.entered else 100] for one in states])).max()
    for state, verdicts, sentences in wording.results(study, counts, 0, time, level):
        own = curves[:, :, place := states.index(state)]
        limits = chart.percent_range(100 - reach, reach, state.entered)
        count, low, high = counts.patients[:, 0, :, place]
        panels[state.name] = {
            "label": f"Patients who {outcome(study, state)}",
            "verdicts": pd.DataFrame(verdicts, columns=["kind", "text"]),
            "sentences": sentences,
            "counts": pd.DataFrame({"count": count, "low": low, "high": high}),
            "curves": dict(zip(("estimate", "low", "high"), own, strict=True)),
            "limits": limits,
            "ticks": chart.round_ticks(*limits),
        }
    people = {name: panel["counts"]["count"] for name, panel in panels.items()}
    outcomes = [outcome(study, one) for one in by_importance(study)]
    if not study.competing:
        people["others"] = 100 - counts.patients[0, 0, :, 0]
        outcomes.append(outcome(study, states[0], within=False))
    return {
        "when": study.when(time),
        "cautions": cautions,
        "times": times,
        "states": panels,
        "people": pd.DataFrame(people),
        "outcomes": outcomes,
    }


def _fields(fit: Fit, sources: Sources | None, computed: Sequence[str]) -> list[Field]:
    sources, fields = sources or {}, []
    for name in dict.fromkeys([*(one for one in fit.modifiers if one not in computed), *sources]):
        label, kind = fit.study.column_label(name), sources.get(name, "number")
        if name in fit.encoder.names and (name not in sources or kind in ("number", "text")):
            fields += _of_variable(fit, fit.encoder.variable(name), label)
        elif isinstance(kind, str):
            fields.append(Field(name, label, kind))
        else:
            gap = name in fit.encoder.names and fit.encoder.variable(name).had_missing
            fields.append(_choice(name, label, kind, kind, gap))
    return fields


def _of_variable(fit: Fit, one: Variable, label: str) -> list[Field]:
    if math.isnan(one.typical):
        return []
    if one.levels is not None:
        choices = [fit.study.value_label(one.name, level) for level in one.levels]
        return [_choice(one.name, label, choices, one.levels, one.had_missing)]
    # Only a variable with two values, or a factor, has its mode as its typical value.
    binary = one.profile == (one.low, one.high) and one.typical in one.profile
    if binary or one.name in (*fit.encoder.factors, *getattr(fit.evidence, "discrete", ())):
        choices = [fit.study.value_label(one.name, number(value)) for value in one.profile]
        return [_choice(one.name, label, choices, one.profile, one.had_missing)]
    return [Field(one.name, label, "number", low=one.low, high=one.high, optional=one.had_missing)]


def _choice(
    name: str, label: str, choices: Sequence[str], values: Sequence[str | float], gap: bool
) -> Field:
    # A level may itself be called "Not known".
    unknown = _NOT_KNOWN + (" (missing)" if _NOT_KNOWN.lower() in map(str.lower, choices) else "")
    return Field(
        name,
        label,
        "choice",
        (*choices, *([unknown] if gap else [])),
        (*values, *([None] if gap else [])),
    )


def _hint(field: Field) -> str:
    if field.kind == "text":
        return "Spelt exactly as in the study's data"
    known = not math.isnan(field.low)
    return f"Study: about {field.low:.6g} to {field.high:.6g}" if known else ""


def _time_range(fit: Fit) -> str:
    return (
        f"above {number(fit.study.first_entry)}, up to {number(rounded_down(fit.times.max(), 4))}"
    )


def _value(field: Field, typed: str, ticked: bool) -> tuple[str | float, str]:
    """For the model, and for the reader."""
    if ticked:
        if typed:
            raise InputError(f'enter a value or tick "{_NOT_KNOWN}", but not both.')
        return math.nan, _NOT_KNOWN
    if field.kind == "text":
        return typed, typed
    if field.kind == "choice":
        places = {str(place + 1): place for place in range(len(field.choices))}
        if typed not in places:
            raise InputError("choose from the list.")
        chosen = field.values[places[typed]]
        return math.nan if chosen is None else chosen, field.choices[places[typed]]
    value = _number(typed)
    if _absurd(value, field) or value < 0 <= field.low:
        raise InputError(
            f"{number(value)} is too far from the study's range of about {number(field.low)} to "
            f"{number(field.high)}. Check the value and its unit."
        )
    return value, number(value)


def _absurd(value: float, known: Field | Variable) -> bool:
    margin = _ABSURD * (known.high - known.low) + 1e-9 * abs(known.high)
    return bool(value < known.low - margin or value > known.high + margin)


def _number(typed: str) -> float:
    """A decimal comma counts, since some phones offer no point; but "1,200" could be either."""
    if _THOUSANDS.fullmatch(typed):
        raise InputError("leave out the comma, or write a decimal point in its place.")
    if len(typed) > 40 or not _NUMBER.fullmatch(typed):
        raise InputError("enter a number.")
    value = float(typed.replace(",", "."))
    if not math.isfinite(value):
        raise InputError("that number is too large.")
    return value
