"""Does treatment help, and when? A claim rests on the band over all of follow-up."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from dslr.base.arrays import Array
from dslr.comparison import Comparison
from dslr.comparison.selection import at_times
from dslr.data import Study
from dslr.reporting.document import Block, Bullets, Paragraph
from dslr.reporting.frequencies_in_words import Contrast
from dslr.reporting.outcomes import VERDICTS, joined, topic
from dslr.reporting.scope import Scope


def time_course(scope: Scope) -> Iterator[Block]:
    comparisons, columns = at_times(scope.comparisons, scope.band_times)
    for one in comparisons:
        for state in scope.states:
            yield from _of_state(scope, one.asking(state=state), np.arange(len(one.times))[columns])


def _of_state(scope: Scope, comparison: Comparison, columns: Array) -> Iterator[Block]:
    study, (arm, state, *_), times = scope.fit.study, comparison.estimand, comparison.times[columns]
    main, last = (int(np.abs(times - time).argmin()) for time in (scope.time, scope.times[-1]))
    contrasts = {k: Contrast.of(comparison, columns[k], scope.level) for k in {main, last}}
    if state.is_mixed:
        yield Paragraph(contrasts[main].sentence())
        return
    effect = comparison.average(columns)
    low, high = effect.limits(effect.band_critical(scope.level, scope.fit.settings.seed))
    signs = 1 * (low > 0) - (high < 0)
    phases = [np.array(list(run)) for _, run in groupby(np.flatnonzero(signs), signs.__getitem__)]
    for phase in phases:
        if not np.isin([main, last], phase).any():
            shown = phase[np.isin(times[phase], scope.times)]
            among = shown if len(shown) else phase
            peak = among[np.abs(effect.value[among]).argmax()]
            contrasts[peak] = Contrast.of(comparison, columns[peak], scope.level)

    name, control, subject = study.arm_names[arm], study.arm_names[0], f"For {topic(study, state)},"
    words = [VERDICTS[signs[phase[0]]] for phase in phases]
    spans = [_span(study, times[phase]) for phase in phases]
    if len(phases) > 1:
        lead = (
            f"{subject} the effect reverses over time: {name} is {words[0]} than {control} at "
            f"first, and {joined(words[1:], 'and then')} later."
        )
        text = f"It is clearly {joined([f'{a} {b}' for a, b in zip(words, spans, strict=True)])}."
    elif phases:
        lead, text = f"{subject} {name} is {words[0]} than {control}.", f"That is clear {spans[0]}"
        ended = phases[0][-1] < len(times) - 1
        text += ". After that, chance cannot be ruled out." if ended else "."
    elif sign := np.sign(sum(one.sign for one in contrasts.values())):
        lead = f"{subject} {name} may be {VERDICTS[sign]} than {control}."
        text = "Chance cannot be ruled out, given how many times were looked at."
    else:
        lead = f"{subject} there is no clear difference between {name} and {control}."
        text = (
            f"That holds up to {_about(study, times[-1])}, but does not show that they are equal."
        )
    yield Paragraph(text, lead)
    yield Bullets([contrasts[place].sentence() for place in sorted(contrasts)])


def _about(study: Study, time: float) -> str:
    return study.when(time if time == float(f"{time:.6g}") else float(f"{time:.3g}"))


def _span(study: Study, times: Array) -> str:
    first, last = _about(study, times[0]), _about(study, times[-1])
    return f"at {first}" if first == last else f"from {first} to {last}"
