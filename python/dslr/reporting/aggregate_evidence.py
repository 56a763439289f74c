"""Where an arm is hardly seen, and whether effects differ: facts that outlive the patients."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, softmax

from dslr.base.arrays import Array, spread_out, take_columns
from dslr.checks.arm_scan import FALSE_ALARM, SCAN_ROWS, imbalance, rare_below
from dslr.comparison import compare
from dslr.comparison.states import tabled_states
from dslr.comparison.typical_patients import related_covariates
from dslr.data.columns import Column
from dslr.data.variables import Variable
from dslr.errors import InputError, recorded_warnings
from dslr.fitting.evidence import Condition, Evidence, Region
from dslr.fitting.result import Fit
from dslr.prediction.stable_model import StableModel
from dslr.questions.effect_modification import modification_table

_FEW_PATIENTS = 5
_MOST_CUTS, _MOST_PAIRED, _MOST_REGIONS = 40, 500, 8
_MOST_FIELDS, _MOST_EMPTY, _EXPECTED = 100, 300, 12


def with_evidence(fit: Fit) -> Fit:
    """Unchanged if it has its evidence already, has lost its patients, or has no arms' curves."""
    if fit.evidence is not None or fit.cohort is None or not isinstance(fit.model, StableModel):
        return fit
    # Of imputed data sets, the first stands for all in who got which arm.
    cohort, encoder, shares = fit.cohort, fit.encoder, _shares(fit)
    values = {one.name: as_floats(one) for one in cohort.covariates if one.name in fit.modifiers}
    discrete = [
        one.name
        for one in encoder.of_modifiers.variables
        if one.profile and np.isin(_known(values[one.name]), one.profile).all()
    ]
    conditions = [
        condition
        for one in encoder.of_modifiers.variables
        for condition in _conditions(one, values[one.name], one.name in discrete, len(values))
    ]
    regions = []
    for arm, share in enumerate(shares):
        given = cohort.arm == arm
        found = _lopsided_regions(conditions, values, given, share)
        found += [(one,) for one in _thin_levels(conditions, values, given, share)]
        for one in encoder.of_modifiers.variables:
            if one.profile and one.name not in discrete:
                found += [(tail,) for tail in _thin_tails(one.name, values[one.name], given)]
        regions += [Region(arm, each) for each in dict.fromkeys(found)]
    assignment = _assignment(take_columns(cohort.x, encoder.modifier_columns), cohort.arm, shares)
    whole = tuple(name for name, own in values.items() if not (_known(own) % 1).any())
    evidence = Evidence(
        *(_heterogeneity(fit), tuple(regions), assignment, tuple(discrete)),
        related=related_covariates(fit),
        whole=whole,
        empty=_empty_pairs(conditions, values) if len(values) <= _MOST_FIELDS else (),
    )
    return replace(fit, evidence=evidence)


def unlikely_arms(fit: Fit, x: Array) -> Array:
    """(patients, arms): whether the regression finds that arm rare among such patients."""
    if fit.evidence is None or (terms := fit.evidence.assignment) is None:
        return np.zeros((len(x), len(fit.study.arms)), bool)
    return softmax(terms[0] + x @ terms[1:], axis=1) < rare_below(_shares(fit))


def as_floats(column: Column) -> Array:
    """The values that a `Condition` reads."""
    return np.where(column.missing(), np.nan, column.values.astype(np.float64))


def _shares(fit: Fit) -> Array:
    return np.divide(fit.study.patients, sum(fit.study.patients))


def _known(values: Array) -> Array:
    return values[~np.isnan(values)]


def _rounded(cuts: Array, known: Array) -> list[float]:
    """To two digits of the bulk's spread, so that a cut repeats no patient's measurement."""
    spread = np.ptp(np.quantile(known, [0.1, 0.9])) or np.ptp(known)
    return [round(float(cut), 1 - math.floor(math.log10(spread))) + 0.0 for cut in cuts]


