"""The measures by which two arms' averages are compared."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dslr.base.arguments import entry
from dslr.base.arrays import Array, Columns
from dslr.comparison import Comparison, Quantities
from dslr.comparison.difference_scores import difference_scores
from dslr.comparison.hazard_ratio import hazard_ratio_scores, hazard_ratios
from dslr.comparison.scales import SCALES
from dslr.comparison.scored_set import ScoredSet
from dslr.errors import InputError
from dslr.inference.proportions import ratio_limits
from dslr.inference.score_test import Outcomes

Table = dict[str, Array]


class Measure(NamedTuple):
    # At some columns and a level: the estimate columns, the band's, and their two p-values.
    table: Callable[[Comparison, Columns, float], Table]
    # For tests of modification: up to a column's time, or over all of follow-up.
    scores: Callable[[ScoredSet, int | None], Outcomes] | None
    scale_name: str  # of such a test
    # What it is called, and whether its higher values mean more freedom from the state's causes.
    meaning: Callable[[Comparison], tuple[str, bool]]
    is_ratio: bool = True


def _difference(comparison: Comparison, columns: Columns, level: float) -> Table:
    effect = comparison.average(columns)
    low, high = effect.limits(effect.band_critical(level, seed := comparison.fit.settings.seed))
    return effect.columns(level) | {"band_low": low, "band_high": high} | effect.p_values(seed)


def _ratio(comparison: Comparison, columns: Columns, level: float) -> Table:
    """Treated over control, with Fieller's limits: of risks, of RMST, or of the time lost."""
    first, of_losses = comparison.sets[0], _of_losses(comparison)
    gap, span = comparison.average(columns), first.span(columns)
    top, bottom = (comparison.proportion(arm, columns) for arm in first.arms)
    if of_losses:
        top, bottom = top.complement(), bottom.complement()
    least = first.least(columns) * (not of_losses)
    above, below = (least + np.clip(each.estimate, 0, each.span) for each in (top, bottom))
    # Single-precision curves leave a trace of risk before the first event.
    defined = (below > 1e-6 * span) & (bottom.size > 0)
    below = np.where(defined, below, 1)
    ratio = above / below

    def linearised(one: ScoredSet) -> Quantities:
        treated, control = (one.curve(arm, columns) for arm in one.arms)

        def outcome(rows: Array) -> Array:
            shift = treated.mass[rows, None] * span * of_losses
            return treated.outcome(rows) - shift - ratio * (control.outcome(rows) - shift)

        equation = replace(treated, outcome=outcome, noise=treated.noise - control.noise)
        return Quantities(equation, (), columns)

    linear = comparison.estimate(linearised, band=True)
    table = {"estimate": ratio, "std_error": linear.std_error / below}
    for name, critical in (
        ("conf", linear.critical(level)),
        ("band", linear.band_critical(level, comparison.fit.settings.seed)),
    ):
        limits = ratio_limits(top, bottom, gap.std_error, critical, least)
        table[f"{name}_low"], table[f"{name}_high"] = limits

    def excludes_one(critical: Array) -> Array:
        low, high = ratio_limits(top, bottom, gap.std_error, critical, least)
        return (low > 1) | (high < 1)

    table |= linear.p_values(comparison.fit.settings.seed, excludes_one)
    return {name: np.where(defined, values, np.nan) for name, values in table.items()}


def _of_losses(comparison: Comparison) -> bool:
    """Time free of one cause would count the time after another has struck."""
    _, state, scale, _ = comparison.estimand
    return scale.ratio_of_losses or (bool(comparison.fit.study.competing) and state.entered)


def _hazard(comparison: Comparison, columns: Columns, level: float) -> Table:
    return hazard_ratios(comparison.asking(scale=SCALES["survival"]), columns, level)


def _difference_meaning(comparison: Comparison) -> tuple[str, bool]:
    _, state, scale, _ = comparison.estimand
    return scale.effect_name(state), state.sign > 0


def _ratio_meaning(comparison: Comparison) -> tuple[str, bool]:
    _, state, scale, _ = comparison.estimand
    if not _of_losses(comparison):
        return "RMST ratio", True
    name = "Risk ratio" if scale.ratio_of_losses else "Ratio of time lost"
    return name + (f" for {state.event}" if state.event else ""), False


def _hazard_meaning(comparison: Comparison) -> tuple[str, bool]:
    state = comparison.estimand.state
    event = "any event" if len(state.causes) > 1 else state.event
    return "Hazard ratio" + (f" for {event}" if event else ""), False


MEASURES = {
    "difference": Measure(_difference, difference_scores, "absolute", _difference_meaning, False),
    "ratio": Measure(_ratio, None, "ratio", _ratio_meaning),
    "hazard": Measure(_hazard, hazard_ratio_scores, "hazard ratio", _hazard_meaning),
}


def measure_named(name: object, scale: object, tested: bool = False) -> Measure:
    """A measure that is to be `tested` must have scores."""
    measure = entry("measure", name, {k: v for k, v in MEASURES.items() if v.scores or not tested})
    if measure is MEASURES["hazard"] and scale != "survival":
        raise InputError(f'A hazard ratio has no `scale` "{scale}". Leave `scale` out.')
    return measure
