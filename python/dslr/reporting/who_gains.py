"""Whom does treatment help or harm? Groups are named only where a test finds a modifier."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from dslr.comparison import Comparison
from dslr.comparison.selection import at_time
from dslr.comparison.states import State
from dslr.comparison.subgroups import FEW_IN_ARM, halved, split, warn_in_each_set
from dslr.errors import InputError
from dslr.plots.context import Context
from dslr.reporting.document import Block, Bullets, Paragraph
from dslr.reporting.frequencies_in_words import Contrast
from dslr.reporting.outcomes import VERDICTS, joined, topic
from dslr.reporting.scope import Scope

# The chance of naming a group where none differs is shared between the scales, and then evenly
# between the arms and states.
FALSE_ALARM = {"difference": 0.04, "hazard": 0.01}
_MOST_SHOWN, _MOST_GROUPS, _MOST_NAMED = 2, 4, 5


def clear_modifiers(scope: Scope, arm: int, state: State) -> list[str] | None:
    """The clearest first. An empty list says that patients differ, but by no one covariate."""
    families = (len(scope.fit.study.arms) - 1) * sum(not one.is_mixed for one in scope.states)
    tests = {name: scope.tests.get((arm, state, name)) for name in FALSE_ALARM}
    scaled = [
        families * table["p_adjusted"].to_numpy() / FALSE_ALARM[name]
        for name, table in tests.items()
        if table is not None
    ]
    if state.is_mixed or not scaled or (least := np.min(scaled, axis=0)).min() >= 1:
        return None
    return [
        scope.fit.modifiers[k] for k in np.argsort(least[1:], kind="stable") if least[1 + k] < 1
    ]


def who_gains(scope: Scope) -> Iterator[Block]:
    if not scope.fit.modifiers:
        yield Paragraph("The analysis had no characteristics by which to tell patients apart.")
        return
    (comparisons, column), blocks = at_time(scope.comparisons, scope.time), []
    for one in comparisons:
        for state in scope.states:
            names = clear_modifiers(scope, one.estimand.arm, state)
            if names is not None:
                blocks += _of_state(scope, one.asking(state=state), column, names)
    if blocks:
        yield from blocks
        yield Paragraph(
            "These findings were picked from the data, so they are exploratory. Differences found "
            "in this way tend to be overstated, and should be confirmed in another study."
        )
    else:
        yield Paragraph(
            "A study of this size may miss such differences, so this does not show that all "
            "patients gain alike.",
            "There is no clear evidence that the effect differs between kinds of patient.",
        )


def _of_state(scope: Scope, comparison: Comparison, column: int, names: list[str]) -> list[Block]:
    study, (arm, state, *_) = scope.fit.study, comparison.estimand
    subject, labels = (
        f"For {topic(study, state)}, the effect of {study.arm_names[arm]}",
        [study.column_label(name) for name in names[:_MOST_NAMED]],
    )
    if not names:
        return [
            Paragraph("No one characteristic explains it.", f"{subject} differs between patients.")
        ]
    labels += [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
    groups = [
        line for name in names[:_MOST_SHOWN] for line in _groups(scope, comparison, column, name)
    ]
    when = f"At {study.when(scope.time)}:" if groups else ""
    return [Paragraph(when, f"{subject} differs by {joined(labels)}."), Bullets(groups)]


def _groups(scope: Scope, comparison: Comparison, column: int, name: str) -> list[str]:
    """Those of the forest plot. Of many, the two that gain most and the two that gain least."""
    by, contrasts = halved(comparison, name), {}
    for label, group in (groups := split(comparison, by)).items():
        if min(len(one.in_arm(arm)) for one in group.sets for arm in one.arms) >= FEW_IN_ARM:
            with suppress(InputError):  # too few clusters
                contrasts[label] = Contrast.of(group, column, scope.level)
    labels = sorted(contrasts, key=lambda label: -contrasts[label].gain[0])
    if len(labels) > _MOST_GROUPS:
        labels = labels[:2] + labels[-2:]
    context = Context([comparison], scope.unit)
    named = {context.group(by, label): groups[label] for label in labels}
    warn_in_each_set(comparison, named, scope.time)
    return [
        f"With {context.group(by, label)}, "
        + (
            f"it is {VERDICTS[sign]}"
            if (sign := contrasts[label].sign)
            else "there is no clear difference"
        )
        + f". {contrasts[label].sentence(dated=False)}"
        for label in labels
    ]
