"""Outcomes in a clinician's words, as the report and the calculator share them."""

import math
import re
from dataclasses import replace

from dslr.comparison.states import State, drawn_states, fatal_cause
from dslr.data import Study
from dslr.fitting.result import Fit

VERDICTS = {1: "better", -1: "worse"}  # by the sign of an effect
_UNIT = re.compile(r"(?<![a-z])(hour|day|week|month|year)s?(?![a-z])")


def with_time_unit(fit: Fit, unit: str | None) -> Fit:
    """Without a label: the `unit` that R knows, or else one that the time column names."""
    study = fit.study
    named = _UNIT.findall((unit or ("days" if study.in_days else study.time)).lower())
    if "time" in study.labels or len(named) != 1:
        return fit
    names, texts = (*study.label_names, "time"), (*study.label_texts, f"{named[0]}s")
    return replace(fit, study=replace(study, label_names=names, label_texts=texts))


def by_importance(study: Study) -> list[State]:
    """Freedom from both events leads, unless one of them is wanted."""
    return sorted(drawn_states(study), key=lambda state: state.is_mixed)


def outcome(study: Study, state: State, within: bool = True) -> str:
    """What is true of the patients in a state, or of those outside it."""
    if not study.competing:
        if state.entered == within:
            return (
                f"would have {'died' if state.free == 'alive' else f'had {state.name_of_causes}'}"
            )
        return (
            f"would be {state.free}"
            if state.sign > 0
            else f"would not have had {state.name_of_causes}"
        )
    names, fatal = (study.event_name, study.competing_name), fatal_cause(study)
    if fatal is None:
        neither = f"neither {names[0]} nor {names[1]}"
        return f"would have had {f'{state.event} first' if state.entered else neither}"
    if not state.entered:
        return f"would be alive without {names[1 - fatal]}"
    return f"would have {'died without' if state.causes == (fatal,) else 'had'} {names[1 - fatal]}"


def topic(study: Study, state: State) -> str:
    """What a treatment is better or worse for."""
    if state.entered:
        return state.name_of_causes
    if study.competing:
        return "avoiding both events"
    return "survival" if state.free == "alive" else f"staying {state.free}"


def more(change: int) -> str:
    return f"{abs(change):,} {'more' if change > 0 else 'fewer'}" if change else "no difference"


def joined(items: list[str], word: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last


def rounded_down(value: float, digits: int) -> float:
    """To so many significant digits, unless it is a plain number such as 1826.25 already."""
    if math.isclose(value, plain := float(f"{value:.6g}"), rel_tol=1e-12):
        return plain
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return float(f"{math.floor(value / unit) * unit:.{digits}g}")