def _conditions(variable: Variable, values: Array, discrete: bool, among: int) -> list[Condition]:
    """Each level, or each side of some quantiles; and having no value."""
    name, known = variable.name, _known(values)
    if not len(known):
        return []
    gaps = [Condition(name, "=", math.nan)] if len(known) < len(values) else []
    if variable.levels is not None or discrete:
        return [Condition(name, "=", float(value)) for value in np.unique(known)] + gaps
    parts = np.clip(_MOST_PAIRED // among, 4, _MOST_CUTS)
    cuts = sorted(set(_rounded(np.quantile(known, np.arange(1, parts) / parts), known)))
    return [Condition(name, side, cut) for cut in cuts for side in "<>"] + gaps


def _thin_levels(
    conditions: list[Condition], values: dict[str, Array], given: Array, share: float
) -> list[Condition]:
    inside = ((one, one.holds(values[one.name])) for one in conditions if one.relation == "=")
    return [
        one
        for one, rows in inside
        if given[rows].sum() < max(_FEW_PATIENTS, rare_below(share) * rows.sum())
    ]


def _thin_tails(name: str, values: Array, given: Array) -> list[Condition]:
    """Beyond the arm's fifth lowest and fifth highest value."""
    own = np.sort(_known(values[given]))
    if len(own) < _FEW_PATIENTS:
        return [Condition(name, ">", -math.inf)]
    cuts = _rounded(own[[_FEW_PATIENTS - 1, -_FEW_PATIENTS]], _known(values))
    # A cut that was rounded inwards may leave many patients beyond it, such as all at a floor.
    tails = []
    for side, cut, outwards in zip("<>", cuts, (-1, 1), strict=True):
        steps = cut + outwards * np.ptp(own) * np.linspace(0, 1, 201)
        outer = (Condition(name, side, one) for one in _rounded(steps, _known(values)))
        tails += [next((one for one in outer if one.holds(own).sum() < _FEW_PATIENTS), None)]
    return [one for one in tails if one is not None]


def _lopsided_regions(
    conditions: list[Condition], values: dict[str, Array], given: Array, share: float
) -> list[tuple[Condition, ...]]:
    """Regions of one or two conditions in which the arm is rare, the clearest first.

    A smooth model blurs a rule such as "never over 75 with poor kidneys". A region counts only if
    random assignment is an unlikely cause, by Chernoff's bound, given all that were tried.
    """
    if not conditions:
        return []
    rows = spread_out(len(given), SCAN_ROWS)
    inside = np.column_stack([one.holds(values[one.name][rows]) for one in conditions])
    given, found = given[rows], list[tuple[Condition, ...]]()

    def deficit(count: Array, size: Array) -> Array:
        return np.where(count < size * share, imbalance(count, size, share), 0)

    for _ in range(_MOST_REGIONS):
        paired = np.argsort(-deficit(inside[given].sum(0), inside.sum(0)), kind="stable")
        paired = paired[:_MOST_PAIRED]
        every = inside[:, paired].astype(np.float32)
        size, count = every.T @ every, every[given].T @ every[given]
        evidence = deficit(count, size) * (count < rare_below(share) * size)
        # A single condition is one of fewer tries, so a second one must add more than noise.
        evidence -= np.log(len(conditions) / FALSE_ALARM)
        evidence -= np.log(len(conditions)) * (1 - np.eye(len(paired)))
        if evidence.max() <= 0:
            break
        best = np.unique(paired[list(np.unravel_index(evidence.argmax(), evidence.shape))])
        found.append(tuple(conditions[place] for place in best))
        rest = ~inside[:, best].all(axis=1)
        inside, given = inside[rest], given[rest]
    return found


def _empty_pairs(
    conditions: list[Condition], values: dict[str, Array]
) -> tuple[tuple[Condition, ...], ...]:
    """On two covariates: hardly anyone meets both, though many would were the two unrelated."""
    if not conditions:
        return ()
    rows = spread_out(len(values[conditions[0].name]), SCAN_ROWS)
    inside = np.array([one.holds(values[one.name][rows]) for one in conditions], np.float32)
    both, size = inside @ inside.T, inside.sum(axis=1)
    names = np.array([one.name for one in conditions])
    level = np.array([one.relation == "=" for one in conditions])
    expected = np.outer(size, size) / len(rows) * (names[:, None] < names)
    # A flag that is cut from a count is sometimes miscoded.
    expected *= both <= np.minimum(expected / 20, _FEW_PATIENTS - 1) * (level[:, None] | level)
    within = (both == size[:, None]) & (names[:, None] == names)
    found: list[tuple[Condition, ...]] = []
    while len(found) < _MOST_EMPTY and expected.max() > _EXPECTED:
        first, second = np.unravel_index(expected.argmax(), expected.shape)
        expected[np.ix_(within[:, first], within[:, second])] = 0
        found.append((conditions[first], conditions[second]))
    return tuple(found)


def _assignment(x: Array, arm: Array, shares: Array) -> Array | None:
    """It finds what no two modifiers show, such as treatment by a risk score."""
    from sklearn.linear_model import LogisticRegression

    rows = spread_out(len(arm), 4 * SCAN_ROWS)
    x, arm = x[rows].astype(np.float64), arm[rows]
    if not x.size or len(np.unique(arm)) < len(shares):
        return None
    model = LogisticRegression(max_iter=1000).fit(x, arm)
    gain = np.log(model.predict_proba(x)[np.arange(len(arm)), arm] / shares[arm]).sum()
    if chdtrc(x.shape[1] * (len(shares) - 1), max(2 * gain, 0)) > FALSE_ALARM:
        return None
    terms = np.vstack([model.intercept_, model.coef_.T])
    return np.hstack([0 * terms, terms]) if len(shares) == 2 else terms


def _heterogeneity(fit: Fit) -> Array:
    states = tabled_states(fit.study)
    p_values = np.full((len(fit.study.arms) - 1, len(states)), np.nan)
    for place, state in enumerate(states if fit.modifiers else ()):
        for arm, comparison in enumerate(compare(fit, "`save`", state=state.name)):
            with recorded_warnings(hold=True), suppress(InputError):  # as with too few clusters
                p_values[arm, place] = modification_table(comparison)["p_value"].iloc[0]
    return p_values
