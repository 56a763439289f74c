"""The report's first page: the findings, in words that need no statistics."""

from collections.abc import Iterator

from dslr.base.wording import counted
from dslr.comparison.selection import later_follow_up
from dslr.questions.effect_sensitivity import effect_sensitivity
from dslr.reporting.document import Block, Bullets, Heading, Paragraph
from dslr.reporting.outcomes import joined, topic
from dslr.reporting.scope import Scope
from dslr.reporting.time_course import time_course
from dslr.reporting.who_gains import who_gains

_WHO = {
    "treated": "patients like those who were treated",
    "overlap": "patients who could well have had either treatment",
}


def first_page(scope: Scope) -> Iterator[Block]:
    yield from (Heading("Findings"), Paragraph(_opening(scope)))
    yield from (Heading("Does treatment help, and when?", 3), *time_course(scope))
    yield from (Heading("Who gains, and who does not?", 3), *who_gains(scope))
    yield from (Heading("How sure is this?", 3), Bullets(list(_limits(scope))))


def _opening(scope: Scope) -> str:
    study = scope.fit.study
    control, *treated = (
        f"{name} ({n:,} patients)" for name, n in zip(study.arm_names, study.patients, strict=True)
    )
    who = _WHO.get(scope.target, "patients like those in the study")
    if study.first_entry:
        who += f", who had no event by {study.when(study.first_entry)}"
    text = (
        f"This {'randomised study' if scope.randomised else 'study'} compares {joined(treated)} "
        f"with {control}. The counts below are for {who}."
    )
    if study.treatment_time is not None:
        text += (
            f" Patients count as treated only if they had begun by {study.when(study.landmark)}."
        )
    return text


def _limits(scope: Scope) -> Iterator[str]:
    fit = scope.fit
    yield (
        "The study saw "
        f"{counted(sum(fit.study.events) + sum(fit.study.competing_events), 'event')}. The range "
        f"in brackets shows how far off chance may have put a difference (a {100 * scope.level:g}% "
        "confidence interval)."
    )
    if not scope.randomised:
        yield _confounding(scope)
        if fit.study.treatment_time is None:
            yield (
                "Treatment must have been settled at the start. If patients waited for it, they "
                "had to live that long, which makes any treatment look good (immortal time). The "
                "remedy is a landmark analysis."
            )
    yield "Patients whose follow-up ended are taken to have fared like similar ones who stayed."
    if later_follow_up(scope.comparisons[0]):
        cohort, last = scope.comparisons[0].sets[0].cohort, fit.times.max()
        yield (
            f"{cohort.events_after(last):,} events came after the period that was analysed, and "
            "the effect may differ then."
        )
    if fit.warnings:
        yield (
            f"The data raised {counted(len(fit.warnings), 'warning')}, which may weaken these "
            "findings. Ask a statistician to read the notes that follow."
        )


def _confounding(scope: Scope) -> str:
    text = (
        "Unless treatment was randomised, the groups may differ in ways that were not recorded, "
        "and those may explain the result."
    )
    fit, state = scope.fit, scope.states[0]
    table = effect_sensitivity(
        fit, scope.target, level=scope.level, times=scope.time, state=state.name
    )
    if len(table) != 1 or not table["e_value_limit"].item() > 1:
        return text
    when, limit = fit.study.when(scope.time), table["e_value_limit"].item()
    return (
        f"{text} To leave no clear difference for {topic(fit.study, state)} at {when}, one such "
        "factor would have to change the chances of both the treatment and that outcome "
        f"{limit:.2f}-fold."
    )
